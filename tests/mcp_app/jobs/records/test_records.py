"""Stored job records: those of every format version open, and damaged ones give typed errors."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest

from cobre_mcp.framework.context import Context
from tests.support.command import operate
from tests.support.jobs import TINY_OPTIMUM, job_of
from tests.support.schemas import data, kinds

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def folder(tmp_path, state_dir):
    """A finished job of format 1, from another machine."""
    (source,) = (STORED / "v1").iterdir()
    folder = Path(shutil.copytree(source, tmp_path / source.name))
    (state_dir / "jobs").mkdir()
    (state_dir / "jobs" / f"{folder.name}.json").write_text(json.dumps({"format_version": 1, "folder": str(folder)}))
    return folder


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_job_of_format_1_opens(folder):
    result = data(operate("job_status", job_id=folder.name))
    assert (result["job"]["state"], result["simulation"]["scenarios"]) == ("completed", 7)
    assert result["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
    events = []
    operate("watch", Context(emit=events.append), job_id=folder.name)
    assert (events[0]["type"], events[1]["iteration"], events[-1]["type"]) == ("started", 1, "terminated")


def test_a_newer_format_says_so(folder):
    edit(folder / "job.json", format_version=2)
    assert "newer release" in operate("job_status", job_id=folder.name)["errors"][0]["message"]


@pytest.mark.parametrize("name", ["job.json", "result.json"])
@pytest.mark.parametrize("content", ["", "[]", "{}", '{"format_version": 1, "errors": [], "warnings": [], "data": 3}'])
def test_a_damaged_record_is_named_and_does_not_spoil_the_list(folder, name, content):
    (folder / name).write_text(content)
    envelope = operate("job_status", job_id=folder.name)
    assert kinds(envelope) == ["OutputCorrupted"] and name in envelope["errors"][0]["message"]
    assert data(operate("job_status"))["jobs"] == []


@pytest.mark.parametrize("job_id", ["20260101-000000-abcdef", "nothing", "../jobs", "", "\0"])
def test_an_unknown_job_is_not_found(job_id):
    for operation in "job_status", "job_cancel", "watch":
        assert kinds(operate(operation, job_id=job_id)) == ["JobNotFound"]


def test_a_deleted_job_is_not_found(folder):
    shutil.rmtree(folder)
    assert kinds(operate("job_status", job_id=folder.name)) == ["JobNotFound"]


def test_a_job_of_another_machine_lives_as_long_as_its_heartbeat(folder):
    (folder / "result.json").unlink()
    for seconds_ago, state in (0, "running"), (3600, "failed"), (0, "running"):
        for name in "job.json", "state.json":
            os.utime(folder / name, (time.time() - seconds_ago,) * 2)
        assert job_of(operate("job_status", job_id=folder.name))["state"] == state


def test_a_report_names_the_job_that_has_saved_nothing_yet(folder):
    waiting = Path(shutil.copytree(folder, folder.parent / "output" / "jobs" / folder.name))
    (waiting / "result.json").unlink()
    edit(waiting / "job.json", host="elsewhere")
    envelope = operate("report", output_dir=folder.parent / "output")
    assert (data(envelope)["status"], job_of(envelope)["id"]) == ("running", folder.name)
    assert kinds(envelope, "warnings") == ["RunInProgress"]


def test_a_read_only_server_tells_of_a_dead_job_and_writes_nothing(folder):
    (folder / "result.json").unlink()
    edit(folder / "job.json", host=os.uname().nodename)
    assert job_of(operate("job_status", Context(read_only=True), job_id=folder.name))["state"] == "failed"
    assert not (folder / "result.json").exists()
