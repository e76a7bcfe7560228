"""Commands on a machine that fails them: full disks, limits, deleted folders, no locks, no kernel."""

import json
import resource
import shutil
from pathlib import Path

import pytest

from tests.support.command import cobre, cobre_text, finish, operate, start
from tests.support.jobs import TINY_OPTIMUM, copy_case, flags, iterations, job_of, once_ended
from tests.support.processes import mpiexec, until
from tests.support.schemas import data, kinds


@pytest.mark.parametrize("words", [["version"], ["--help"]])
@pytest.mark.parametrize("output_format", ["human", "json", "json-lines"])
def test_an_answer_that_cannot_be_written_is_a_failure(words, output_format):
    with Path("/dev/full").open("w") as full:
        done = cobre_text(*words, "--output-format", output_format, stdout=full)
    assert done.returncode == 4
    assert "WriteFailed" in done.stderr and "No space left" in done.stderr and "ignored" not in done.stderr


def test_a_limit_on_file_size_costs_no_results(tmp_path):
    case = copy_case(tmp_path / "case", "cascade")
    earlier = data(operate("run", case_dir=case, overrides=iterations(1), solver="highs"))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    answer = cobre("run", case, "--solver", "highs", *flags(iterations(2)), preexec_fn=limit)
    assert kinds(answer) == ["WriteFailed"] and "ulimit -f" in answer["errors"][0]["suggestion"]
    report = data(operate("report", output_dir=case / "output"))
    assert report["simulation"]["mean_cost"] == earlier["simulation"]["mean_cost"]


@pytest.mark.parametrize("executor", ["in_process", "local"])
def test_an_output_folder_that_is_deleted_during_simulation_is_told_as_such(case, executor):
    overrides = iterations(1, **{"simulation.num_scenarios": 100_000})
    command = start("run", case, "--executor", executor, "--output-format", "json", *flags(overrides))
    until((case / "output/simulation/costs").exists)
    shutil.rmtree(case / "output", ignore_errors=True)
    (error,) = json.loads(finish(command).stdout)["errors"]
    assert "was deleted" in error["message"] and "policy is saved" not in error["message"]


def test_a_detached_job_runs_on_a_file_system_without_locks(case, tmp_path):
    patch = "import errno, fcntl\ndef flock(*_): raise OSError(errno.ENOLCK, 'No locks')\nfcntl.flock = flock"
    (tmp_path / "sitecustomize.py").write_text(patch)
    answer = cobre("run", case, "--executor", "local", *flags(iterations(10)), env={"PYTHONPATH": str(tmp_path)})
    assert data(answer)["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
    assert "NoFileLocks" in kinds(answer, "warnings")
    assert job_of(once_ended(job_of(answer)["id"]))["state"] == "completed"


@pytest.mark.parametrize(("broken", "ranks"), [("llvmlite", 1), ("numba", 1), ("llvmlite", 2)])
def test_highs_takes_over_from_a_kernel_that_does_not_load(case, tmp_path, broken, ranks):
    on_last_rank = f"os.environ.get('PMI_RANK', '0') == '{ranks - 1}'"
    (tmp_path / "sitecustomize.py").write_text(f"import os, sys\nif {on_last_rank}: sys.modules['{broken}'] = None")
    env = {"PYTHONPATH": str(tmp_path)}
    if broken == "numba":
        env |= dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(tmp_path / "cache"))
    launcher = mpiexec(ranks) if ranks > 1 else ()
    answer = cobre("train", case, "--solver", "kernel", *flags(iterations(10)), env=env, launcher=launcher)
    training = data(answer)["training"]
    assert (training["solver"], training["final_lower_bound"]) == ("highs", pytest.approx(TINY_OPTIMUM))
    assert "KernelUnavailable" in kinds(answer, "warnings")
