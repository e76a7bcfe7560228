"""Plants that are on or off, against values worked by hand and against the extensive form."""

from dataclasses import replace

import pytest
from pytest import approx

import cobre_engine
from tests.engine.parallel.test_mpi import on_ranks
from tests.support import extensive_form
from tests.support.case_writer import read_case, write_case
from tests.support.processes import needs_mpi
from tests.support.studies import iterations, rows, run, with_inflows
from tests.support.thermal_cases import UNIT, in_mode, median_of, town, with_commitment

ONE_SCENARIO = {**iterations(4), "simulation.num_scenarios": 1}
LAGRANGIAN = {"training.duality": "lagrangian"}
ON = UNIT | {"initially_on": True}
# Costs below are per hour of a stage: a start is 1000, and a stop 100. On for 20 MW, gas costs 40·50 + 20 = 2020.


def outage(stage, **row):
    return {"constraints/thermal_bounds": [{"thermal_id": 0, "stage_id": stage, "max_generation_mw": 30.0} | row]}


@pytest.mark.parametrize(
    ("files", "relaxed", "whole"),
    [
        (town(20, commitment=UNIT), 20 * 50 + 0.4 * 1000, 2020 + 1000),
        (town(10, commitment=UNIT), 10 * 50 + 0.2 * 1000, 10 * 200),
        (town(5, commitment=ON), 5 * 50 + 0.875 * 100, 5 * 200 + 100),
        (town(50, 5, 50, commitment=ON), 105 * 50 + 0.875 * 1100, 5000 + 2035),  # it idles, to spare a start
        (town([50, 0, 50], mode="chronological", commitment=ON), (5000 + 2040) / 3, (5000 + 2040) / 3),
        (town([10, 50], commitment=ON), (2500 + 2030) / 2, (2500 + 2030) / 2),  # one status for both blocks
        (in_mode(town([0, 0, 50], commitment=UNIT), "periods"), 2500 / 3 + 1000, 2500 / 3 + 1000),
        # It starts and stops on each of 30 days, for 1 and 0.1 an hour.
        (
            in_mode(town([0, 50], commitment=UNIT | {"startup_cost": 720, "shutdown_cost": 72}), "typical_days"),
            1283,
            1283,
        ),
        (town(50, 20, commitment=ON) | outage(1), 2500 + 4100, 2500 + 4100),  # it cannot run under its minimum
        (town(50, 20, commitment=ON, exit_stage_id=1), 2500 + 4000, 2500 + 4000),
        (town(20, 50, commitment=ON, entry_stage_id=1), 4000 + 3500, 4000 + 3500),
    ],
)
def test_the_costs_are_those_worked_by_hand(tmp_path, files, relaxed, whole):
    assert run(tmp_path, files, iterations(4)).training.final_lower_bound == approx(720 * relaxed)
    summary = run(tmp_path, files, ONE_SCENARIO | LAGRANGIAN, simulate=True)
    assert [summary.training.final_lower_bound, summary.simulation.mean_cost] == approx([720 * whole] * 2, rel=1e-3)


