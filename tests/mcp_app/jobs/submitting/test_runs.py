"""Studies that run inside the command or the server."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from tests.support.client import agent_in
from tests.support.command import cobre_lines, cobre_text, finish, operate, start
from tests.support.jobs import ENDLESS, TINY_OPTIMUM, flags, iterations, job_of, once_ended, once_training
from tests.support.processes import until
from tests.support.schemas import check_line, data, kinds

TOOL = Context(caller="tool")


def test_a_command_prints_the_events_that_its_job_logs(case):
    events = cobre_lines("run", case, *flags(iterations(6)))
    types, result = [event["type"] for event in events], data(events[-1])
    assert types == ["started", *["progress"] * (len(events) - 3), "terminated", "result"]
    assert result["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
    assert (result["status"], result["simulation"]["scenarios"]) == ("completed", 7)
    job = result["job"]
    assert (job["executor"], job["state"], job["progress"]) == ("in_process", "completed", events[-3])
    assert Path(job["directory"]) == case / "output" / "jobs" / job["id"]
    logged = (Path(job["directory"]) / "events.jsonl").read_text().splitlines()
    assert [check_line(line) for line in logged] == events
    assert data(operate("job_status", job_id=job["id"])) == result


def test_people_get_a_summary_and_a_list(case):
    shown = cobre_text("run", case, *flags(iterations(6))).stdout
    assert "$ 5,940,000" in shown and "7 scenarios" in shown and "in_process" in shown
    assert shown.split()[1].rstrip(",") in cobre_text("status").stdout


def test_a_waiting_command_loads_no_mpi_and_starts_no_process(case):
    program = (
        "import sys; from tests.support.command import operate\n"
        "sys.addaudithook(lambda event, _: event in ('subprocess.Popen', 'os.fork') and sys.exit('started one'))\n"
        f"assert operate('train', case_dir={str(case)!r})['success']\n"
        "assert not {'mpi4py', 'mcp', 'rich'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[4])


def test_an_agent_trains_and_simulates_with_progress(case):
    with agent_in(case.parent) as agent:
        trained = data(agent.finish("train", case_dir=case, overrides=iterations(6)))
        assert agent.progress and trained["simulation"] is None
        assert trained["job"]["executor"] == "in_process" and "small" in trained["job"]["executor_reason"]
        simulated = data(
            agent.finish(
                "simulate",
                case_dir=case,
                output_dir=case / "other",
                policy_dir=case / "output",
                overrides=iterations(1),
            )
        )
        assert simulated["training"] is None and simulated["simulation"]["scenarios"] == 7
        listed = data(agent.call("job_status", limit=5))["jobs"]
        assert [job["id"] for job in listed] == [simulated["job"]["id"], trained["job"]["id"]]


@pytest.mark.parametrize("executor", ["auto", "local", "mpi", "slurm"])
def test_a_fault_of_the_case_is_answered_before_anything_is_submitted(case, executor):
    (case / "stages.json").unlink()
    envelope = operate("train", TOOL, case_dir=case, executor=executor, wait_seconds=0)
    assert kinds(envelope) == ["MissingFile"] and envelope["data"] is None
    assert not (case / "output").exists()


@pytest.mark.parametrize(
    ("operation", "overrides", "kind"),
    [
        ("simulate", {}, "OutputNotFound"),
        ("run", {"training.enabled": False, "simulation.enabled": False}, "IncompatibleSettings"),
        ("train", {"policy.mode": "resume"}, "OutputNotFound"),
    ],
)
def test_a_run_with_nothing_to_start_from_is_not_submitted(case, operation, overrides, kind):
    assert kinds(operate(operation, case_dir=case, overrides=overrides, executor="slurm")) == [kind]
    assert not (case / "output").exists()


def test_a_policy_that_an_output_folder_points_to_is_confined(case, tmp_path):
    data(operate("train", case_dir=case, overrides=iterations(2, **{"policy.path": str(tmp_path / "outside")})))
    confined = Context(caller="tool", guard=Guard((case,)))
    assert kinds(operate("simulate", confined, case_dir=case, policy_dir=case / "output")) == ["PathNotAllowed"]


def test_a_failed_run_is_a_failed_job(case):
    data(operate("train", case_dir=case, overrides=iterations(2)))
    (case / "output" / "policy" / "state_dictionary.json").write_text("")
    envelope = operate("simulate", case_dir=case)
    assert not envelope["success"] and job_of(envelope)["state"] == "failed"
    assert operate("job_status", job_id=job_of(envelope)["id"])["errors"] == envelope["errors"]


def test_a_tool_answers_with_the_job_however_long_it_is_told_to_wait(case, monkeypatch):
    monkeypatch.setattr("cobre_mcp.jobs.submitting.submission.LONGEST_WAIT_SECONDS", 0.2)
    monkeypatch.setattr("cobre_mcp.operations.job_status.LONGEST_WAIT_SECONDS", 0.2)
    started = operate("train", TOOL, case_dir=case, overrides=ENDLESS, executor="in_process", wait_seconds=1e9)
    job_id = job_of(started)["id"]
    assert data(started)["status"] == data(operate("job_status", TOOL, job_id=job_id, wait_seconds=1e9))["status"]
    assert data(started)["status"] == "running"
    assert kinds(operate("train", TOOL, case_dir=case)) == ["OutputBusy"]
    assert kinds(operate("job_cancel", TOOL, job_id=job_id, force=True)) == ["InvalidArgument"]

    once_training(job_id)
    stopped = operate("job_cancel", TOOL, job_id=job_id)
    assert stopped["success"] and "Interrupted" in kinds(stopped, "warnings")
    ended = operate("job_status", job_id=job_id)
    assert (kinds(ended), ended["exit_code"]) == (["Interrupted"], 130)
    assert (stopped["data"]["status"], job_of(stopped)["state"]) == ("partial", "cancelled")
    assert stopped["data"]["training"]["iterations"] == job_of(stopped)["progress"]["iteration"]
    assert data(operate("simulate", case_dir=case, overrides=iterations(1)))["simulation"]["scenarios"] == 7
    assert "JobAlreadyEnded" in kinds(operate("job_cancel", job_id=job_id), "warnings")


def test_a_client_that_gives_up_leaves_the_job_and_a_closing_server_saves_it(case):
    context = Context(caller="tool")
    threading.Thread(
        target=lambda: until(lambda: list(case.glob("output/jobs/*/events.jsonl"))) and context.stop.set()
    ).start()
    job_id = job_of(operate("train", context, case_dir=case, overrides=ENDLESS, executor="in_process"))["id"]
    once_training(job_id, past=once_training(job_id)["progress"]["iteration"])
    context.closing.set()
    assert once_ended(job_id)["data"]["training"]["termination_reason"] == "shutdown"


@pytest.mark.parametrize("how", ["TERM", "cancel", "KILL"])
def test_a_waiting_command_can_be_stopped_from_outside(case, how):
    process = start("--output-format", "json", "train", case, *flags(ENDLESS))
    (job,) = until(lambda: data(operate("job_status"))["jobs"])
    assert once_training(job["id"])["pid"] == process.pid
    if how == "cancel":
        operate("job_cancel", job_id=job["id"])
    else:
        process.send_signal(signal.Signals[f"SIG{how}"])
    done, ended = finish(process), operate("job_status", job_id=job["id"])
    if how == "KILL":
        assert job_of(ended)["state"] == "failed" and "killed" in ended["errors"][0]["message"]
        assert operate("train", case_dir=case)["success"]
    else:
        assert done.returncode == 130 and json.loads(done.stdout)["data"] == ended["data"]
        assert ended["data"]["training"]["iterations"] >= 1


def test_a_server_sees_only_the_jobs_in_its_folders(case, tmp_path):
    job = job_of(operate("train", case_dir=case))
    inside, outside = (Context(caller="tool", guard=Guard((root,))) for root in (tmp_path, tmp_path / "elsewhere"))
    assert len(data(operate("job_status", inside))["jobs"]) == 1
    assert data(operate("job_status", outside))["jobs"] == []
    for operation in "job_status", "job_cancel":
        assert kinds(operate(operation, outside, job_id=job["id"])) == ["PathNotAllowed"]
    (Path(job["directory"]) / "log.txt").symlink_to(tmp_path.parent / "private.txt")
    assert kinds(operate("job_status", inside, job_id=job["id"])) == ["PathNotAllowed"]


def test_a_run_needs_no_index(case, monkeypatch):
    monkeypatch.setenv("COBRE_STATE_DIR", str(case / "config.json"))
    envelope = operate("train", case_dir=case)
    assert envelope["success"] and "JobNotIndexed" in kinds(envelope, "warnings")


def test_an_output_folder_that_cannot_be_made_is_a_failed_write(case):
    assert kinds(operate("train", case_dir=case, output_dir=case / "config.json" / "output")) == ["WriteFailed"]
