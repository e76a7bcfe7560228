"""Batteries, against values worked by hand and against the extensive form."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pytest import approx

import cobre_engine
from tests.support import extensive_form
from tests.support.battery_cases import night_and_day, with_batteries
from tests.support.case_writer import write_case
from tests.support.random_cases import random_case
from tests.support.studies import iterations, rows, run

SOLVERS = pytest.mark.parametrize("solver", ["highs", "kernel"])
ONE_SCENARIO = {**iterations(6), "simulation.num_scenarios": 1}
# A stage is a night of 20 MW and a day of 80 MW, 360 h each. Gas (50 $/MWh) gives 50 MW, and diesel (200) the rest.
WITHOUT_BATTERY = 360 * (20 * 50 + 50 * 50 + 30 * 200)


def saving(drawn_mwh, wear=0):
    """Of energy that is stored from gas and delivered in place of diesel."""
    return drawn_mwh * (0.8 * (200 - wear) - 50 / 0.9)


@SOLVERS
@pytest.mark.parametrize(
    ("mode", "battery", "saved"),
    [
        ("parallel", {}, saving(30 * 90)),  # one cycle on each of 30 days
        ("parallel", {"degradation": {"max_cycles_per_day": 2, "cost_per_mwh": 10}}, saving(60 * 90, 10)),
        ("parallel", {"degradation": {"max_cycles_per_day": 9}}, saving(360 * 20 * 0.9)),  # held by its charger
        ("parallel", {"soc_limits": {"max_share": 0.5}}, saving(30 * 45)),
        ("chronological", {}, saving(90)),  # it fills once in the night
        ("chronological", {"initial_soc_mwh": 45, "soc_limits": {"min_share": 0.5}}, saving(45)),
        ("parallel", {"entry_stage_id": 1}, 0),
    ],
)
def test_a_battery_moves_cheap_energy_to_the_dear_block(tmp_path, solver, mode, battery, saved):
    summary = run(tmp_path, night_and_day(mode, **battery), iterations(1), solver=solver)
    assert summary.training.final_lower_bound == approx(WITHOUT_BATTERY - saved, rel=1e-9)


def test_the_results_follow_the_charge(tmp_path):
    summary = run(tmp_path, night_and_day("chronological"), ONE_SCENARIO, simulate=True)
    night, day = rows(summary, "batteries")
    assert [night[name] for name in ("soc_initial_mwh", "charge_mwh", "soc_final_mwh")] == approx([0, 100, 90])
    assert [day[name] for name in ("soc_initial_mwh", "discharge_mwh", "soc_final_mwh")] == approx([90, 72, 0])
    assert [night["stored_value_per_mwh"], day["stored_value_per_mwh"]] == approx([50 / 0.9, 200 * 0.8])


def test_a_full_battery_that_cannot_deliver_loses_what_fades(tmp_path):
    files = night_and_day(stages=2, initial_soc_mwh=90, degradation={"fade_per_year": 0.5, "max_cycles_per_day": 0})
    last = rows(run(tmp_path, files, ONE_SCENARIO, simulate=True), "batteries")[-1]
    left = 90 * 0.5 ** (30 / 365.25)
    assert [last["soc_final_mwh"], last["soc_written_off_mwh"]] == approx([left, 90 - left])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.one_in(3)
def test_training_reaches_the_optimum_of_the_extensive_form(tmp_path, seed):
    files = with_batteries(random_case(seed), seed)
    summary = run(tmp_path, files, iterations(50), solver=("highs", "kernel")[seed % 2])
    assert summary.training.final_lower_bound == approx(extensive_form.optimum(files), rel=1e-6)


def test_the_certified_bound_is_never_below_the_optimum(tmp_path):
    files = night_and_day("chronological", stages=3)
    files["scenarios/load_seasonal_stats"][0]["mean_mw"] = 50.0  # so that the first stage charges for the second
    inner = {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 1}}
    events, optimum = [], extensive_form.optimum(files)
    trained = run(tmp_path, files, iterations(6) | inner, on_event=events.append).training
    assert all(event.certified_upper_bound >= optimum * (1 - 1e-9) for event in events[1:-1])
    assert trained.certified_upper_bound == approx(optimum)


@pytest.mark.parametrize(
    ("battery", "field"),
    [
        ({"initial_soc_mwh": 91}, "initial_soc_mwh"),
        ({"bus_id": 8}, "bus_id"),
        ({"efficiency": {"charge": 92, "discharge": 0.9}}, "efficiency.charge"),
        ({"soc_limits": {"min_share": 0.6, "max_share": 0.4}}, "soc_limits.min_share"),
        ({"entry_stage_id": 1, "exit_stage_id": 0}, "exit_stage_id"),
    ],
)
def test_a_fault_names_the_battery_and_the_field(tmp_path, battery, field):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(write_case(tmp_path, night_and_day(**battery)))
    (error,) = raised.value.errors
    assert (error.context["file"], error.context["entity_id"]) == ("system/batteries.json", 4)
    assert error.context["field"] == field


def test_batteries_show_in_the_report_and_the_plot(tmp_path):
    files = night_and_day(degradation={"cost_per_mwh": 10})
    output = run(tmp_path, files, ONE_SCENARIO, simulate=True).output_directory
    report, delivered = cobre_engine.report(output), 0.8 * 30 * 90
    (own,) = [source for source in report.energy_by_source if source.family == "batteries"]
    assert [own.supplied_mwh, own.consumed_mwh] == approx([delivered, 30 * 90 / 0.9])
    assert report.cost.parts["battery_cost"] == approx(10 * delivered)
    picture = imread(cobre_engine.plot(output, "generation", path=tmp_path / "mix.png").path)
    yellow = np.isclose(picture[..., :3], to_rgb("#e6c229"), atol=0.01).all(axis=2)
    assert yellow.any(axis=0).mean() > 0.5  # a band across the stage, and not the legend alone


def test_water_is_valued_at_the_charge_that_the_policy_leaves(tmp_path):
    """The charged battery meets half of the load and gas the rest. An empty one would leave some to diesel."""
    capacity = {"energy_mwh": 20_000, "charge_mw": 50, "discharge_mw": 50}
    files = night_and_day(stages=2, capacity=capacity, efficiency={"charge": 1, "discharge": 1})
    for stage, load_mw in zip(files["stages.json"]["stages"], (0.0, 100.0), strict=True):
        stage["blocks"], files["scenarios/load_seasonal_stats"][stage["id"]]["mean_mw"] = stage["blocks"][:1], load_mw
    del files["scenarios/load_factors.json"]
    files["system/thermals.json"]["thermals"][0]["generation"]["max_mw"] = 60
    files["constraints/thermal_bounds"] = [{"thermal_id": 0, "stage_id": 0, "cost_per_mwh": 10.0}]
    output = run(tmp_path, files, ONE_SCENARIO, simulate=True).output_directory
    assert cobre_engine.water_values(output).future_cost == approx(360 * 50 * 50)


def test_an_outage_takes_the_battery_out(tmp_path):
    folder = write_case(tmp_path / "case", night_and_day())
    cobre_engine.edit_case(folder, [{"op": "outage", "entity": "batteries", "ids": ["Store"], "stages": [0]}])
    (shown,) = cobre_engine.inspect_case(folder, entity="batteries", ids=[4]).entities
    assert shown.resolved == {
        "in_service": True,
        "charge_mw": 0,
        "discharge_mw": 0,
        "min_soc_mwh": 0,
        "max_soc_mwh": 90,
    }
    assert cobre_engine.train(cobre_engine.load_case(folder)).training.final_lower_bound == approx(WITHOUT_BATTERY)
