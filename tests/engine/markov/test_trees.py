"""Scenario trees, and simulations of every path. `fan` has the figures."""

from threading import Event

import numpy as np
import pytest

import cobre_engine
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.weights import Weights
from tests.support.case_writer import write_case
from tests.support.extensive_form import optimum
from tests.support.full_case import changed
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.markov_cases import wet_or_dry
from tests.support.studies import TINY_OPTIMUM, iterations, rows, run, tiny, with_inflows
from tests.support.tree_cases import fan, random_tree

WET, DRY = 720 * 3000, 720 * 10_500
ENUMERATED = {"simulation.method": "enumerated"}


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return run(tmp_path_factory.mktemp("fan"), fan(), iterations(2), simulate=True)


def test_the_summary_is_exact(summary):
    training, simulation = summary.training, summary.simulation
    mean = pytest.approx(0.9 * WET + 0.1 * DRY)
    assert (training.final_lower_bound, training.certified_upper_bound, simulation.mean_cost) == (mean,) * 3
    assert (simulation.std_cost, simulation.ci_95) == (pytest.approx(0.3 * (DRY - WET)), 0)
    assert [row["probability"] for row in rows(summary, "scenario_costs")] == pytest.approx([0.9, 0.1])
    assert [row["markov_state"] for row in rows(summary, "costs")] == [2, 5, 2, 7]


def test_the_report_weighs_the_paths(summary):
    report = cobre_engine.report(summary.output_directory)
    assert (report.cost.p50, report.cost.p90) == pytest.approx((WET, WET))
    assert report.cost.parts == pytest.approx({"thermal_cost": 0.9 * WET + 0.1 * DRY})
    assert report.marginal_cost[0].by_stage == pytest.approx([50, 0.9 * 50 + 0.1 * 200])
    supplied = {source.family: source.supplied_mwh for source in report.energy_by_source}
    assert supplied["hydros"] == pytest.approx(720 * (60 + 0.9 * 80 + 0.1 * 20))
    assert "TooFewScenarios" not in {warning.kind for warning in report.warnings}


def test_the_risk_of_deficit_is_the_dry_path_s_probability(tmp_path):
    files = changed({"thermals.thermals.1.generation.max_mw": 20.0}, fan())
    files["penalties.json"]["bus"]["deficit_segments"] = [{"depth_mw": None, "cost": 300}]
    deficit = cobre_engine.report(run(tmp_path, files, iterations(2), simulate=True).output_directory).deficit
    assert (deficit.probability, deficit.expected_mwh) == pytest.approx((0.1, 0.1 * 720 * 10))


@pytest.mark.parametrize("per_scenario", [False, True])
def test_a_query_weighs_the_paths(summary, per_scenario):
    functions = [f"{name}(spot_price)" for name in ("mean", "std", "p90", "p91")]
    arguments = {"where": {"stage_id": 1}, "aggregate": functions, "per_scenario": per_scenario}
    (found,) = cobre_engine.query(summary.output_directory, "buses", **arguments).to_pylist()
    assert list(found.values()) == pytest.approx([65, 0.3 * 150, 50, 200])
    (found,) = cobre_engine.query(summary.output_directory, "scenario_costs", aggregate="mean(total_cost)").to_pylist()
    assert found["total_cost_mean"] == pytest.approx(0.9 * WET + 0.1 * DRY)


def test_a_comparison_weighs_each_run_by_its_own_probabilities(summary, tmp_path):
    other = run(tmp_path, fan(wet=0.8), iterations(2), simulate=True)
    found = cobre_engine.compare(summary.output_directory, other.output_directory)
    assert (found.cost.difference, found.cost.ci_95) == (pytest.approx(0.1 * (DRY - WET)), 0)
    assert [change.field for change in found.input_changes] == ["transitions"] and not found.warnings


def test_percentiles_of_paths_are_values_that_occur():
    weights = Weights(np.array([0.7, 0.1, 0.2]), is_enumerated=True)
    assert weights.percentiles(np.array([5.0, 1.0, 9.0]), (0, 10, 11, 80, 81, 100)).tolist() == [1, 1, 5, 5, 9, 9]


@pytest.mark.parametrize(("seed", "solver"), [(0, "highs"), (1, "kernel"), (3, "highs")])
def test_random_trees_reach_the_extensive_form(tmp_path, seed, solver):
    tree, chain = random_tree(seed)
    gap = {"type": "gap", "relative_tolerance": 1e-6}
    training = run(tmp_path, tree, iterations(30, gap), solver=solver).training
    assert (training.termination_reason, training.final_lower_bound) == ("gap", pytest.approx(optimum(chain)))


def test_each_prefix_of_a_chain_is_solved_once(tmp_path, monkeypatch):
    output, solves, solve = run(tmp_path, tiny()).output_directory, [], OuterNode.solve
    monkeypatch.setattr(OuterNode, "solve", lambda own, *given: (solves.append(own.node.stage), solve(own, *given))[1])
    simulation = cobre_engine.simulate(cobre_engine.load_case(output.parent, ENUMERATED), threads=2).simulation
    assert sorted(solves) == [0, 1, 1, 2, 2, 2, 2] and (simulation.scenarios, simulation.lp_solves) == (4, 7)
    assert simulation.mean_cost == pytest.approx(TINY_OPTIMUM)


