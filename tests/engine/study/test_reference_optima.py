"""Every reference case reaches its known optimum under its own `config.json`."""

import json
import os
from pathlib import Path
from threading import Event

import pytest

import cobre_engine

GROUPS = "basic", "features", "brazil", "faults", "peer", "extensions", "cobre-0.18", "novomodelo-0.23"


def cases(*groups):
    root = os.environ.get("COBRE_REFERENCE_CASES")
    if not root:
        return [pytest.param(None, None, marks=pytest.mark.skip(reason="COBRE_REFERENCE_CASES is not set"))]
    return [
        pytest.param(Path(root, group, name), expected, id=f"{group}/{name}")
        for group in groups
        for name, expected in json.loads(Path(root, group, "expected.json").read_text()).items()
        if not name.startswith("real-")  # in test_real_decks.py
    ]


def assert_reaches(folder, expected, output, solver, overrides=None, to_the_end=False):
    """Most cases ask for hundreds of iterations more than they need, so training stops a few after the optimum."""
    optimum, stop, reached = pytest.approx(expected["lower_bound"], rel=expected["rel_tol"]), Event(), []

    def watch(event):
        if event.type == "progress" and event.lower_bound == optimum and not to_the_end:
            reached.append(event.iteration)
            if len(reached) > 2:
                stop.set()

    case = cobre_engine.load_case(folder, overrides)
    trained = cobre_engine.train(case, output, solver=solver, threads=1, on_event=watch, stop=stop).training
    assert trained.final_lower_bound == optimum
    return trained


@pytest.mark.parametrize("solver", ["highs", "kernel"])
@pytest.mark.parametrize(("folder", "expected"), cases(*GROUPS))
def test_optimum(folder, expected, solver, tmp_path, thorough):
    if folder.name == "4ree" and solver == "highs" and not thorough:
        pytest.skip("it takes minutes; --thorough runs it")
    trained = assert_reaches(folder, expected, tmp_path, solver, to_the_end=thorough)
    assert trained.solver == solver and trained.lp_fallbacks < 0.01 * trained.lp_solves


@pytest.mark.parametrize(("name", "solver"), [("commitment", "highs"), ("commitment-chronological", "kernel")])
def test_lagrangian_cuts_close_half_of_the_integrality_gap(reference_cases, name, solver, tmp_path):
    expected = json.loads((reference_cases / "extensions/expected.json").read_text())[name]
    overrides = {"training.duality": "lagrangian", "training.stopping_rules.0.limit": 4}
    case = cobre_engine.load_case(reference_cases / "extensions" / name, overrides)
    trained = cobre_engine.train(case, tmp_path, solver=solver, threads=1).training
    relaxed, whole = expected["lower_bound"], expected["integer_optimum"]
    assert (relaxed + whole) / 2 <= trained.final_lower_bound <= whole <= trained.policy_cost * (1 + 1e-9)


@pytest.mark.parametrize(("folder", "expected"), cases("features"))
def test_optimum_with_multi_cut(folder, expected, tmp_path):
    assert_reaches(folder, expected, tmp_path, "kernel", {"training.cut_formulation": "multi"})


@pytest.mark.parametrize(("folder", "expected"), cases("basic", "features", "faults"))
def test_optimum_with_the_fast_strategy(folder, expected, tmp_path):
    assert_reaches(folder, expected, tmp_path, "kernel", {"training.strategy": "fast"})


@pytest.mark.parametrize("method", ["level1", "lml1", "domination"])
@pytest.mark.parametrize(("folder", "expected"), cases("features"))
@pytest.mark.one_in(4)
def test_optimum_with_cut_selection(folder, expected, method, tmp_path):
    selection = {"training.cut_selection": {"enabled": True, "method": method, "check_frequency": 2}}
    assert_reaches(folder, expected, tmp_path, "kernel", selection)
    bounds = cobre_engine.open_results(tmp_path).table("convergence")["lower_bound"].to_pylist()
    assert bounds == sorted(bounds)


@pytest.mark.parametrize("name", ["plain", "par1", "cvar-blend"])
def test_the_gap_rule_stops_on_a_certified_bound_that_is_never_too_low(reference_cases, name, tmp_path):
    optimum = json.loads((reference_cases / "features/expected.json").read_text())[name]["lower_bound"]
    overrides = {
        "upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 2},
        "training.stopping_rules": [
            {"type": "iteration_limit", "limit": 100},
            {"type": "gap", "relative_tolerance": 0.5},
        ],
    }
    events, case = [], cobre_engine.load_case(reference_cases / "features" / name, overrides)
    trained = cobre_engine.train(case, tmp_path, on_event=events.append).training
    assert all(event.certified_upper_bound >= optimum for event in events[1:-1])
    assert trained.termination_reason == "gap" and optimum <= trained.certified_upper_bound <= 1.01 * optimum


@pytest.mark.parametrize("solver", ["kernel", "highs"])
@pytest.mark.one_in(2)
def test_one_thread_and_two_give_the_same_bits_on_the_national_case(reference_cases, solver, tmp_path):
    overrides = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 2}], "simulation.num_scenarios": 10}
    case, bits = cobre_engine.load_case(reference_cases / "brazil/brazil-12", overrides), []
    for threads in 1, 2:
        output = cobre_engine.run_study(case, tmp_path / str(threads), solver=solver, threads=threads).output_directory
        nodes = cobre_engine.open_policy(output).policy.nodes
        cuts = [(node.cuts.intercept.tobytes(), node.cuts.gradient.tobytes()) for node in nodes]
        bits.append((cuts, cobre_engine.open_results(output).table("hydros")))
    assert bits[0] == bits[1]
