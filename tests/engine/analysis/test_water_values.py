import pytest

import cobre_engine
from tests.support.case_writer import read_case
from tests.support.command import operate
from tests.support.schemas import data, kinds
from tests.support.studies import EXAMPLES, iterations, tiny
from tests.support.variants import (
    MWH_PER_HM3,
    UNIT_HM3,
    study,
    with_cvar,
    with_discount,
    with_lower_plant,
    without_uncertainty,
)


def price(run, stage_id, storage_hm3=None, **arguments):
    return data(operate("water_values", output_dir=run, stage_id=stage_id, storage_hm3=storage_hm3, **arguments))


@pytest.mark.parametrize("formulation", ["single", "multi"])
@pytest.mark.parametrize(
    ("change", "factor", "dry"),
    [(dict, 1.0, 0.5), (with_discount, 1.1 ** (-30 / 365.25), 0.5), (with_cvar, 1.0, 0.75)],
    ids=["plain", "discounted", "cvar"],
)
def test_the_tiny_example_by_hand(tmp_path, formulation, change, factor, dry):
    """With 10 units kept, the last stage costs 8,500 $/h on diesel if it is dry, and 2,000 on gas if it is wet."""
    run = study(tmp_path, change(tiny()), {"training.cut_formulation": formulation}, simulate=False)
    found = price(run, 1, {"Lake": 10 * UNIT_HM3})
    per_mwh = factor * (dry * 200 + (1 - dry) * 50)
    assert found["future_cost"] == pytest.approx(factor * 720 * (dry * 8_500 + (1 - dry) * 2_000), rel=1e-6)
    (value,) = found["water_values"]
    assert (value["value_per_mwh"], value["value_per_hm3"]) == pytest.approx((per_mwh, per_mwh * MWH_PER_HM3))


def test_the_single_hydro_reference_case_by_hand(reference_cases, tmp_path):
    """The last stage has 10 m³/s and a load of 80 MW for 730 hours, and what water does not serve costs 50 $/MWh."""
    run = study(tmp_path, read_case(reference_cases / "basic/d02-single-hydro"))
    for storage_hm3 in 20.0, 80.0, 100.0:
        found = price(run, 0, {"0": storage_hm3})
        assert found["future_cost"] == pytest.approx(50 * (70 * 730 - storage_hm3 * MWH_PER_HM3))
        assert found["water_values"][0]["value_per_hm3"] == pytest.approx(50 * MWH_PER_HM3)
        assert found["water_values"][0]["value_per_mwh"] == pytest.approx(50)


def test_at_a_kink_more_water_saves_less_than_less_water_costs(tiny_run):
    def line(units):
        found = price(tiny_run, 1, {"0": units * UNIT_HM3})
        slope = found["water_values"][0]["value_per_hm3"] * UNIT_HM3
        return found["future_cost"] + slope * units, slope

    (height, slope), units = line(10), 60.0
    while (other := line(units + 1e-3))[1] < slope - 1 and abs(
        (meets := (height - other[0]) / (slope - other[1])) - units
    ) > 1e-6:
        units = meets
    found = price(tiny_run, 1, {"0": units * UNIT_HM3})
    assert found["kinks"] == [{"hydro_id": 0, "loss_per_hm3": pytest.approx(125 * MWH_PER_HM3)}]
    assert found["water_values"][0]["value_per_hm3"] == pytest.approx(other[1] / UNIT_HM3)
    assert price(tiny_run, 1, {"0": 10 * UNIT_HM3})["kinks"] == []


def test_on_a_cascade_values_lie_between_the_finite_differences(tmp_path):
    """At a storage that training visited. The cost from there is the optimum of the case that starts at stage 1."""

    def cost_from(storage_hm3):
        files = with_lower_plant(tiny())
        files["stages.json"]["stages"] = [
            stage | {"id": stage["id"] - 1} for stage in files["stages.json"]["stages"][1:]
        ]
        for table in "noise_openings", "inflow_seasonal_stats", "load_seasonal_stats":
            rows = files[f"scenarios/{table}"]
            rows[:] = [row | {"stage_id": row["stage_id"] - 1} for row in rows if row["stage_id"] > 0]
        files["initial_conditions.json"]["storage"] = [{"hydro_id": k, "value_hm3": v} for k, v in storage_hm3.items()]
        run = study(tmp_path / "rest", files, simulate=False)
        return cobre_engine.open_results(run).training.final_lower_bound

    run = study(tmp_path / "whole", with_lower_plant(tiny()), iterations(20) | {"exports.states": True}, simulate=False)
    storage = dict(zip((0, 7), cobre_engine.open_policy(run).policy.nodes[0].states[-1].tolist(), strict=True))
    found, here = price(run, 0, {str(id_): hm3 for id_, hm3 in storage.items()}), cost_from(storage)
    assert found["future_cost"] == pytest.approx(here, rel=1e-6)
    for value, productivity in zip(found["water_values"], (1.5, 0.5), strict=True):
        less, more = (cost_from(storage | {value["hydro_id"]: value["storage_hm3"] + step}) for step in (-0.5, 0.5))
        assert 0 < (here - more) / 0.5 - 0.1 <= value["value_per_hm3"] <= (less - here) / 0.5 + 0.1
        assert value["value_per_mwh"] == pytest.approx(value["value_per_hm3"] / (productivity * MWH_PER_HM3))


