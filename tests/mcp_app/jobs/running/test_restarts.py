"""What a later attempt of a batch job takes over. SLURM's variables are set by hand, so the stops are exact."""

import json

import pytest

from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.running import requeue
from tests.support.command import operate
from tests.support.jobs import iterations, policy_bits
from tests.support.schemas import data, kinds


@pytest.fixture
def attempt(case, monkeypatch):
    monkeypatch.setenv("COBRE_REQUEUE", "1")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(requeue, "listen", lambda stop: None)
    attempts = []

    def run(overrides, stop_at=lambda event: False):
        monkeypatch.setenv("SLURM_RESTART_COUNT", str(len(attempts)))
        events = []
        attempts.append(events)
        context = Context(emit=lambda event: (events.append(event), stop_at(event) and context.stop.set()))
        envelope = operate("run", context, case_dir=case, overrides=overrides, threads=1)
        return envelope, [event.iteration for event in events if hasattr(event, "iteration")]

    return run


def at_iteration(number):
    return lambda event: getattr(event, "iteration", 0) == number


def at_start(event):
    return event.type == "started"


def test_an_attempt_resumes_only_what_its_own_job_saved(case, attempt):
    data(operate("train", case_dir=case, overrides=iterations(3, **{"training.tree_seed": 1})))
    assert attempt(iterations(5), at_start)[1] == []
    assert attempt(iterations(5), at_iteration(2))[1] == [1, 2]
    assert attempt(iterations(5), at_start)[1] == []
    assert attempt(iterations(5))[1] == [3, 4, 5]


def test_after_a_stop_in_the_simulation_only_that_is_repeated(case, attempt):
    overrides = iterations(4, **{"simulation.num_scenarios": 300, "exports.simulation": False})
    stopped, _ = attempt(overrides, lambda event: hasattr(event, "scenarios_complete"))
    assert kinds(stopped) == ["Interrupted"]
    before = policy_bits(case / "output")
    ended, trained = attempt(overrides)
    assert trained == [] and policy_bits(case / "output") == before
    assert data(ended)["training"] == stopped["data"]["training"] and data(ended)["simulation"]["scenarios"] == 300


def test_a_time_limit_counts_across_attempts(case, attempt):
    rules = [{"type": "iteration_limit", "limit": 50}, {"type": "time_limit", "seconds": 3600}]
    overrides = iterations(1) | {"training.stopping_rules": rules}
    attempt(overrides, at_iteration(2))
    (path,) = case.glob("output/jobs/*/state.json")
    state = json.loads(path.read_text())
    assert state["training_ms"] > 0
    path.write_text(json.dumps(state | {"training_ms": 3_600_000}))
    assert data(attempt(overrides)[0])["training"]["termination_reason"] == "time_limit"


def test_an_attempt_that_saved_nothing_is_not_requeued(attempt, monkeypatch):
    monkeypatch.setattr(requeue.near_time_limit, "is_set", lambda: True)
    assert "no new iteration" in attempt(iterations(5), at_start)[0]["warnings"][-1]["message"]
    unsaved = iterations(2, **{"exports.cuts": False, "simulation.num_scenarios": 300})
    stopped, _ = attempt(unsaved, lambda event: hasattr(event, "scenarios_complete"))
    assert "no new iteration" in stopped["warnings"][-1]["message"]


def test_a_refused_requeue_is_told(attempt, monkeypatch):
    monkeypatch.setattr(requeue.near_time_limit, "is_set", lambda: True)
    assert "no cluster in this test" in attempt(iterations(5), at_iteration(2))[0]["warnings"][-1]["message"]