@pytest.mark.parametrize("seed", [3, 6, 7, 8, 9])
def test_bounds_and_policies_lie_on_their_sides_of_the_extensive_form(tmp_path, seed):
    files, solver = with_commitment(seed), ("highs", "kernel")[seed % 2]
    relaxed, whole = extensive_form.optimum(files, whole=False), extensive_form.optimum(files)
    assert run(tmp_path, files, iterations(40), solver=solver).training.final_lower_bound == approx(relaxed, rel=1e-6)
    duality = {"training.duality": ("lagrangian", "lagrangian", "strengthened")[seed % 3]}
    cuts = {"training.cut_formulation": ("single", "multi")[seed // 2 % 2], "training.forward_passes": 2}
    trained = run(tmp_path, files, iterations(6) | duality | cuts, solver=solver).training
    assert (relaxed + whole) / 2 <= trained.final_lower_bound <= whole * (1 + 1e-8) <= trained.policy_cost * (1 + 2e-8)


@pytest.fixture(scope="module")
def idling(tmp_path_factory):
    return run(tmp_path_factory.mktemp("on"), town(45, 20, 0, commitment=UNIT), ONE_SCENARIO, simulate=True)


def test_the_simulation_decides_whole_and_prices_with_that_fixed(idling):
    found = [[row[name] for name in ("is_on", "starts", "stops")] for row in rows(idling, "thermal_commitment")]
    assert found == [[1, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert [row["generation_mw"] for row in rows(idling, "thermals")[::2]] == approx([45, 40, 0])
    assert [row["spot_price"] for row in rows(idling, "buses")][:2] == approx([50, -1])
    assert cobre_engine.report(idling.output_directory).cost.parts["commitment_cost"] == approx(720 * 1100)
    assert rows(idling, "hydros")[0]["water_value_per_hm3"] == approx(-50 / 0.0036)


def test_the_report_and_the_plot_tell_when_it_is_on(idling):
    (gas,) = cobre_engine.report(idling.output_directory).commitment
    assert (gas.name, gas.share_on, gas.starts) == ("Gas", approx(2 / 3), 1)
    assert median_of(idling.output_directory, "commitment")[:3] == approx([100, 100, 0])


def test_an_integrality_gap_is_not_called_converged(idling):
    report = cobre_engine.report(idling.output_directory)
    assert (report.convergence.verdict, report.convergence.has_integrality_gap) == ("undetermined", True)
    assert report.convergence.upper_bound == approx(720 * (2250 + 2020 + 1100))
    assert "only on the relaxation" in report.convergence.reason


@pytest.mark.parametrize("duality", ["relaxation", "strengthened"])
@pytest.mark.parametrize("method", [{"training.strategy": "fast"}, {"training.forward_pass.type": "complete_tree"}])
def test_no_certified_bound_is_under_the_optimum(tmp_path, method, duality):
    summary = run(tmp_path, town(20, 20, commitment=UNIT), iterations(4) | method | {"training.duality": duality})
    whole, certified = 720 * (1000 + 2 * 2020), summary.training.certified_upper_bound
    assert certified is None or certified >= whole
    is_closed = summary.training.final_lower_bound > 0.99 * whole
    assert (cobre_engine.report(summary.output_directory).convergence.verdict == "converged") == is_closed


@pytest.mark.parametrize(("stages", "observed", "on"), [(1, {}, True), (2, {"is_on": {"Gas": False}}, False)])
def test_a_roll_carries_the_status(idling, tmp_path, stages, observed, on):
    cobre_engine.roll(idling.output_directory.parent, tmp_path / "next", stages, **observed)
    assert read_case(tmp_path / "next")["system/thermals.json"]["thermals"][0]["commitment"]["initially_on"] is on


def uncertain():
    files = with_inflows(town(1, 1, 1, commitment=UNIT), [60, 70, 60], 15.0)
    del files["scenarios/load_factors.json"]
    return files


def cuts_of(summary):
    nodes = cobre_engine.open_policy(summary.output_directory).policy.nodes
    return [(node.cuts.intercept.tobytes(), node.cuts.gradient.tobytes()) for node in nodes]


def test_threads_and_a_resume_change_no_bit(tmp_path):
    settings = LAGRANGIAN | {"training.forward_passes": 3}
    straight = run(tmp_path, uncertain(), iterations(4) | settings, threads=2)
    folder = run(tmp_path, uncertain(), iterations(2) | settings).output_directory.parent
    case = cobre_engine.load_case(folder, iterations(4) | settings | {"policy.mode": "resume"})
    assert cuts_of(cobre_engine.train(case, threads=1)) == cuts_of(straight)


@needs_mpi
def test_two_ranks_give_the_same_bits(tmp_path):
    settings = iterations(2) | LAGRANGIAN | {"training.forward_passes": 3}
    alone = run(tmp_path, uncertain(), settings)
    program = f"""
    import cobre_engine
    def main(workers):
        case = cobre_engine.load_case({str(alone.output_directory.parent)!r}, {settings})
        cobre_engine.run_study(case, "ranks", train=True, simulate=False, workers=workers)
    """
    assert on_ranks(tmp_path, 2, program) == [None, None]
    assert cuts_of(replace(alone, output_directory=tmp_path / "ranks")) == cuts_of(alone)


def test_a_cycle_pays_for_one_start(tmp_path):
    files = town(20, commitment=UNIT)
    loop = [{"source_id": 0, "target_id": 0, "probability": 1.0}]
    files["stages.json"]["policy_graph"] = {"type": "cyclic", "annual_discount_rate": 1000.0, "transitions": loop}
    files["stages.json"]["policy_graph"]["max_horizon_length"] = 6
    bound = run(tmp_path, files, iterations(4) | LAGRANGIAN | {"training.forward_passes": 1}).training.final_lower_bound
    assert bound == approx(720 * (1000 + 2020 / (1 - 1001 ** (-30 / 365.25))), rel=1e-2)


def test_the_alternative_pass_costs_what_the_simulation_does(tmp_path):
    settings = ONE_SCENARIO | {"training.forward_pass.type": "alternative", "training.forward_passes": 4}
    summary = run(tmp_path, town(20, 20, commitment=UNIT), settings, simulate=True)
    assert [summary.training.final_upper_bound, summary.simulation.mean_cost] == approx([720 * 5040] * 2)
    assert summary.training.final_lower_bound == approx(720 * (2000 + 400))


def test_a_stage_with_no_whole_solution_says_so(tmp_path):
    files = town(20, commitment=UNIT)
    limit = {"id": 0, "name": "Half", "expression": "thermal_generation(0)", "sense": "==", "slack": {"enabled": False}}
    files["constraints/generic_constraints.json"] = {"constraints": [limit]}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 0, "stage_id": 0, "bound": 20.0}]
    with pytest.raises(cobre_engine.CobreError, match="infeasible with whole on and off decisions"):
        run(tmp_path, files, ONE_SCENARIO, simulate=True)


SAMPLED = {"training.backward_pass": {"type": "sampled", "openings": 1}}


@pytest.mark.parametrize(
    ("files", "overrides", "field"),
    [
        (town(1, commitment=UNIT | {"min_stable_mw": 51}), {}, "commitment.min_stable_mw"),
        (town(1, commitment=UNIT) | outage(0, min_generation_mw=5.0), {}, "commitment.min_stable_mw"),
        (town(1, 1, commitment=UNIT, gnl_config={"lag_stages": 1}), {}, "commitment.min_stable_mw"),
        (town(1, commitment=UNIT), {"upper_bound_evaluation.enabled": True}, "upper_bound_evaluation.enabled"),
        (town(1, commitment=UNIT), LAGRANGIAN | SAMPLED, "training.duality"),
    ],
)
def test_a_fault_names_the_field(tmp_path, files, overrides, field):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(write_case(tmp_path, files), overrides)
    assert [error.context["field"] for error in raised.value.errors] == [field]
