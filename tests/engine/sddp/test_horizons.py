"""Cyclic horizons and the inner approximation."""

import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.extensive_form import optimum
from tests.support.random_cases import random_case
from tests.support.studies import TINY_OPTIMUM, iterations, rows, run, tiny, with_inflows

CERTIFIED = {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 4}}


def discounted(files, rate, back_to=None):
    graph = files["stages.json"]["policy_graph"] = {"type": "finite_horizon", "annual_discount_rate": rate}
    if back_to is not None:
        last = files["stages.json"]["stages"][-1]["id"]
        edges = [(t, t + 1) for t in range(last)] + [(last, back_to)]
        graph["type"] = "cyclic"
        graph["transitions"] = [{"source_id": a, "target_id": b, "probability": 1.0} for a, b in edges]
    return files


def without_storage(files):
    files["system/hydros.json"]["hydros"][0]["reservoir"]["max_storage_hm3"] = 0.0
    files["initial_conditions.json"]["storage"] = []
    return files


@pytest.mark.parametrize("formulation", ["single", "multi"])
def test_a_cycle_matches_its_geometric_series(tmp_path, formulation):
    files = discounted(without_storage(with_inflows(tiny(), [80, 60, 30])), 0.12, back_to=1)
    overrides = {**iterations(8), **CERTIFIED, "training.cut_formulation": formulation, "training.forward_passes": 1}
    summary = run(tmp_path, files, overrides | {"simulation.num_scenarios": 2}, simulate=True, solver="kernel")
    d = 1.12 ** (-30 / 365.25)
    expected = 720 * (1000 + d * (2000 + d * 6500) / (1 - d * d))
    trained = summary.training
    assert trained.final_lower_bound == pytest.approx(expected, rel=1e-6)
    assert trained.final_upper_bound == pytest.approx(expected, rel=1e-6)
    assert summary.simulation.mean_cost == pytest.approx(expected, rel=1e-6)
    assert expected <= trained.certified_upper_bound <= expected * (1 + 1e-6)


def dynamic_programme(means_m3s, spread_m3s, discount, spillage_cost):
    """The tiny system over a finite horizon, on a grid of 5 m³/s·stage, on which all its breakpoints lie."""

    def cost(released):
        hydro = min(released, 80)
        return 720 * (50 * min(100 - hydro, 50) + 200 * max(50 - hydro, 0) + spillage_cost * (released - hydro))

    def best(water, future):
        return min(cost(water - kept) + discount * value for kept, value in future.items() if kept <= water)

    future = dict.fromkeys(range(0, 101, 5), 0.0)
    for mean in reversed(means_m3s):
        future = {held: sum(best(held + mean + s, future) for s in (-spread_m3s, spread_m3s)) / 2 for held in future}
    return future[50]


def test_a_cycle_with_a_reservoir_matches_a_long_finite_horizon(tmp_path):
    files = discounted(with_inflows(tiny(), [90, 20], 15.0), 3.0, back_to=0)
    trained = run(tmp_path, files, iterations(12) | CERTIFIED, solver="kernel").training
    spillage_cost = files["penalties.json"]["hydro"]["spillage_cost"]
    long = dynamic_programme([90, 20] * 120, 15, 4 ** (-30 / 365.25), spillage_cost)
    assert trained.final_lower_bound == pytest.approx(long, rel=1e-6)
    assert long <= trained.certified_upper_bound <= 1.001 * long


def test_a_cycle_keeps_only_the_cuts_of_its_last_lap_and_resumes_to_the_same_bits(tmp_path):
    """With no storage there is one state, so each iteration needs one cut a stage, of the 956 that it makes."""
    folder = write_case(tmp_path, discounted(without_storage(with_inflows(tiny(), [80, 30])), 1.0, back_to=0))

    def train(output, limit, mode="fresh"):
        case = cobre_engine.load_case(folder, iterations(limit) | {"policy.mode": mode})
        return cobre_engine.train(case, tmp_path / output, threads=1).training

    straight, first, resumed = train("straight", 5), train("resumed", 1), train("resumed", 5, "resume")
    d = 2 ** (-30 / 365.25)
    assert straight.final_lower_bound == pytest.approx(720 * (1000 + d * 6500) / (1 - d * d), rel=1e-9)
    assert (first.total_cuts, first.solver) == (2, "kernel") and straight.total_cuts <= 10
    assert (resumed.final_lower_bound, resumed.total_cuts) == (straight.final_lower_bound, straight.total_cuts)


def test_a_cycle_that_earns_money_has_a_floor_below_its_value(tmp_path):
    files = discounted(without_storage(with_inflows(tiny(), [80])), 1.0, back_to=0)
    export = {"id": 0, "name": "Export", "bus_id": 0, "type": "export", "price_per_mwh": -150.0}
    files["system/energy_contracts.json"] = {"contracts": [export | {"limits": {"min_mw": 0.0, "max_mw": 30.0}}]}
    bound = run(tmp_path, files, iterations(3), solver="kernel").training.final_lower_bound
    assert bound == pytest.approx(720 * (50 * 50 - 30 * 150) / (1 - 2 ** (-30 / 365.25)), rel=1e-6)


def test_a_cycle_without_discount_is_refused(tmp_path):
    with pytest.raises(cobre_engine.CaseError, match="discount"):
        run(tmp_path, discounted(tiny(), 0.0, back_to=0))


@pytest.mark.parametrize("seed", range(12))
def test_the_certified_bound_is_never_below_the_optimum(tmp_path, seed):
    files, events = random_case(seed), []
    run(tmp_path, files, iterations(9) | CERTIFIED, on_event=events.append, solver="kernel")
    best = optimum(files)
    bounds = [event.certified_upper_bound for event in events[1:-1]]
    assert min(bounds) >= best - 1e-8 * abs(best) and bounds == sorted(bounds, reverse=True)


def test_the_inner_policy_of_a_converged_study_is_optimal(tmp_path):
    overrides = CERTIFIED | {"simulation.policy_type": "inner", "simulation.num_scenarios": 30}
    summary = run(tmp_path, tiny(), overrides, simulate=True)
    assert summary.training.certified_upper_bound == pytest.approx(TINY_OPTIMUM, rel=1e-8)
    paths = {2500 + 2500 + 8500, 2500 + 2500 + 2000, 2500 + 2000 + 2500, 2500 + 2000 + 1000}
    assert {round(row["total_cost"] / 720) for row in rows(summary, "scenario_costs")} == paths
    case = cobre_engine.load_case(summary.output_directory.parent, overrides)
    assert cobre_engine.simulate(case).simulation.mean_cost == summary.simulation.mean_cost


def test_a_saved_inner_policy_is_simulated_without_the_settings_that_trained_it(tmp_path):
    folder = run(tmp_path, with_inflows(tiny(), [30]), CERTIFIED).output_directory.parent
    case = cobre_engine.load_case(
        folder, {"simulation": {"policy_type": "inner", "num_scenarios": 2, "enabled": False}}
    )
    assert cobre_engine.simulate(case).simulation.mean_cost == pytest.approx(720 * 20 * 50)


def test_an_inner_simulation_needs_vertices(tmp_path):
    folder = run(tmp_path, tiny()).output_directory.parent
    with pytest.raises(cobre_engine.PolicyError, match="no inner approximation"):
        cobre_engine.simulate(cobre_engine.load_case(folder, CERTIFIED | {"simulation.policy_type": "inner"}))
