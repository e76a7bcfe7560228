"""The executors local and mpi, with real processes and a real mpiexec."""

import json
import os
import shlex
import signal

import pytest

from tests.support.client import agent_in
from tests.support.command import cobre, cobre_lines, finish, operate, start
from tests.support.jobs import (
    ENDLESS,
    TINY_OPTIMUM,
    copy_case,
    flags,
    iterations,
    job_of,
    once_ended,
    once_training,
    policy_bits,
    simulation_bits,
)
from tests.support.processes import mpiexec, needs_mpi, processes_naming, until
from tests.support.schemas import data, kinds

AWKWARD = 'usina d\'água "São" $HOME %j `id` ; é'


def detach(case, **options):
    return job_of(operate("train", case_dir=case, overrides=ENDLESS, detach=True, **options))


def processes_of(job):
    """The supervisor, the launcher and the workers, each as a list of process ids."""
    found = processes_naming(job["directory"])
    supervisors = [pid for pid, words in found.items() if words[3].endswith("supervisor")]
    workers = [pid for pid, words in found.items() if words[3].endswith("worker") and words[1] == "-P"]
    return supervisors, [pid for pid in found if pid not in supervisors + workers], workers


def test_a_job_outlives_its_server(tmp_path):
    case = copy_case(tmp_path / AWKWARD)
    with agent_in(tmp_path, "--allowed-dirs", tmp_path) as agent:
        job = job_of(agent.call("train", case_dir=case, overrides=ENDLESS, wait_seconds=0))
        assert job["executor"] == "local" and "large" in job["executor_reason"]
        (server,) = [pid for pid, words in processes_naming(tmp_path).items() if "serve" in words]
        os.kill(server, signal.SIGKILL)
    with agent_in(tmp_path) as agent:
        assert [(listed["id"], listed["state"]) for listed in data(agent.call("job_status"))["jobs"]] == [
            (job["id"], "running")
        ]
        once_training(job["id"])
        assert data(agent.call("job_status", job_id=job["id"], wait_seconds=1))["status"] == "running"
        assert agent.progress
        stopped = agent.call("job_cancel", job_id=job["id"])
        assert "Interrupted" in kinds(stopped, "warnings") and not processes_naming(job["directory"])
        assert data(stopped)["output_directory"] == str(case / "output")
        assert data(agent.finish("simulate", case_dir=case, overrides=iterations(1)))["status"] == "completed"


def test_a_killed_worker_is_a_failed_job_with_its_cause_and_its_log(case):
    job = detach(case)
    os.kill(once_training(job["id"])["pid"], signal.SIGKILL)
    ended = once_ended(job["id"], seconds=15)
    (error,) = ended["errors"]
    assert job_of(ended)["state"] == "failed" and "signal 9" in error["message"]
    assert "started on" in error["context"]["log_tail"][0]
    types = [event["type"] for event in cobre_lines("watch", job["id"])]
    assert types == ["started", *["progress"] * (len(types) - 3), "terminated", "result"]


def test_a_job_whose_supervisor_is_killed_saves_and_ends(case):
    job = detach(case)
    once_training(job["id"])
    os.kill(processes_of(job)[0][0], signal.SIGKILL)
    ended = once_ended(job["id"], seconds=15)
    assert job_of(ended)["state"] == "cancelled" and ended["data"]["training"]["iterations"] >= 1


def test_force_ends_a_job_that_does_not_stop(case):
    job = detach(case)
    os.kill(once_training(job["id"])["pid"], signal.SIGSTOP)
    assert job_of(operate("job_cancel", job_id=job["id"], force=True))["state"] == "cancelled"
    assert not processes_naming(job["directory"])


def test_a_signal_to_a_waiting_command_stops_its_detached_job(case):
    process = start("--output-format", "json", "train", case, "--executor", "local", *flags(ENDLESS))
    once_training(until(lambda: data(operate("job_status"))["jobs"])[0]["id"])
    process.send_signal(signal.SIGINT)
    done = finish(process)
    assert done.returncode == 130 and json.loads(done.stdout)["data"]["training"]["iterations"] >= 1


@needs_mpi
def test_any_number_of_ranks_gives_the_same_bits_and_resumes_on_another(tmp_path):
    case = copy_case(tmp_path / AWKWARD, "cascade")
    selection = {"training.cut_selection": {"enabled": True, "check_frequency": 2}}
    settings = {"case_dir": case, "solver": "kernel", "overrides": iterations(4, **selection)}
    data(operate("run", **settings, output_dir=case / "1", threads=1))
    expected = policy_bits(case / "1"), simulation_bits(case / "1")

    words = ["run", case, "--output", case / "2", "--solver", "kernel", *flags(settings["overrides"])]
    events = cobre_lines(*words, launcher=mpiexec(2))
    assert [event["ranks"] for event in events if event["type"] == "started"] == [2]
    assert job_of(events[-1])["executor"] == "mpi"

    data(operate("run", **settings, output_dir=case / "5", ranks=5))  # the case has four passes
    data(operate("train", **settings | {"overrides": iterations(2, **selection)}, output_dir=case / "3", ranks=2))
    resumed = settings | {"overrides": settings["overrides"] | {"policy.mode": "resume"}}
    data(operate("run", **resumed, output_dir=case / "3", ranks=3, threads=2))
    for ranks in "235":
        assert (policy_bits(case / ranks), simulation_bits(case / ranks)) == expected


