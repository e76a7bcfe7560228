"""Debian's Open MPI, which unlike MPICH binds its ranks."""

import os
import shlex

import pytest

from tests.support.command import cobre, operate
from tests.support.jobs import ENDLESS, flags, iterations, job_of, once_training, policy_bits
from tests.support.processes import open_mpi
from tests.support.schemas import data, kinds

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="a binding shows only on several cores")


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.one_in(2)
def test_the_executor_leaves_every_rank_all_the_cores(case, monkeypatch, ranks):
    launcher, variables = open_mpi()
    for name, value in (variables | {"COBRE_MPI_LAUNCHER": shlex.join(launcher)}).items():
        monkeypatch.setenv(name, value)
    options = {"executor": "mpi", "ranks": ranks, "threads": 2, "detach": True}
    job = job_of(operate("train", case_dir=case, overrides=ENDLESS, solver="highs", **options))
    try:
        assert os.sched_getaffinity(once_training(job["id"])["pid"]) == os.sched_getaffinity(0)
    finally:
        stopped = operate("job_cancel", job_id=job["id"])
    assert "RanksBound" not in kinds(stopped, "warnings")
    same = iterations(data(stopped)["training"]["iterations"])
    data(operate("train", case_dir=case, overrides=same, solver="highs", output_dir=case / "alone"))
    assert policy_bits(case / "output") == policy_bits(case / "alone")


@pytest.mark.parametrize(("binding", "warns"), [("hwthread", True), ("none", False)])
def test_threads_that_a_users_launcher_binds_to_one_core_get_a_warning(case, binding, warns):
    launcher, variables = open_mpi()
    launcher += ["--use-hwthread-cpus", "--bind-to", binding, "-n", "2"]
    answer = cobre("train", case, "--threads", 2, *flags(iterations(2)), launcher=launcher, env=variables)
    assert data(answer)["job"]["ranks"] == 2
    assert ("RanksBound" in kinds(answer, "warnings")) == warns
