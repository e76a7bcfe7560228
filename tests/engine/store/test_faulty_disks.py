"""File systems without locks, writes that fail, and folders that are deleted under a run."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess

import pytest

from cobre_engine import CallError, RunError, SimulationProgress, TrainingProgress, open_policy, open_results


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_locks_a_run_warns_and_still_keeps_its_folder_to_itself(no_locks, studies, tmp_path):
    seen = []

    def look(event):
        if event.type == "started":
            seen.append(open_results(tmp_path).status)
            with pytest.raises(RunError, match="OutputBusy"):
                studies.train(tmp_path)

    summary = studies.run(tmp_path, options={"on_event": look})
    assert [warning.kind for warning in summary.warnings].count("NoFileLocks") == 1
    assert (seen, open_results(tmp_path).status) == (["running"], "completed")
    assert studies.run(tmp_path).status == "completed"


def test_without_locks_a_dead_runs_claim_does_not_block(no_locks, studies, tmp_path):
    with subprocess.Popen(["true"]) as ended:
        (tmp_path / ".lock").write_text(f"{socket.gethostname()} {ended.pid}")
    studies.train(tmp_path)
    (tmp_path / ".lock").write_text("elsewhere 1")
    with pytest.raises(RunError, match="OutputBusy"):
        studies.train(tmp_path)
    os.utime(tmp_path / ".lock", (0, 0))
    assert studies.train(tmp_path).status == "completed"


@pytest.mark.parametrize("name", ["inputs.parquet", "convergence.parquet", "metadata.json"])
def test_earlier_results_stay_until_the_new_records_are_on_disk(studies, tmp_path, name):
    earlier = studies.run(tmp_path, iterations=2)
    (tmp_path / "training" / f".{name}.tmp").mkdir()  # in the way of the draft
    with pytest.raises(RunError, match="The new policy is saved"):
        studies.run(tmp_path, iterations=3)
    results = open_results(tmp_path)
    assert (results.training, results.simulation) == (earlier.training, earlier.simulation)
    assert (len(results.table("convergence")), len(results.table("costs"))) == (2, 9)
    assert {"RunNotFinished", "PolicyNotCurrent"} <= {warning.kind for warning in results.warnings}
    assert len(open_policy(tmp_path).policy.history) == 3


def test_a_policy_without_records_is_not_to_be_trained_again(studies, tmp_path):
    (tmp_path / "training/.metadata.json.tmp").mkdir(parents=True)
    with pytest.raises(RunError, match="WriteFailed"):
        studies.train(tmp_path)
    with pytest.raises(CallError) as raised:
        open_results(tmp_path)
    assert "Simulate that" in raised.value.errors[0].suggestion
    assert studies.simulate(tmp_path).status == "completed"


@pytest.mark.parametrize("phase", [TrainingProgress, SimulationProgress])
def test_a_run_says_that_its_folder_was_deleted_and_does_not_bring_it_back(studies, tmp_path, phase):
    def delete(event):
        if isinstance(event, phase) and not (tmp_path / "bin").exists():
            (tmp_path / "out").rename(tmp_path / "bin")

    with pytest.raises(RunError, match="was deleted"):
        studies.run(tmp_path / "out", scenarios=5000, options={"on_event": delete})
    assert not (tmp_path / "out/run.json").exists()
    assert len(list(tmp_path.glob("out/simulation/costs/*"))) <= 1  # one may have been under way


def test_a_policy_that_is_deleted_between_checkpoints_is_saved_whole_again(studies, tmp_path):
    def delete(event):
        if isinstance(event, TrainingProgress) and event.iteration == 2:
            shutil.rmtree(tmp_path / "policy")

    plan = {"enabled": True, "initial_iteration": 1, "interval_iterations": 1}
    studies.train(tmp_path, iterations=4, options={"on_event": delete}, policy__checkpointing=plan)
    assert len(open_policy(tmp_path).policy.history) == 4
