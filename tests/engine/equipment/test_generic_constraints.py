"""Generic constraints, deficit segments and thermal prices in a native case, against hand calculations."""

import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.later_cases import constrain, declare
from tests.support.studies import dry, iterations, rows, run, tiny, with_inflows

GAS = "thermal_generation(0)"


def town():
    """Gas (50 MW at 50 $/MWh) and diesel (50 MW at 200) serve 40 or 60 MW for 100 hours, and half of it for 200."""
    files = with_inflows(dry(), [0], 1.0)
    files["scenarios/inflow_seasonal_stats"][0]["std_m3s"] = 0.0
    files["stages.json"]["stages"][0]["blocks"] = [{"id": k, "name": "B", "hours": 100 + 100 * k} for k in (0, 1)]
    files["scenarios/load_seasonal_stats"][0] |= {"mean_mw": 50.0, "std_mw": 10.0}
    factors = [{"bus_id": 0, "stage_id": 0, "block_factors": [{"block_id": 1, "factor": 0.5}]}]
    files["scenarios/load_factors.json"] = {"load_factors": factors}
    files["scenarios/noise_openings"] += [row | {"entity_index": 1} for row in files["scenarios/noise_openings"]]
    declare(files, "two", "constant", value=2.0)
    declare(files, "hours", "per_stage_block", block_values=[[0, 0, 100.0], [0, 1, 200.0]])
    return files


def cost(gas_mw):
    """Of the loads 40, 20, 60 and 30 MW, with diesel for what gas leaves."""
    parts = zip(gas_mw, (40, 20, 60, 30), (100, 200) * 2, strict=True)
    return sum(hours * (50 * gas + 200 * (load - gas)) for gas, load, hours in parts) / 2


def bound(tmp_path, files, solver="highs", count=1):
    return run(tmp_path, files, iterations(count), solver=solver).training.final_lower_bound


@pytest.mark.parametrize(
    ("expression", "fields", "gas_mw"),
    [
        (f"{GAS} <= 0.5 * bus_load_value(0)", {}, [20, 10, 30, 15]),
        (f"{GAS} <= bus_load_value(0, 1) / (@two - 1)", {}, [20, 20, 30, 30]),
        (f"{GAS} <= 15 + bus_load_value(0) * bus_load_value(0) / 200", {}, [23, 17, 33, 19.5]),
        (f"{GAS} <= if(bus_load_value(0) >= 40, 25, if(@two > 3, 1 / (@two - 2), 12))", {}, [25, 12, 25, 12]),
        (f"if(bus_load_value(0) > 40, {GAS} - 9, {GAS}) <= 18", {}, [18, 18, 27, 18]),
        (f"{GAS} <= 0.2 * hydro_availability(0)", {}, [16] * 4),
        (f"{GAS} == 18", {"active_when": "bus_load_value(0) > 40"}, [40, 20, 18, 30]),
        (
            f"{GAS} <= 15",
            {"active_when": "bus_load_value(0) < 25 or bus_load_value(0) > 35 and @two < 1"},
            [40, 15, 50, 30],
        ),
        (f"{GAS} <= 15", {"active_when": "@hours > 100"}, [40, 15, 50, 15]),
        (f"@hours * {GAS} <= 8000 + 0 * bus_load_value(0)", {"blocks": "sum"}, [40, 20, 50, 15]),
    ],
)
def test_an_expression_limits_the_gas(tmp_path, expression, fields, gas_mw):
    constrain(files := town(), expression, stages=[0]).update(fields)
    assert [bound(tmp_path, files, solver) for solver in ("highs", "kernel")] == pytest.approx([cost(gas_mw)] * 2)


def test_the_loads_of_a_relation_leave_the_table_s_other_side_alone(tmp_path):
    constrain(files := town(), "thermal_generation(1) <= bus_load_value(0) - 5", stages=[0], bound_lower=15.0)
    assert bound(tmp_path, files) == pytest.approx(cost([25, 5, 45, 15]))


def test_a_violation_is_listed_only_where_the_condition_holds(tmp_path):
    files = town()
    rule = constrain(files, GAS, penalty=7.0, stages=[0], bound=10.0)
    rule |= {"sense": "<=", "active_when": "bus_load_value(0) < 25"}
    summary = run(tmp_path, files, iterations(1) | {"simulation.method": "enumerated"}, simulate=True)
    found = [(row["block_id"], row["slack_value"], row["slack_cost"]) for row in rows(summary, "violations/generic")]
    assert found == [pytest.approx((1, 10, 7 * 10 * 200))]


