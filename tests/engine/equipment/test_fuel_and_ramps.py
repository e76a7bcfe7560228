"""Fuel contracts and ramps, against values worked by hand and against the extensive form."""

import pytest
from pytest import approx

import cobre_engine
from tests.support import extensive_form
from tests.support.case_writer import read_case, write_case
from tests.support.studies import iterations, rows, run
from tests.support.thermal_cases import FUEL, median_of, town, with_fuel_and_ramps

ONE_SCENARIO = {**iterations(5), "simulation.num_scenarios": 1}
TANK = FUEL | {"max_inventory_mwh": 15 * 720}


@pytest.mark.parametrize(
    ("files", "cost_per_hour"),
    [
        (town(10, fuel=FUEL), 10 * 50 + 20 * 60),  # it pays for fuel that it does not take
        (town(25, fuel=FUEL), 25 * (50 + 60)),
        (town(45, fuel=FUEL), 45 * 50 + 30 * 60 + 15 * 100),
        (town(45, fuel=FUEL | {"spot_price_per_mwh": 160}), 30 * (50 + 60) + 15 * 200),
        (town(10, 45, fuel=TANK), 55 * (50 + 60)),
        (town(10, 10, fuel=FUEL, exit_stage_id=1), 10 * 50 + 20 * 60 + 10 * 200),  # the contract ends with the plant
        (town(10, 45, fuel=TANK | {"initial_inventory_mwh": 7200}, entry_stage_id=1), 2000 + 2250 + 1800 + 500),
        (town([10, 50], mode="chronological", ramp_mw_per_hour=1), (10 + 50) * 50 / 2),
        # Gas rises by 18 MW. Wasting a MWh of it at night, for 51 $, saves 150 $ by day.
        (town([10, 50], mode="chronological", ramp_mw_per_hour=0.05), ((32 + 50) * 50 + 22) / 2),
        (town([50, 10], mode="chronological", ramp_mw_per_hour=0.05), ((32 + 50) * 50 + 22) / 2),
        (town([10, 30, 50], mode="chronological", ramp_mw_per_hour=20 / 240), 90 * 50 / 3),  # not around midnight
        (town(10, 50, mode="chronological", ramp_mw_per_hour=0), 60 * 50),  # nor across stages
        (town([10, 50], ramp_mw_per_hour=0), 60 * 50 / 2),  # nor between parallel blocks
    ],
)
def test_the_cost_is_that_worked_by_hand(tmp_path, files, cost_per_hour):
    assert run(tmp_path, files, iterations(4)).training.final_lower_bound == approx(720 * cost_per_hour, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_training_reaches_the_optimum_of_the_extensive_form(tmp_path, seed):
    files = with_fuel_and_ramps(seed)
    summary = run(tmp_path, files, iterations(40), solver=("highs", "kernel")[seed % 2])
    assert summary.training.final_lower_bound == approx(extensive_form.optimum(files), rel=1e-6)


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """It fills the tank with 15 MW of fuel, of which the second stage burns all, and 5 MW from the spot market."""
    inner = {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1, "interval_iterations": 1}}
    return run(tmp_path_factory.mktemp("fuel"), town(2, 50, fuel=TANK), ONE_SCENARIO | inner, simulate=True)


def test_the_results_follow_the_fuel(stocked):
    names = "inventory_initial_mwh inventory_final_mwh contract_mwh untaken_mwh spot_mwh burnt_mwh contract_cost"
    first, second = ([row[name] / 720 for name in names.split()] for row in rows(stocked, "thermal_fuel"))
    assert first == approx([0, 15, 17, 3, 0, 2, 20 * 60]) and second == approx([15, 0, 30, 0, 5, 50, 30 * 60])
    assert [row["fuel_value_per_mwh"] for row in rows(stocked, "thermal_fuel")] == approx([0, 100])
    output = stocked.output_directory
    assert cobre_engine.report(output).cost.parts["fuel_cost"] == approx(720 * (50 * 60 + 5 * 100))
    assert cobre_engine.water_values(output).future_cost == approx(720 * (50 * 50 + 30 * 60 + 5 * 100))
    assert stocked.training.certified_upper_bound == approx(720 * (52 * 50 + 50 * 60 + 5 * 100))


def test_the_report_the_plot_and_the_price_tell_of_the_fuel(stocked):
    report = cobre_engine.report(output := stocked.output_directory)
    (gas,) = report.fuel
    assert [gas.contract_mwh, gas.untaken_mwh, gas.spot_mwh] == approx([47 * 720, 3 * 720, 5 * 720])
    assert any("2,160 MWh of fuel is paid for and not taken at Gas: 6" in finding for finding in report.findings)
    assert median_of(output, "fuel") == approx([0, 15 * 720, 0])
    assert cobre_engine.explain(output, "Town", 1).by_cause == approx({"fuel": 100, "thermal": 50})
    with pytest.raises(cobre_engine.CobreError, match="No thermal of this run has `commitment`"):
        cobre_engine.plot(output, "commitment", save=False)


def test_a_longer_study_values_the_fuel_that_is_left(stocked, tmp_path):
    boundary = {"policy.boundary.path": str(stocked.output_directory)}
    bound = run(tmp_path, town(2, fuel=TANK), iterations(1) | boundary).training.final_lower_bound
    assert bound == approx(720 * (52 * 50 + 50 * 60 + 5 * 100))


@pytest.mark.parametrize(("observed", "mwh"), [({}, 15 * 720), ({"fuel_mwh": {"Gas": 70}}, 70)])
def test_a_roll_carries_the_inventory(stocked, tmp_path, observed, mwh):
    cobre_engine.roll(stocked.output_directory.parent, tmp_path / "next", **observed)
    gas = read_case(tmp_path / "next")["system/thermals.json"]["thermals"][0]
    assert gas["fuel"]["initial_inventory_mwh"] == approx(mwh)


def test_a_price_is_edited_and_shown_by_stage(tmp_path):
    folder = write_case(tmp_path, town(45, 45, fuel=FUEL))
    change = {"op": "set", "entity": "thermals", "ids": ["Gas"], "stages": [1]}
    cobre_engine.edit_case(folder, [change | {"values": {"fuel.spot_price_per_mwh": 120}}])
    (shown,) = cobre_engine.inspect_case(folder, entity="thermals", ids=[0]).entities
    assert shown.resolved["spot_price_per_mwh"] == {"0": 100, "1": 120}


def bounds(*rows):
    return {"constraints/thermal_bounds": [{"thermal_id": 0, "stage_id": 0} | row for row in rows]}


STEEP = bounds({"block_id": 0, "max_generation_mw": 5.0}, {"block_id": 2, "min_generation_mw": 30.0})


@pytest.mark.parametrize(
    ("files", "field"),
    [
        (town(1, fuel=FUEL | {"initial_inventory_mwh": 1}), "fuel.initial_inventory_mwh"),
        (town(1, fuel=FUEL | {"take_or_pay_mw": 31}), "fuel.take_or_pay_mw"),
        (town(1) | bounds({"spot_price_per_mwh": 3.0}), "spot_price_per_mwh"),
        (town(1, fuel=FUEL) | bounds({"block_id": 0, "take_or_pay_mw": 3.0}), "take_or_pay_mw"),
        (town([1, 1, 1], mode="chronological", ramp_mw_per_hour=0.05) | STEEP, "ramp_mw_per_hour"),
    ],
)
def test_a_fault_names_the_field(tmp_path, files, field):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(write_case(tmp_path, files))
    (error,) = raised.value.errors
    assert error.context["field"] == field
