"""The Python API: events, stops, threads and failures."""

import threading

import highspy
import pytest

import cobre_engine
from cobre_engine.sddp import stepping
from tests.support.case_writer import write_case
from tests.support.random_cases import random_case
from tests.support.studies import TINY_OPTIMUM, iterations, rows, run, tiny, with_inflows


def test_the_tiny_example_reaches_its_hand_calculation_and_tells_its_progress(tmp_path):
    events = []
    summary = run(tmp_path, tiny(), {"simulation.num_scenarios": 150}, simulate=True, on_event=events.append)
    assert summary.training.final_lower_bound == pytest.approx(TINY_OPTIMUM, rel=1e-12)
    assert abs(summary.simulation.mean_cost - TINY_OPTIMUM) < 2 * summary.simulation.ci_95
    # Each iteration: 4 passes through 3 stages and 1 solve for the bound. Each distinct point: 2 openings and a cut.
    assert 10 * 2 <= summary.training.total_cuts <= 10 * (1 + 4)
    assert summary.training.lp_solves == 10 * (12 + 1) + 2 * summary.training.total_cuts
    assert [event.type for event in events] == ["started", *["progress"] * (len(events) - 2), "terminated"]
    assert [event.iteration for event in events[1:11]] == list(range(1, 11))
    assert (events[-2].scenarios_complete, events[-1].reason) == (150, "iteration_limit")


def test_every_public_name_exists():
    assert all(getattr(cobre_engine, name) is not None for name in cobre_engine.__all__)


