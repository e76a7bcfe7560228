"""The arithmetic of a forecast, on made-up trials. Its accuracy is a benchmark."""

from dataclasses import replace

import pytest

from cobre_engine.estimate.forecast import Forecast
from cobre_engine.estimate.trial import Trial
from cobre_engine.estimate.workload import Workload
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.estimate.advice import recommend
from cobre_mcp.jobs.settings import load_site
from tests.support.client import agent_in
from tests.support.command import cobre_text, operate
from tests.support.jobs import flags, iterations
from tests.support.schemas import data, kinds

NATIONAL = Workload(
    **{"stages": 60, "hydros": 160, "openings": 600, "passes": 192, "iterations": 50, "scenarios": 0},
    **{"time_limit_seconds": float("inf"), "may_stop_early": False, "keeps_states": False, "writes_tables": True},
)


def forecast(seconds, work=NATIONAL, passes=192):
    sizes = {"states": 2000, "decided_states": 160, "lp_rows": 600, "lp_columns": 2000, "batch": 1}
    trial = Trial(
        **sizes | {"simulation_batch": 1, "start_seconds": 5, "scenario_seconds": 1, "peak_memory_mb": 300},
        solver="kernel",
        passes=passes,
        iteration_seconds=seconds,
        cuts=59 * passes * len(seconds),
        compiled=False,
    )
    return Forecast(trial, work)


def test_a_time_that_grows_with_the_cuts_is_extrapolated():
    def seconds(count):
        return [100 * (number - 0.5) ** 0.3 for number in range(1, count + 1)]

    assert forecast(seconds(30), replace(NATIONAL, iterations=300)).training_seconds(1) == pytest.approx(
        sum(seconds(300)), rel=0.1
    )


def test_workers_divide_whole_passes():
    national = forecast([1000, 1000])
    alone = national.training_seconds(1)
    assert national.training_seconds(64) == pytest.approx(alone * 3 / 192, rel=0.01)
    assert national.training_seconds(100) == pytest.approx(alone * 2 / 192, rel=0.01)
    assert national.training_seconds(192) == national.training_seconds(1000)


def test_every_rank_holds_all_the_cuts():
    national, cuts_mb = forecast([5, 5], passes=1), 50 * 192 * 59 * 2000 * 8 / 2**20
    assert national.cuts(1) == 50 * 192 * 59
    assert cuts_mb < national.memory_mb(8, 1) == national.memory_mb(1, 1) < 2 * cuts_mb


def test_a_time_limit_holds_the_iterations_down():
    limited = forecast([1000, 1000], replace(NATIONAL, time_limit_seconds=3600))
    assert limited.training_seconds(1) == 3600
    assert limited.iterations(1) == 4 and limited.iterations(192) == 50


def test_the_recommendation_for_a_cluster_stops_at_one_thread_a_pass_and_at_the_caps(monkeypatch):
    monkeypatch.setenv("COBRE_SLURM_THREADS", "48")
    monkeypatch.setenv("COBRE_LIMITS_THREADS", "48")
    plan = recommend(forecast([10_000, 10_000]), load_site(), wants_cluster=False)
    assert (plan.executor, plan.ranks, plan.threads) == ("slurm", 4, 48)
    monkeypatch.setenv("COBRE_LIMITS_RANKS", "2")
    assert recommend(forecast([10_000, 10_000]), load_site(), wants_cluster=False).ranks == 2


def test_a_read_only_server_estimates_and_writes_nothing(case):
    with agent_in(case, "--read-only") as agent:
        envelope = agent.call("estimate", case_dir=case, overrides=iterations(50_000), probe_seconds=0.05)
    found = data(envelope)
    assert (found["iterations"], found["cuts"], found["scenarios"]) == (50_000, 50_000 * 4 * 2, 7)
    assert found["total_seconds"] > found["training_seconds"] > 0 and found["peak_memory_mb"] > 30
    assert found["recommendation"]["ranks"] == 1 and "FarExtrapolation" in kinds(envelope, "warnings")
    assert not (case / "output").exists()


def test_a_resume_counts_only_what_is_left(case):
    data(operate("train", case_dir=case, overrides=iterations(3)))
    shown = cobre_text("estimate", case, *flags(iterations(3, **{"policy.mode": "resume"}))).stdout
    assert ["training", "0.0", "s", "0.0", "s"] in [line.split() for line in shown.splitlines()]


def test_a_probe_that_outlasts_the_call_is_cut_off(case):
    assert kinds(operate("estimate", Context(caller="tool"), case_dir=case, wait_seconds=0.001)) == ["LimitExceeded"]