def test_with_a_scenarios_inflows_the_future_cost_is_the_simulations(tmp_path):
    run = study(tmp_path, read_case(EXAMPLES / "cascade"), iterations(2) | {"simulation.num_scenarios": 2})
    results = cobre_engine.open_results(run)
    hydros, lags, costs = (
        results.table(name, scenarios=[1]).to_pylist() for name in ("hydros", "inflow_lags", "costs")
    )
    storage = {str(row["hydro_id"]): row["storage_final_hm3"] for row in hydros if row["stage_id"] == 4}
    inflows = {
        id_: [r["inflow_m3s"] for r in lags if (r["stage_id"], r["hydro_id"]) == (5, int(id_))] for id_ in storage
    }
    assert price(run, 4, storage, inflows_m3s=inflows)["future_cost"] == pytest.approx(
        costs[4]["future_cost"], rel=1e-6
    )
    assert price(run, 4, storage)["future_cost"] != pytest.approx(costs[4]["future_cost"], rel=1e-6)
    listed = data(operate("query", output_dir=run, table="inflow_lags", where={"scenario_id": 1}, limit=1000))
    assert [row[-1] for row in listed["rows"]] == [row["inflow_m3s"] for row in lags]


def test_inflows_default_to_those_that_are_expected(tmp_path):
    """After a past inflow 20 above its mean, a coefficient of 0.5 expects 10 above in stage 0 and 5 in stage 1."""
    files = tiny()
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] = 20.0
    files["scenarios/inflow_seasonal_stats"].append({"hydro_id": 0, "stage_id": -1, "mean_m3s": 40.0, "std_m3s": 20.0})
    files["scenarios/inflow_ar_coefficients"] = [
        {"hydro_id": 0, "stage_id": stage, "lag": 1, "coefficient": 0.5} for stage in range(3)
    ]
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [60.0]}]
    run = study(tmp_path, files, simulate=False)
    default, given, wetter = (price(run, 1, {"0": 50}, inflows_m3s=inflows) for inflows in (None, {"0": 45}, {"0": 50}))
    assert default["future_cost"] == pytest.approx(given["future_cost"])
    assert wetter["future_cost"] < given["future_cost"]


def test_storage_that_is_left_out_is_stated(tiny_run, trained_only):
    simulated, trained = price(tiny_run, 0), price(trained_only, None)
    assert simulated["water_values"][0]["storage_hm3"] == pytest.approx(40 * UNIT_HM3)
    assert "simulation" in simulated["default_storage"]
    assert (trained["water_values"][0]["storage_hm3"], trained["stage_id"]) == (129.6, 0)
    assert "initial" in trained["default_storage"]


def test_warnings(tiny_run):
    last = operate("water_values", output_dir=tiny_run, stage_id=2)
    assert (data(last)["future_cost"], data(last)["water_values"][0]["value_per_hm3"]) == (0, 0)
    assert kinds(last, "warnings") == ["NoFutureCost"]
    far = operate("water_values", output_dir=tiny_run, storage_hm3={"0": 1.0})
    assert kinds(far, "warnings") == ["StorageNotVisited"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"stage_id": 3},
        {"storage_hm3": {"9": 1.0}},
        {"storage_hm3": {"Pond": 1.0}},
        {"storage_hm3": {"0": -1.0}},
        {"storage_hm3": {"0": 260.0}},
        {"storage_hm3": {"0": True}},
        {"storage_hm3": {"0": 1.0, "lake": 2.0}},
        {"inflows_m3s": {"0": [1.0]}},
        {"ids": [5]},
    ],
)
def test_bad_arguments(tiny_run, arguments):
    assert kinds(operate("water_values", output_dir=tiny_run, **arguments)) == ["InvalidArgument"]


def test_commitments_default_to_the_simulations(tmp_path):
    """Gas is ordered a stage ahead, so the future cost holds what was ordered."""
    files = without_uncertainty(tiny())
    files["system/thermals.json"]["thermals"][0]["gnl_config"] = {"lag_stages": 1}
    run = study(tmp_path, files, {"simulation.num_scenarios": 1})
    found, costs = price(run, 0), cobre_engine.open_results(run).table("costs").to_pylist()
    assert found["future_cost"] == pytest.approx(costs[0]["future_cost"], rel=1e-6)
    assert "simulation" in found["default_commitments"]