@needs_mpi
@pytest.mark.parametrize("victim", ["rank 0", "rank 1", "launcher"])
@pytest.mark.one_in(3)
def test_a_killed_rank_ends_the_job_and_all_its_processes(case, victim):
    job = detach(case, ranks=2)
    first = once_training(job["id"])["pid"]
    _, (launcher,), ranks = processes_of(job)
    (second,) = set(ranks) - {first}
    os.kill({"rank 0": first, "rank 1": second, "launcher": launcher}[victim], signal.SIGKILL)
    ended = once_ended(job["id"], seconds=15)
    assert (kinds(ended), job_of(ended)["state"]) == (["MpiError"], "failed")
    assert ended["errors"][0]["context"]["log_tail"]


@needs_mpi
def test_a_signal_to_one_rank_stops_them_all_and_keeps_the_policy(case):
    job = detach(case, ranks=2)
    (second,) = {once_training(job["id"])["pid"]} ^ set(processes_of(job)[2])
    os.kill(second, signal.SIGTERM)
    ended = once_ended(job["id"], seconds=15)
    assert kinds(ended) == ["Interrupted"]
    assert len(policy_bits(case / "output")[0]) == ended["data"]["training"]["iterations"]


@needs_mpi
def test_ranks_started_by_hand_save_and_end_when_their_launcher_is_killed(case):
    launcher = start("train", case, *flags(ENDLESS), launcher=mpiexec(2))
    job = once_training(until(lambda: data(operate("job_status"))["jobs"])[0]["id"])
    launcher.kill()
    finish(launcher)
    assert once_ended(job["id"], seconds=15)["data"]["training"]["termination_reason"] == "shutdown"


@needs_mpi
def test_an_exception_in_one_rank_fails_the_job_with_that_exception(case, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "if os.environ.get('PMI_RANK') == '1':\n"
        "    from cobre_engine.sddp.training import Trainer\n"
        "    Trainer._settle = lambda *_: 1 / 0\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    ended = operate("train", case_dir=case, ranks=2)
    assert job_of(ended)["state"] == "failed" and "ZeroDivisionError" in ended["errors"][0]["message"]


@needs_mpi
def test_an_infeasible_opening_is_explained_as_on_one_rank(case):
    inflows = case / "scenarios" / "inflow_seasonal_stats.csv"
    inflows.write_text(inflows.read_text().replace("0,2,30.0,20.0", "0,2,30.0,5000.0"))
    arguments = {"case_dir": case, "overrides": {"modeling.inflow_non_negativity.method": "none"}}
    (alone,), (together,) = (operate("train", **arguments, ranks=ranks)["errors"] for ranks in (1, 2))
    assert (alone["kind"], alone["context"]["stage_id"]) == ("SolverFailure", 2)
    assert (together["message"], together["suggestion"]) == (alone["message"], alone["suggestion"])


@needs_mpi
def test_a_launcher_of_separate_worlds_is_caught(case, monkeypatch):
    twice = ["sh", "-c", 'shift 2; "$@" & "$@"; wait', "sh"]
    monkeypatch.setenv("COBRE_MPI_LAUNCHER", shlex.join(twice))
    monkeypatch.setenv("UCX_TLS", "self,sm")
    ended = operate("train", case_dir=case, ranks=2)
    assert kinds(ended) == ["MpiError"] and "separate one-rank worlds" in ended["errors"][0]["message"]
    assert not (case / "output" / "policy").exists()


@needs_mpi
def test_under_mpiexec_a_fault_is_told_once(case):
    (case / "stages.json").unlink()
    assert kinds(cobre("run", case, launcher=mpiexec(2))) == ["MissingFile"]


def test_without_a_runtime_the_error_says_what_to_install(case, tmp_path, monkeypatch):
    no_library = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    assert data(cobre("train", case, env=no_library))["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
    launched = cobre("train", case, env=no_library | {"PMI_RANK": "0", "PMI_SIZE": "2"})
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    for envelope in launched, operate("train", case_dir=case, ranks=2):
        assert kinds(envelope) == ["MpiError"] and "cobre-mcp[mpi]" in envelope["errors"][0]["suggestion"]