def test_markov_states_are_enumerated(tmp_path):
    summary = run(tmp_path, wet_or_dry(), iterations(3) | ENUMERATED, simulate=True)
    assert [row["probability"] for row in rows(summary, "scenario_costs")] == pytest.approx([0.6, 0.15, 0.1, 0.15])


def test_the_same_bits_on_any_threads_and_across_a_resume(tmp_path):
    folder = write_case(tmp_path, random_tree(1)[0])

    def bits(output, limit, threads, mode="fresh"):
        overrides = iterations(limit) | {"policy.mode": mode, "policy.end_value.target_share": 0.3}
        cobre_engine.run_study(cobre_engine.load_case(folder, overrides), tmp_path / output, threads=threads)
        return policy_bits(tmp_path / output), simulation_bits(tmp_path / output)

    bits("resumed", 2, 2)
    assert bits("resumed", 4, 3, "resume") == bits("straight", 4, 1)


def test_some_of_the_paths_are_no_result(tmp_path):
    stop, files = Event(), with_inflows(tiny(), [40] * 8, 10.0)
    options = {"stop": stop, "on_event": lambda event: hasattr(event, "scenarios_total") and stop.set()}
    summary = run(tmp_path, files, iterations(1) | ENUMERATED | {"exports.simulation": False}, simulate=True, **options)
    assert (summary.status, summary.simulation) == ("partial", None)
    assert cobre_engine.report(summary.output_directory).cost is None


def test_a_node_has_its_inflow_whatever_the_lags(tmp_path):
    files = fan()
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] = 10.0
    files["scenarios/inflow_ar_coefficients"] = [{"hydro_id": 0, "stage_id": 1, "lag": 1, "coefficient": 0.5}]
    summary = run(tmp_path, files, iterations(2), simulate=True)
    assert [row["incremental_inflow_m3s"] for row in rows(summary, "hydros")] == [60, 80, 60, 20]


def test_a_sampled_simulation_follows_the_nodes(tmp_path):
    settings = {"simulation.method": "sampled", "simulation.num_scenarios": 30}
    summary = run(tmp_path, fan(wet=0.5), iterations(1) | settings, simulate=True)
    seen = {(row["markov_state"], row["incremental_inflow_m3s"]) for row in rows(summary, "hydros")}
    assert seen == {(2, 60), (5, 80), (7, 20)} and not summary.simulation.enumerated


def test_replay_takes_each_scenario_once(tmp_path):
    files = with_inflows(tiny(), [40, 40], 10.0)
    files["scenarios/external_inflow_scenarios"] = [
        {"stage_id": t, "scenario_id": k, "hydro_id": 0, "value_m3s": 10.0 * k + t} for t in range(2) for k in range(3)
    ]
    settings = {"simulation.method": "replay", "simulation.scenario_source.inflow.scheme": "external"}
    summary = run(tmp_path, files, iterations(1) | settings, simulate=True)
    assert [row["incremental_inflow_m3s"] for row in rows(summary, "hydros")] == [0, 1, 10, 11, 20, 21]


@pytest.mark.parametrize(
    ("path", "value", "kind", "field"),
    [
        ("stages.policy_graph.nodes.1.id", 2, "DuplicateId", "id"),
        ("stages.policy_graph.nodes.2.stage_id", 9, "MissingReference", "stage_id"),
        ("stages.policy_graph.nodes.2.scenario_id", 2, "MissingReference", "scenario_id"),
        ("stages.policy_graph.nodes.0.scenario_id", 1, "MissingReference", "scenario_id"),
        ("stages.policy_graph.nodes.2.scenario_id", None, "CoverageMismatch", "policy_graph.nodes"),
        (
            "stages.policy_graph.nodes.0.initial_probability",
            0.5,
            "OutOfRange",
            "policy_graph.nodes.initial_probability",
        ),
        ("stages.policy_graph.transitions.0.probability", 0.5, "OutOfRange", "probability"),
        ("stages.policy_graph.transitions.0.target_id", 1, "MissingReference", "target_id"),
        ("stages.policy_graph.transitions.0.target_id", 2, "StageMismatch", "target_id"),
        ("stages.policy_graph.transitions.0.target_id", 7, "DuplicateId", "target_id"),
        (
            "stages.policy_graph.transitions",
            [{"source_id": 2, "target_id": 5, "probability": 1}],
            "CoverageMismatch",
            "id",
        ),
        ("stages.policy_graph.type", "cyclic", "NotSupported", "policy_graph.nodes"),
    ],
)
def test_a_fault_of_the_tree_is_named(tmp_path, path, value, kind, field):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate(write_case(tmp_path, changed({path: value}, fan())))
    assert [(error.kind, error.context["field"]) for error in raised.value.errors] == [(kind, field)]


@pytest.mark.parametrize(("method", "kind"), [("enumerated", "LimitExceeded"), ("replay", "IncompatibleSettings")])
def test_a_method_that_cannot_be_followed_is_refused(tmp_path, method, kind):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate(write_case(tmp_path, with_inflows(tiny(), [40] * 70, 1.0)), {"simulation.method": method})
    assert [(error.kind, error.context["field"]) for error in raised.value.errors] == [(kind, "simulation.method")]
