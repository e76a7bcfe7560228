"""A run that is paused or given new rules, through the engine's own hook."""

import time
from threading import Event

import pytest

import cobre_engine
from cobre_engine.study import Orders, steering
from tests.support.jobs import EXAMPLES, iterations, policy_bits


def run(folder, overrides, steer=None, **options):
    case = cobre_engine.load_case(EXAMPLES / "tiny", overrides)
    return cobre_engine.run_study(case, folder, threads=1, solver="highs", steer=steer, **options)


def rules(limit, *more):
    return ({"type": "iteration_limit", "limit": limit}, *more)


def test_a_run_paused_at_every_boundary_ends_with_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(steering, "POLL_SECONDS", 0)
    pauses, overrides = [], iterations(4, **{"simulation.num_scenarios": 300, "exports.simulation": False})

    def steer(boundary):
        if boundary.is_paused:
            saved = boundary.forward_costs is not None and cobre_engine.open_policy(tmp_path / "a").policy.history
            pauses.append(len(saved or ()) if boundary.is_training else "simulation")
        return Orders(paused=not boundary.is_paused)

    run(tmp_path / "a", overrides, steer)
    run(tmp_path / "b", overrides)
    assert pauses[:6] == [0, 1, 2, 3, 4, "simulation"]
    assert policy_bits(tmp_path / "a") == policy_bits(tmp_path / "b")
    paused, unbroken = (cobre_engine.open_results(tmp_path / name).table("scenario_costs") for name in "ab")
    assert paused == unbroken


def test_a_pause_does_not_count_toward_the_time_limit(tmp_path, monkeypatch):
    clock, late = time.perf_counter, [0.0]
    for module in "time", "cobre_engine.study.training":
        monkeypatch.setattr(f"{module}.perf_counter", lambda: clock() + late[0])

    def steer(boundary):
        late[0] += 7200 * boundary.is_paused
        return Orders(paused=not late[0])

    overrides = {"training.stopping_rules": list(rules(3, {"type": "time_limit", "seconds": 3600}))}
    trained = run(tmp_path, overrides, steer, simulate=False).training
    assert late == [7200] and trained.wall_time_ms < 3_600_000
    assert (trained.iterations, trained.termination_reason) == (3, "iteration_limit")


@pytest.mark.parametrize("limit", [2, 6])
def test_new_rules_end_training_as_if_they_had_been_given_at_the_start(tmp_path, limit):
    events = []

    def steer(boundary):
        return Orders(stopping_rules=rules(limit) if len(events) > 1 else None)

    steered = run(tmp_path / "a", iterations(4), steer, on_event=events.append, simulate=False)
    run(tmp_path / "b", iterations(limit), simulate=False)
    assert policy_bits(tmp_path / "a") == policy_bits(tmp_path / "b")
    assert [event.iteration_limit for event in events[1:3]] == [4, limit]
    assert steered.warnings[-1].context == {"stopping_rules": list(rules(limit))}


def test_a_stop_ends_a_pause(tmp_path):
    stop = Event()

    def steer(boundary):
        if boundary.is_paused:
            stop.set()
        return Orders(paused=True)

    assert run(tmp_path, iterations(4), steer, stop=stop).status == "partial"


def test_started_tells_of_a_compilation_before_it_begins(tmp_path, monkeypatch):
    from cobre_engine.lp.kernel.compilation import machine_code

    seen, load = [], machine_code.entry_point
    monkeypatch.setattr(machine_code, "is_ready", lambda: False)
    monkeypatch.setattr(machine_code, "entry_point", lambda: (seen.append("loading"), load())[1])
    case = cobre_engine.load_case(EXAMPLES / "tiny", iterations(1))
    cobre_engine.train(case, tmp_path, solver="kernel", threads=1, on_event=seen.append)
    assert seen[0].compiling and seen[1] == "loading"
