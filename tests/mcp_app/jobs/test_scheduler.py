"""What one healthy cluster cannot show: other clusters, lost answers and slow ones. SLURM's commands are scripts."""

import contextvars
import subprocess
import time
from types import SimpleNamespace

import pytest

from cobre_mcp.framework.context import ANSWER_DUE
from cobre_mcp.jobs import scheduler
from cobre_mcp.jobs.following import status
from tests.support.command import operate
from tests.support.jobs import job_of
from tests.support.schemas import kinds


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    def define(**scripts):
        for name, text in scripts.items():
            (tmp_path / name).write_text(f'#!/bin/sh\necho "$@" >>{tmp_path}/{name}.calls\n{text}\n')
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(scheduler, "_outages", {})
    define(sbatch="echo 4242", squeue="echo 'PENDING|Priority'", scancel="")
    return define


def submit(case):
    return operate("train", case_dir=case, executor="slurm", detach=True)


def test_a_job_on_another_cluster_is_followed_and_cancelled_there(slurm, case, tmp_path):
    state = f"[ -e {tmp_path}/scancel.calls ] && echo 'CANCELLED|None' || echo 'PENDING|Priority'"
    slurm(sbatch="echo '4242;far'", squeue=f'case "$*" in *--clusters=far*) echo CLUSTER: far; {state};; esac')
    job = job_of(submit(case))
    assert (job["state"], job["slurm_job_id"]) == ("queued", "4242")
    assert job_of(operate("job_cancel", job_id=job["id"]))["state"] == "cancelled"
    assert (tmp_path / "scancel.calls").read_text() == f"--clusters=far --name=cobre-{job['id']} 4242\n"


def test_a_submission_that_never_arrived_fails_after_a_while(slurm, case, monkeypatch):
    slurm(sbatch="echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1", squeue="")
    job = job_of(submit(case))
    assert (job["state"], job["slurm_job_id"]) == ("queued", None)
    monkeypatch.setattr(status, "UNCONFIRMED_SECONDS", 0)
    assert kinds(operate("job_status", job_id=job["id"])) == ["SchedulerError"]


@pytest.mark.parametrize(
    ("squeue", "asked_at"),
    [("echo 'PENDING|Priority'", [0, 2, 6, 14, 30, 60, 90]), ("exit 1", [0, 10, 30, 70])],
)
def test_questions_get_rarer_while_nothing_changes(slurm, case, tmp_path, monkeypatch, squeue, asked_at):
    slurm(squeue=squeue)
    now, calls = 0, []
    monkeypatch.setattr(scheduler, "time", SimpleNamespace(monotonic=lambda: now))
    job_id = job_of(submit(case))["id"]
    for now in range(100):
        assert job_of(operate("job_status", job_id=job_id))["state"] == "queued"
        calls += [now] * (len((tmp_path / "squeue.calls").read_text().splitlines()) - len(calls))
    assert calls == asked_at


def test_a_query_outlasts_the_message_timeout_but_not_its_call(monkeypatch):
    def run(words, timeout, **_):
        return subprocess.CompletedProcess(words, 0, str(timeout).encode())

    def in_a_call_that_is_nearly_over():
        ANSWER_DUE.set(time.monotonic() + 5)
        return float(scheduler.command(["squeue"], None))

    monkeypatch.setattr(subprocess, "run", run)
    assert float(scheduler.command(["squeue"], None)) > 10
    assert contextvars.copy_context().run(in_a_call_that_is_nearly_over) <= 5
