"""The recommendation, and the operation."""

from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.estimate.advice import recommend
from cobre_mcp.jobs.settings import load_site
from tests.support.client import agent_in
from tests.support.command import cobre_text, operate
from tests.support.forecasts import forecast
from tests.support.jobs import flags, iterations
from tests.support.schemas import data, kinds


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
    assert (found["iterations"], found["scenarios"]) == (50_000, 7) and 2 <= found["cuts"] / 50_000 <= 4 * 2
    assert found["total_seconds"] > found["training_seconds"] > 0 and found["peak_memory_mb"] > 30
    assert found["recommendation"]["ranks"] == 1 and "FarExtrapolation" in kinds(envelope, "warnings")
    assert not (case / "output").exists()


def test_a_resume_counts_only_what_is_left(case):
    data(operate("train", case_dir=case, overrides=iterations(3)))
    shown = cobre_text("estimate", case, *flags(iterations(3, **{"policy.mode": "resume"}))).stdout
    assert ["training", "0.0", "s", "0.0", "s"] in [line.split() for line in shown.splitlines()]


def test_a_probe_that_outlasts_the_call_is_cut_off(case):
    assert kinds(operate("estimate", Context(caller="tool"), case_dir=case, wait_seconds=0.001)) == ["LimitExceeded"]
