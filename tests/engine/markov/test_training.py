"""Markov states, against hand calculation and the extensive form."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import cobre_engine
from cobre_engine.sddp import stepping
from cobre_engine.study.setup import prepare
from tests.support.case_writer import read_case, write_case
from tests.support.extensive_form import optimum
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.markov_cases import random_markov_case, transitions, wet_or_dry
from tests.support.studies import iterations, rows, run

CERTIFIED = {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 50}}
SELECTED = {"training.cut_selection": {"enabled": True, "check_frequency": 2}}
# No water is kept: it saves 50 $/MWh when wet against 0.2·200 later, and 200 when dry against 0.6·200.
AFTER_WET, AFTER_DRY = 0.8 * 1000 + 0.2 * 11_000, 0.4 * 1000 + 0.6 * 11_000
OPTIMUM = 720 * (0.75 * (1000 + AFTER_WET) + 0.25 * (11_000 + AFTER_DRY))


def test_a_hand_calculation_and_the_states_of_its_scenarios(tmp_path):
    details = {"exports.forward_detail": True, "exports.backward_detail": True}
    summary = run(
        tmp_path,
        wet_or_dry(),
        iterations(3) | details | {"simulation.num_scenarios": 400, "simulation.output_mode": "batched"},
        simulate=True,
    )
    assert [summary.training.final_lower_bound, optimum(wet_or_dry())] == pytest.approx([OPTIMUM] * 2)
    assert abs(summary.simulation.mean_cost - OPTIMUM) < 2 * summary.simulation.ci_95
    costs = rows(summary, "costs")
    assert {(row["markov_state"], round(row["immediate_cost"] / 720)) for row in costs} == {(0, 1000), (1, 11_000)}
    assert {(row["markov_state"], row["incremental_inflow_m3s"]) for row in rows(summary, "hydros")} == {
        (0, 80),
        (1, 20),
    }
    first, second = np.array([row["markov_state"] for row in costs]).reshape(-1, 2).T
    assert [first.mean(), second[first == 0].mean(), second[first == 1].mean()] == pytest.approx(
        [0.25, 0.2, 0.6], abs=0.1
    )
    for kind, column in ("forward", "immediate_cost"), ("backward", "total_cost"):
        detail = pq.read_table(summary.output_directory / f"training/{kind}_detail/iteration_0003.parquet").to_pylist()
        assert {(row["markov_state"], round(row[column] / 720)) for row in detail} <= {(0, 1000), (1, 11_000)}


def test_cvar_weighs_states_by_their_probabilities(tmp_path):
    """The worst half is 2/5 dry after a wet stage, all dry after a dry one, and half dry at the start."""
    files = wet_or_dry()
    files["system/hydros.json"]["hydros"][0]["reservoir"]["max_storage_hm3"] = 0.0
    files["stages.json"]["stages"][0]["risk_measure"] = {"cvar": {"alpha": 0.5, "lambda": 1.0}}
    expected = 720 * (0.5 * (1000 + 0.4 * 11_000 + 0.6 * 1000) + 0.5 * (11_000 + 11_000))
    assert run(tmp_path, files, iterations(2)).training.final_lower_bound == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.one_in(3)
def test_random_systems_reach_the_extensive_form(tmp_path, seed):
    files = random_markov_case(seed)
    overrides = iterations(60) | [{}, {"training.cut_formulation": "multi"}, SELECTED][seed % 3] | CERTIFIED
    trained, best = run(tmp_path, files, overrides, solver="highs" if seed == 0 else "kernel").training, optimum(files)
    assert trained.final_lower_bound == pytest.approx(best, rel=1e-6)
    assert best - 1e-8 * abs(best) <= trained.certified_upper_bound


def test_trial_points_reach_a_rare_state_and_the_estimate_keeps_to_its_probability(tmp_path):
    files, events = wet_or_dry(), []
    graph = files["stages.json"]["policy_graph"]
    graph["initial_markov"] = [{"markov_state": 0, "probability": 1 - 1e-9}, {"markov_state": 1, "probability": 1e-9}]
    graph["transitions"] = [
        one | {"probability": 1} for one in transitions(0, 1) if one["source_markov"] == one["target_markov"]
    ]
    output = run(tmp_path, files, iterations(8), on_event=events.append).output_directory
    assert {event.upper_bound for event in events[1:-1]} == {720 * 2000}
    assert cobre_engine.water_values(output, markov_state="dry").future_cost == pytest.approx(720 * 11_000)


@pytest.mark.parametrize("formulation", ["single", "multi"])
def test_a_cycle_matches_its_linear_system(tmp_path, formulation):
    files = wet_or_dry()
    files["system/hydros.json"]["hydros"][0]["reservoir"]["max_storage_hm3"] = 0.0
    graph = files["stages.json"]["policy_graph"]
    graph |= {"type": "cyclic", "annual_discount_rate": 9.0, "transitions": transitions(0, 1) + transitions(1, 0)}
    graph["max_horizon_length"] = 30
    values = np.linalg.solve(np.eye(2) - 10 ** (-30 / 365.25) * np.array([[0.8, 0.2], [0.4, 0.6]]), [1000, 11_000])
    trained = run(tmp_path, files, iterations(5) | CERTIFIED | {"training.cut_formulation": formulation}).training
    expected = 720 * values @ [0.75, 0.25]
    assert [trained.final_lower_bound, trained.certified_upper_bound] == pytest.approx([expected] * 2, rel=1e-6)


@pytest.mark.parametrize(("seed", "solver"), [(1, "highs"), (3, "kernel"), (5, "kernel")])
def test_the_same_bits_on_any_threads_and_across_a_resume(tmp_path, monkeypatch, seed, solver):
    folder = write_case(tmp_path, random_markov_case(seed))

    def bits(output, limit, threads, mode="fresh"):
        overrides = iterations(limit) | SELECTED | {"policy.mode": mode, "simulation.num_scenarios": 5}
        case = cobre_engine.load_case(folder, overrides | {"training.forward_passes": 5})
        cobre_engine.run_study(case, tmp_path / output, simulate=True, solver=solver, threads=threads)
        return policy_bits(tmp_path / output), simulation_bits(tmp_path / output)

    straight = bits("straight", 6, 1)
    monkeypatch.setattr(stepping, "MOST_UNITS_PER_CALL", 2)
    bits("resumed", 3, 2)
    assert bits("resumed", 6, 3, "resume") == straight


def test_states_that_differ_only_in_their_draws_share_one_lp(tmp_path):
    files = wet_or_dry()
    del files["constraints/thermal_bounds"][0]
    first, second, third, fourth = prepare(cobre_engine.load_case(write_case(tmp_path, files))).problems
    assert first is second and third is not fourth


def test_fresh_noise_takes_the_statistics_of_its_state(tmp_path):
    files = wet_or_dry()
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] = 1.0 if row.get("markov_state") else 0.0
    source = {"seed": 1, "inflow": {"scheme": "out_of_sample"}}
    summary = run(
        tmp_path, files, {"simulation.scenario_source": source, "simulation.num_scenarios": 20}, simulate=True
    )
    wet, dry = (
        {r["incremental_inflow_m3s"] for r in rows(summary, "hydros") if r["markov_state"] == s} for s in (0, 1)
    )
    assert wet == {80} and len(dry) > 3 and all(15 < inflow < 25 for inflow in dry)


def test_external_scenarios_serve_a_class_that_the_states_leave_alone(tmp_path):
    files = wet_or_dry()
    files["scenarios/external_load_scenarios"] = [
        {"stage_id": t, "scenario_id": 0, "bus_id": 0, "value_mw": 90.0} for t in (0, 1)
    ]
    overrides = {"simulation.scenario_source": {"load": {"scheme": "external"}}, "simulation.num_scenarios": 12}
    buses = rows(run(tmp_path, files, overrides, simulate=True), "buses")
    assert len(buses) == 24 and {(row["markov_state"], row["load_mw"]) for row in buses} == {(0, 90), (1, 90)}


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_the_exported_tables_give_the_same_process(tmp_path, seed):
    files = random_markov_case(seed)
    output = run(tmp_path, files, iterations(1) | {"exports.stochastic": True}).output_directory
    exported = {f"scenarios/{name}": table for name, table in read_case(output / "stochastic").items()}
    again = write_case(tmp_path / "again", files | exported, "parquet")
    nodes = (prepare(cobre_engine.load_case(folder)).scenarios.nodes for folder in (output.parent, again))
    for first, second in zip(*nodes, strict=True):
        assert second.openings == pytest.approx(first.openings)
        assert second.lag_coefficients == pytest.approx(first.lag_coefficients)


def test_an_inner_policy_is_saved_and_simulated_by_state(tmp_path):
    folder = run(tmp_path, wet_or_dry(), iterations(3) | CERTIFIED).output_directory.parent
    case = cobre_engine.load_case(folder, {"simulation": {"policy_type": "inner", "num_scenarios": 12}})
    costs = rows(cobre_engine.simulate(case), "costs")
    future = {(row["markov_state"], round(row["future_cost"] / 720)) for row in costs if row["stage_id"] == 0}
    assert future == {(0, AFTER_WET), (1, AFTER_DRY)}


def test_an_infeasible_state_is_named(tmp_path):
    files = wet_or_dry()
    files["scenarios/inflow_seasonal_stats"][-1]["mean_m3s"] = -500.0
    with pytest.raises(cobre_engine.RunError, match=r"Stage 1 in Markov state 1 \(dry\)") as raised:
        run(tmp_path, files, {"modeling.inflow_non_negativity.method": "none"})
    assert raised.value.errors[0].context["markov_state"] == 1
    assert any("stage 1 in Markov state 1" in warning.message for warning in raised.value.warnings)