def test_a_volume_and_a_computed_parameter(tmp_path):
    """36 hm³ at 1 MW per m³/s are 10,000 MWh. They replace diesel, and 3,600 MWh more pay the penalty."""
    files = with_inflows(tiny(), [0])
    files["system/hydros.json"]["hydros"][0]["generation"]["productivity_mw_per_m3s"] = 1.0
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 36 + 12.96
    declare(
        files,
        "mwh",
        "computed",
        computed_spec={"tag": "integrated_accumulated_productivity_mwh_per_hm3", "hydro_id": 0},
    )
    rule = constrain(files, "@mwh * hydro_outflow_volume(0) <= 10000", penalty=120.0, stages=[0])
    rule["slack"]["penalty_basis"] = "per_unit"
    assert bound(tmp_path, files) == pytest.approx(36_000 * 50 + (36_000 - 13_600) * 200 + 3_600 * 120)


@pytest.mark.parametrize(
    ("expression", "fields", "kind", "field"),
    [
        (f"bus_load_value(0) * {GAS} <= 1", {}, "NotSupported", "expression"),
        (f"if(bus_load_value(0) > 1, {GAS}, 0) <= 1", {}, "NotSupported", "expression"),
        (f"{GAS} <= bus_load_value(7)", {}, "MissingReference", "expression"),
        (f"{GAS} <= 1", {"active_when": f"{GAS} > 1"}, "ParseError", "active_when"),
        (f"{GAS} <= 1", {"active_when": "bus_load_value(0)"}, "ParseError", "active_when"),
        (f"{GAS} <= 1", {"active_when": "bus_load_value(0, 5) > 1"}, "MissingReference", "active_when"),
        (
            f"{GAS} <= 1",
            {"active_when": "bus_load_value(0) > 1", "blocks": "sum"},
            "IncompatibleSettings",
            "active_when",
        ),
        (GAS, {"sense": "<="}, "SchemaViolation", "bound"),
        (GAS, {}, "SchemaViolation", "bound_lower"),
    ],
)
def test_a_wrong_constraint_is_named(tmp_path, expression, fields, kind, field):
    constrain(files := town(), expression, stages=[0]).update(fields)
    with pytest.raises(cobre_engine.CaseError) as caught:
        cobre_engine.load_case(write_case(tmp_path, files))
    assert [(error.kind, error.context["field"]) for error in caught.value.errors] == [(kind, field)]


def test_a_division_by_a_load_of_zero_is_named(tmp_path):
    constrain(files := town(), f"{GAS} <= 1 / (bus_load_value(0) - 20)", penalty=1.0, stages=[0])
    with pytest.raises(cobre_engine.CobreError, match="constraint 0 divides"):
        bound(tmp_path, files)


def with_deficit_depths(*depths):
    files = town()
    files["system/buses.json"]["buses"][0]["deficit_segments"] = [{"depth_mw": 1.0, "cost": 10.0}, {"cost": 5000.0}]
    files["constraints/penalty_overrides_bus_deficit"] = [
        {"bus_id": 0, "stage_id": 0, "block_id": block, "segment_index": index, "depth_mw": mw}
        for block, index, mw in depths
    ]
    return files


def test_a_block_s_deficit_depth_wins_over_the_stage_s(tmp_path):
    files = with_deficit_depths((None, 0, 12.0), (None, 1, None), (1, 0, 5.0))
    assert bound(tmp_path, files) == pytest.approx(100 * (12 * 10 + 38 * 50) + 200 * (5 * 10 + 20 * 50))


@pytest.mark.parametrize(("depth", "field"), [((0, 2, 1.0), "segment_index"), ((0, 1, 1.0), "depth_mw")])
def test_a_deficit_curve_keeps_its_segments_and_its_open_end(tmp_path, depth, field):
    with pytest.raises(cobre_engine.CaseError) as caught:
        cobre_engine.load_case(write_case(tmp_path, with_deficit_depths(depth)))
    assert [error.context["field"] for error in caught.value.errors] == [field]


def test_a_block_s_thermal_price_wins_over_the_stage_s(tmp_path):
    files = town()
    files["constraints/thermal_bounds"] = [
        {"thermal_id": 1, "stage_id": 0, "block_id": block, "cost_per_mwh": price}
        for block, price in [(None, 90), (1, 8)]
    ]
    assert bound(tmp_path, files) == pytest.approx(100 * (45 * 50 + 5 * 90) + 200 * 25 * 8)
