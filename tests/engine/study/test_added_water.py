"""Evaporation by the calendar, and slacks as a source of water. Every value is worked by hand from `tiny`."""

from datetime import date, timedelta

import pytest
from pytest import approx

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.studies import dry, evaporating, iterations, rows, run

SOLVERS = pytest.mark.parametrize("solver", ["highs", "kernel"])


def load(tmp_path, files, overrides=None):
    return cobre_engine.load_case(write_case(tmp_path, files), overrides)


def slack_warnings(case):
    return {w.context["field"] for w in case.warnings if w.kind == "SlackMakesWater"}


@pytest.mark.parametrize(
    ("start", "days", "hours", "month_hours"),
    [
        (date(2030, 1, 1), 7, 168, 744),
        (date(2030, 2, 25), 7, 168, 672),
        (date(2032, 2, 1), 7, 168, 696),
        (date(2030, 4, 1), 91, 2184, 720),
        (date(2030, 1, 1), 31, 730, 730),  # a whole month keeps its own hours
    ],
)
def test_a_months_depth_is_lost_over_that_months_hours(tmp_path, start, days, hours, month_hours):
    files = evaporating()
    files["system/hydros.json"]["hydros"][0]["evaporation"]["coefficients_mm"] = [10.0 * (m + 1) for m in range(12)]
    stage = files["stages.json"]["stages"][0]
    stage.update(start_date=str(start), end_date=str(start + timedelta(days)))
    stage["blocks"][0]["hours"] = hours
    (flow,) = load(tmp_path, files).stages[0].hydros.evaporation_m3s
    assert flow == approx(10 * start.month * 100 / (3.6 * month_hours))


# With no water, 200 MW are met by gas, diesel and 100 MW of deficit.
DRY_COST = 720 * (50 * 50 + 50 * 200 + 100 * 5000)


@SOLVERS
def test_with_no_price_given_the_inflow_slack_buys_no_water(tmp_path, solver):
    summary = run(tmp_path, dry(), iterations(1), solver=solver)
    assert summary.training.final_lower_bound == approx(DRY_COST)
    assert not slack_warnings(summary)


def test_nor_does_it_to_reach_a_floor_that_lasts(tmp_path):
    files = dry(stages=4)
    files["system/hydros.json"]["hydros"][0]["reservoir"]["min_storage_hm3"] = 0
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": t, "min_storage_hm3": 10.0} for t in range(4)]
    summary = run(tmp_path, files, {**iterations(5), "simulation.num_scenarios": 1}, simulate=True)
    assert [row["inflow_nonnegativity_slack_m3s"] for row in rows(summary, "hydros")] == approx([0] * 4)


def test_a_given_price_stands_with_a_warning(tmp_path):
    summary = run(tmp_path, dry(), {**iterations(1), "modeling.inflow_non_negativity.penalty_cost": 1000})
    assert summary.training.final_lower_bound == approx(DRY_COST - 720 * 80 * (5000 - 1000))
    assert slack_warnings(summary) == {"hydro.inflow_nonnegativity_cost"}


@SOLVERS
@pytest.mark.parametrize(
    ("slack", "depth_mm", "bought_m3s", "generated_mw"),
    [("unbounded", 259.2, 90, 80), ("bounded", 259.2, 10, 0), ("bounded", -259.2, 0, 10)],
)
def test_a_bounded_slack_cannot_exceed_the_evaporation(tmp_path, solver, slack, depth_mm, bought_m3s, generated_mw):
    """259.2 mm over 100 km² in April's 720 hours are 10 m³/s."""
    files = evaporating(depth_mm)
    files["stages.json"]["stages"][0].update(start_date="2030-04-01", end_date="2030-05-01")
    summary = run(tmp_path, files, {**iterations(1), "modeling.evaporation_slack": slack}, solver=solver)
    assert summary.training.final_lower_bound == approx(DRY_COST + 720 * (bought_m3s * 300 - generated_mw * 5000))
    assert slack_warnings(summary) == {"hydro.evaporation_violation_cost"}


@pytest.mark.parametrize(("price", "warned"), [(4999, {"hydro.water_withdrawal_violation_cost"}), (5001, set())])
def test_a_slack_is_cheap_below_the_deficit_that_its_water_would_save(tmp_path, price, warned):
    files = dry()
    files["penalties.json"]["hydro"]["water_withdrawal_violation_cost"] = price
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 0, "water_withdrawal_m3s": 5.0}]
    case = load(tmp_path, files)
    assert slack_warnings(case) == warned
    assert not [w for w in case.warnings if w.kind == "PenaltyConsistency"]


def test_a_derived_price_that_moves_does_not_refuse_the_policy(tmp_path):
    files = dry(stages=2)
    cobre_engine.train(load(tmp_path / "a", files, iterations(1)), tmp_path / "out")
    files["system/hydros.json"]["hydros"][0]["outflow"]["min_outflow_m3s"] = 1
    summary = cobre_engine.simulate(load(tmp_path / "b", files, {"simulation.num_scenarios": 1}), tmp_path / "out")
    assert "BoundNotProven" in {warning.kind for warning in summary.warnings}