@pytest.mark.parametrize(
    ("rule", "at_most"),
    [
        ({"type": "time_limit", "seconds": 1e-9}, 1),
        ({"type": "bound_stalling", "iterations": 3, "tolerance": 1e-9}, 15),
        ({"type": "gap", "tolerance": 1.0}, 15),
        (
            {
                "type": "simulation",
                "replications": 8,
                "period": 3,
                "bound_window": 2,
                "distance_tol": 0.01,
                "bound_tol": 1e-9,
            },
            18,
        ),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_each_rule_ends_training(tmp_path, rule, at_most):
    certified = {"upper_bound_evaluation": {"enabled": rule["type"] == "gap", "initial_iteration": 2}}
    trained = run(tmp_path, tiny(), iterations(50, rule) | certified).training
    assert trained.termination_reason == rule["type"] and trained.iterations <= at_most
    assert rule["type"] == "time_limit" or trained.final_lower_bound == pytest.approx(TINY_OPTIMUM)


def policy_bits(summary):
    nodes = cobre_engine.open_policy(summary.output_directory).policy.nodes
    return [(node.cuts.intercept.tobytes(), node.cuts.gradient.tobytes(), node.cuts.active.tobytes()) for node in nodes]


@pytest.mark.parametrize("solver", ["highs", "kernel"])
@pytest.mark.parametrize("seed", range(4))
def test_neither_threads_nor_the_size_of_their_pieces_change_a_bit(tmp_path, monkeypatch, seed, solver):
    overrides = iterations(6) | {"simulation.num_scenarios": 7, "training.cut_selection.enabled": True}
    together = run(tmp_path, random_case(seed), overrides, simulate=True, solver=solver)
    monkeypatch.setattr(stepping, "MOST_UNITS_PER_CALL", 1)
    apart = run(tmp_path, random_case(seed), overrides, simulate=True, solver=solver, threads=3)
    assert policy_bits(together) == policy_bits(apart) and rows(together, "hydros") == rows(apart, "hydros")


class StopAtLook(threading.Event):
    """Is set from the moment that the run has looked at it so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def is_set(self):
        self.looks -= 1
        return self.looks < 0


@pytest.mark.parametrize("looks", [6, 7, 8])
def test_a_stop_inside_an_iteration_saves_the_one_before(tmp_path, looks):
    """An iteration of three stages looks three times."""
    stopped = run(tmp_path, tiny(), iterations(5), stop=StopAtLook(looks))
    assert (stopped.status, stopped.training.iterations) == ("partial", 2)
    assert policy_bits(stopped) == policy_bits(run(tmp_path, tiny(), iterations(2)))
    case = cobre_engine.load_case(stopped.output_directory.parent, iterations(5) | {"policy.mode": "resume"})
    assert policy_bits(cobre_engine.train(case)) == policy_bits(run(tmp_path, tiny(), iterations(5)))


def test_a_resume_from_another_state_does_not_keep_the_old_bound(tmp_path):
    output, full = run(tmp_path, tiny()).output_directory, tiny()
    full["initial_conditions.json"]["storage"][0]["value_hm3"] = 259.2
    resumed = run(tmp_path, full, iterations(25) | {"policy.mode": "resume"}, output_dir=output).training
    assert resumed.final_lower_bound == pytest.approx(run(tmp_path, full).training.final_lower_bound)
    assert resumed.final_lower_bound < TINY_OPTIMUM


def with_a_drought():
    """Opening 0 of stage 2 takes 200 m³/s out of a lake that holds 100."""
    files = with_inflows(tiny(), [40, 40, 30], 10.0)
    files["scenarios/noise_openings"][4]["value"] = -23.0
    files["system/hydros.json"]["hydros"][0]["name"] = "Três Marias"
    return files


@pytest.mark.parametrize("solver", ["highs", "kernel"])
def test_an_infeasible_opening_is_explained(tmp_path, solver):
    overrides = {"modeling.inflow_non_negativity.method": "none"}
    with pytest.raises(cobre_engine.RunError) as caught:
        run(tmp_path, with_a_drought(), overrides, solver=solver)
    (error,) = caught.value.errors
    assert error.kind == "SolverFailure" and (error.context["stage_id"], error.context["opening"]) == (2, 0)
    assert "water balance of hydro 0 (Três Marias)" in error.message and "-200 m³/s" in error.message
    assert "modeling.inflow_non_negativity" in error.suggestion
    saved = highspy.Highs()
    saved.silent()
    saved.readModel(error.context["lp_file"])
    saved.run()
    assert saved.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    assert any("water_balance" in name and "Marias" in name for name in saved.getLp().row_names_)


@pytest.mark.parametrize(
    ("inflows", "method", "short_hm3"),
    [([60, -10], "none", 25.92), ([-60, 60], "none", 25.92), ([-40, 60], "none", None), ([60, -10], "penalty", None)],
)
def test_validation_foresees_a_drought(tmp_path, inflows, method, short_hm3):
    """The lake starts with 129.6 hm³, may be emptied, and loses 2.592 hm³ for each m³/s."""
    folder = write_case(tmp_path, with_inflows(tiny(), inflows))
    warnings = cobre_engine.validate_case(folder, {"modeling.inflow_non_negativity.method": method}).warnings
    found = [warning.message for warning in warnings if warning.kind == "MayBeInfeasible"]
    assert len(found) == (short_hm3 is not None) and all(f"{short_hm3} hm³" in message for message in found)


def test_the_suggested_setting_relieves_it(tmp_path):
    assert run(tmp_path, with_a_drought(), {"modeling.inflow_non_negativity.method": "penalty"}).status == "completed"


def test_a_hard_constraint_in_conflict_is_named_and_the_policy_so_far_is_kept(tmp_path):
    """The lake must hold 100 hm³ after stage 1, which only a rare external drought forbids."""
    files = with_inflows(tiny(), [60, 60])
    constraint = {"id": 0, "name": "Reserve", "expression": "hydro_storage(0)", "sense": ">="}
    files["constraints/generic_constraints.json"] = {"constraints": [constraint | {"slack": {"enabled": False}}]}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 0, "stage_id": 1, "bound": 100.0}]
    files["scenarios/external_inflow_scenarios"] = [
        {"stage_id": t, "scenario_id": k, "hydro_id": 0, "value_m3s": 60.0 if k else 0.0}
        for t in (0, 1)
        for k in range(30)
    ]
    overrides = iterations(300) | {"training.forward_passes": 1, "training.scenario_source.inflow.scheme": "external"}
    events = []
    with pytest.raises(cobre_engine.RunError, match=r"generic constraint 0 \(Reserve\)"):
        truncated = overrides | {"modeling.inflow_non_negativity.method": "truncation"}
        run(tmp_path, files, truncated, output_dir=tmp_path / "out", on_event=events.append)
    assert events[-1].reason == "error" and events[-1].iterations > 0
    assert len(cobre_engine.open_policy(tmp_path / "out").policy.history) == events[-1].iterations
