"""job_control, on jobs in other processes."""

import pytest

from tests.support.command import operate
from tests.support.jobs import ENDLESS, iterations, job_of, once_ended, once_training, policy_bits
from tests.support.processes import needs_mpi
from tests.support.schemas import data, kinds


def limit(iterations):
    return [{"type": "iteration_limit", "limit": iterations}]


def test_a_paused_job_waits_and_ends_on_the_bits_of_an_unbroken_run(case, tmp_path):
    job_id = job_of(operate("train", case_dir=case, overrides=ENDLESS, threads=1, detach=True))["id"]
    once_training(job_id)
    job = data(operate("job_control", job_id=job_id, action="pause"))["job"]
    done = job["progress"]["iteration"]
    assert (job["state"], job["paused"]) == ("running", True)
    assert len(policy_bits(case / "output")[0]) == done
    assert job_of(operate("job_status", job_id=job_id, wait_seconds=0.3))["progress"]["iteration"] == done

    refused = operate("job_control", job_id=job_id, stopping_rules=[{"type": "time_limit", "seconds": 1}])
    assert "iteration_limit" in refused["errors"][0]["message"]
    assert kinds(operate("job_control", job_id=job_id)) == ["InvalidArgument"]
    steered = operate("job_control", job_id=job_id, action="resume", stopping_rules=limit(done + 2))
    assert (job_of(steered)["paused"], job_of(steered)["stopping_rules"]) == (False, limit(done + 2))
    assert "StoppingRulesChanged" in kinds(once_ended(job_id), "warnings")
    data(operate("train", case_dir=case, output_dir=tmp_path / "unbroken", overrides=iterations(done + 2)))
    assert policy_bits(case / "output") == policy_bits(tmp_path / "unbroken")
    assert "JobAlreadyEnded" in kinds(operate("job_control", job_id=job_id, action="pause"), "warnings")


@needs_mpi
def test_the_ranks_of_a_sweep_pause_together_and_it_resumes_after_a_cancel(case):
    options = {"case_dir": case, "grid": {"cvar_lambda": 0.5, "cvar_alpha": 0.5}, "threads": 1}
    job_id = job_of(operate("sweep", **options, overrides=ENDLESS, ranks=2, detach=True))["id"]
    once_training(job_id)
    job = data(operate("job_control", job_id=job_id, action="pause"))["job"]
    assert job["paused"] and job["progress"]["variant"] == "base"
    stopped = data(operate("job_cancel", job_id=job_id))
    assert [row["status"] for row in stopped["variants"]] == ["partial", "not_started"]
    resumed = data(operate("sweep", **options, overrides=iterations(job["progress"]["iteration"] + 8), ranks=2))
    assert [row["start"] for row in resumed["variants"]] == ["resumed", "warm_start"]
    assert resumed["variants"][1]["final_lower_bound"] == pytest.approx(7_605_000)
