"""Periods and typical days, against values worked by hand."""

from copy import deepcopy

import pytest
from pytest import approx

import cobre_engine
from tests.support import extensive_form
from tests.support.battery_cases import night_and_day
from tests.support.case_writer import read_case, write_case
from tests.support.jobs import policy_bits
from tests.support.mixed_cases import mixed_case
from tests.support.studies import iterations, rows, run, tiny
from tests.support.thermal_cases import town

ONE_SCENARIO = {**iterations(2), "simulation.num_scenarios": 1}
DAYS = {"op": "set", "entity": "blocks", "values": {"typical_days": {"work": 2, "rest": 1}, "blocks_per_day": 2}}


def in_days(files):
    """Thirty days of one kind."""
    for stage in files["stages.json"]["stages"]:
        stage |= {"block_mode": "typical_days", "day_types": [{"id": 3, "name": "day", "days": 30}]}
        for block in stage["blocks"]:
            block |= {"hours": block["hours"] / 30, "day_type_id": 3}
    return files


def pond(loads_mw, room_hm3, inflow_m3s=20.0):
    """`town` with an empty lake whose minimum is 100 hm³. A m³/s makes a MW."""
    files = town(loads_mw)
    files["system/hydros.json"]["hydros"][0]["reservoir"] = {"min_storage_hm3": 100, "max_storage_hm3": 100 + room_hm3}
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 100
    files["scenarios/inflow_seasonal_stats"][0]["mean_m3s"] = inflow_m3s
    return files


def in_periods(files, *periods):
    files["stages.json"]["stages"][0]["block_mode"] = "periods"
    for block, period in zip(files["stages.json"]["stages"][0]["blocks"], periods, strict=True):
        block["period_id"] = period
    return files


@pytest.mark.parametrize(("room_hm3", "shifted_mw"), [(0, 0), (5 * 12 * 0.0036, 5), (50, 20)])
def test_a_lake_shifts_no_more_in_a_day_than_it_holds(tmp_path, room_hm3, shifted_mw):
    """The dear half comes first, so the day must start with a full lake."""
    summary = run(tmp_path, in_days(pond([100, 40], room_hm3)), ONE_SCENARIO, simulate=True)
    cost = 360 * (50 * 50 + 200 * (30 - shifted_mw) + 50 * (20 + shifted_mw))
    assert summary.training.final_lower_bound == approx(cost, rel=1e-5)
    assert sum(row["generation_mwh"] for row in rows(summary, "hydros")) == approx(720 * 20)
    assert rows(summary, "buses")[0]["spot_price"] == approx(200)
    explained = cobre_engine.explain(summary.output_directory, block_id=0)
    assert sum(part.per_mwh for part in explained.parts) == approx(200)


def test_a_large_lake_meets_its_limits_when_a_day_is_flooded(tmp_path):
    """It holds 25 h of its turbines' 80 m³/s, and the weir below would rather have all the water at once."""
    files = in_days(pond([1000, 80], 25 * 80 * 0.0036, 400.0))
    (lake,) = files["system/hydros.json"]["hydros"]
    weir = deepcopy(lake) | {"id": 1, "name": "Weir", "reservoir": {"min_storage_hm3": 0, "max_storage_hm3": 0}}
    weir["generation"] |= {"max_turbined_m3s": 900, "max_generation_mw": 900}
    files["system/hydros.json"]["hydros"], lake["downstream_id"] = [lake, weir], 1
    for table, own in (
        ("inflow_seasonal_stats", {"hydro_id": 1, "mean_m3s": 0.0}),
        ("noise_openings", {"entity_index": 1}),
    ):
        files[f"scenarios/{table}"].append(files[f"scenarios/{table}"][0] | own)
    for solver in "highs", "kernel":
        summary = run(tmp_path, files, ONE_SCENARIO, simulate=True, solver=solver)
        assert rows(summary, "hydros")[0]["outflow_m3s"] == approx(400 + 25 * 80 / 12)
        assert summary.training.final_lower_bound == approx(extensive_form.optimum(files))


def test_water_waits_for_a_later_period_and_cannot_serve_an_earlier_one(tmp_path):
    """Within a period it goes to the dear block. Each block is 180 h, and the lake keeps 10 MW of one."""
    files = in_periods(pond([120, 0, 50, 0], 10 * 180 * 0.0036), 2, 2, 5, 5)
    summary = run(tmp_path, files, ONE_SCENARIO, simulate=True)
    assert summary.training.final_lower_bound == approx(180 * (50 * 50 + 200 * 30 + 50 * 10))
    files = in_periods(pond([0, 50, 0, 120], 10 * 180 * 0.0036), 2, 2, 5, 5)
    summary = run(tmp_path, files, ONE_SCENARIO, simulate=True)
    assert summary.training.final_lower_bound == approx(180 * (50 * 20 + 50 * 50 + 200 * 20))
    levels = [(row["storage_initial_hm3"], row["storage_final_hm3"]) for row in rows(summary, "hydros")]
    assert levels == [approx((100, 106.48))] * 2 + [approx((106.48, 100))] * 2
    found = cobre_engine.query(
        summary.output_directory, "hydros", group_by=["period_id"], aggregate=["sum(generation_mwh)"]
    )
    assert [list(row.values()) for row in found.to_pylist()] == [[2, approx(180 * 30)], [5, approx(180 * 50)]]


def test_a_shortfall_in_any_period_counts_once_for_the_stage(tmp_path):
    files = in_periods(pond([0, 0, 0, 0], 50, inflow_m3s=1 / (360 * 0.0036)), 0, 0, 1, 1)
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 0, "min_storage_hm3": 103}]
    files["config.json"]["modeling"] = {"inflow_non_negativity": {"method": "none"}}
    (own,) = rows(run(tmp_path, files, ONE_SCENARIO, simulate=True), "hydros_by_stage")
    assert (own["storage_violation_below_hm3"], own["storage_final_hm3"]) == approx((2 + 1, 102))


def test_a_battery_cycles_each_day_and_the_report_has_its_earnings(tmp_path):
    """Each night it stores 90 MWh from 100 of gas, and each day gives 72 in place of diesel."""
    files = in_days(night_and_day(initial_soc_mwh=33, degradation={"cost_per_mwh": 10}))
    summary = run(tmp_path, files, ONE_SCENARIO, simulate=True)
    night, day = rows(summary, "batteries")
    assert [night["day_soc_mwh"], day["day_soc_mwh"], day["soc_final_mwh"]] == approx([90, 0, 33])
    assert [night["stored_value_per_mwh"], day["stored_value_per_mwh"]] == approx([50 / 0.9, 0.8 * 190])
    report = cobre_engine.report(summary.output_directory)
    (battery,), (mean,) = report.batteries, report.typical_days
    assert [battery.revenue, battery.charging_cost, battery.earnings] == approx([30 * 14_400, 30 * 5000, 30 * 8680])
    assert (mean.days, mean.start_hours, mean.load_mw, mean.marginal_cost) == (30, [0, 12], [20, 80], [50, 200])
    assert mean.supply_mw["batteries, net"] == approx([-100 / 12, 72 / 12], abs=1e-3)
    assert report.indicators.subsystems[0].cmo[0] == approx(0.2 * 50 + 0.8 * 200)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (lambda s: s.pop("day_types"), "day_types", "is missing"),
        (lambda s: s["day_types"].append(s["day_types"][0]), "day_types", "twice"),
        (lambda s: s["day_types"].append({"id": 9, "name": "x", "days": 1}), "day_types", "no block names"),
        (lambda s: s["day_types"][0].update(days=0), "day_types.0.days", "0"),
        (lambda s: s["blocks"][1].pop("day_type_id"), "blocks", "block 1 no `day_type_id`"),
        (lambda s: s["blocks"][1].update(day_type_id=8), "blocks", "does not have"),
        (lambda s: s.update(block_mode="parallel"), "block_mode", "day_types"),
    ],
)
def test_a_fault_in_the_days_is_told_once(tmp_path, change, field, words):
    files = in_days(night_and_day())
    change(files["stages.json"]["stages"][0])
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(write_case(tmp_path, files))
    (error,) = raised.value.errors
    assert error.context["field"].replace("[", ".").replace("]", "") == field and words in error.message


@pytest.mark.parametrize(("periods", "words"), [((1, 0), "an earlier period"), ((0, None), "no `period_id`")])
def test_periods_follow_the_blocks(tmp_path, periods, words):
    with pytest.raises(cobre_engine.CaseError, match=words):
        cobre_engine.load_case(write_case(tmp_path, in_periods(night_and_day(), *periods)))


def test_typical_days_go_round_a_cycle(tmp_path):
    files = in_days(pond([100, 40], 0))
    back = {"source_id": 0, "target_id": 0, "probability": 1}
    graph = {"type": "cyclic", "annual_discount_rate": 1e6, "transitions": [back], "max_horizon_length": 6}
    files["stages.json"]["policy_graph"] = graph
    optimum = 360 * (50 * 50 + 200 * 30 + 50 * 20) / (1 - (1 + 1e6) ** (-30 / 365.25))
    assert run(tmp_path, files, iterations(15)).training.final_lower_bound == approx(optimum, rel=1e-5)


def test_a_resume_on_two_threads_gives_the_same_bits(tmp_path):
    folder = write_case(tmp_path / "case", mixed_case(11))
    for name, limit, mode, threads in ("whole", 4, "fresh", 1), ("parts", 2, "fresh", 2), ("parts", 4, "resume", 2):
        overrides = iterations(limit) | {"policy.mode": mode, "policy.checkpointing.store_basis": True}
        cobre_engine.train(cobre_engine.load_case(folder, overrides), tmp_path / name, threads=threads)
    assert policy_bits(tmp_path / "whole") == policy_bits(tmp_path / "parts")


def test_a_policy_is_simulated_on_finer_blocks_and_not_trained_further_on_them(tmp_path):
    coarse, fine = write_case(tmp_path / "coarse", tiny()), tmp_path / "fine"
    scenarios, policy = {"simulation.num_scenarios": 4}, coarse / "output/policy"
    before = cobre_engine.run_study(cobre_engine.load_case(coarse, scenarios), simulate=True)
    cobre_engine.edit_case(coarse, [DAYS], into=fine)
    after = cobre_engine.simulate(cobre_engine.load_case(fine, scenarios), policy_dir=policy)
    assert after.simulation.mean_cost == approx(before.simulation.mean_cost)  # since the load is flat
    assert ["coarser blocks" in own.message for own in after.warnings if own.kind == "BoundNotProven"] == [True]
    with pytest.raises(cobre_engine.PolicyError, match="block_ids"):
        cobre_engine.train(cobre_engine.load_case(fine, {"policy.mode": "warm_start"}), coarse / "output")


def edited(tmp_path, files, *changes):
    edit = cobre_engine.edit_case(write_case(tmp_path, files), list(changes))
    return cobre_engine.load_case(tmp_path).stages[0], [warning.kind for warning in edit.warnings]


def with_limits(*by_block):
    files = night_and_day()
    limits = [{"block_id": block, "max_generation_mw": mw} for block, mw in enumerate(by_block)]
    return files | {"constraints/thermal_bounds": [{"thermal_id": 0, "stage_id": 0} | own for own in limits]}


@pytest.mark.parametrize(
    ("values", "hours", "load", "gas_mw"),
    [
        ({"periods": 2}, [180] * 4, [0.2, 0.8] * 2, [10, 40] * 2),
        (DAYS["values"], [240, 240, 120, 120], [0.5] * 4, [25] * 4),
        (
            DAYS["values"] | {"from_blocks": {"work": ["night", "day", 1, 1], "rest": ["night"]}},
            [240, 240, 120, 120],
            [0.5, 0.8, 0.2, 0.2],
            [25, 40, 10, 10],
        ),
    ],
)
def test_values_by_block_follow_to_the_new_blocks(tmp_path, values, hours, load, gas_mw):
    stage, warnings = edited(tmp_path, with_limits(10, 40), DAYS | {"values": values})
    assert stage.block_hours == approx(hours) and stage.buses.load_factor[:, 0] == approx(load)
    assert stage.thermals.max_mw[:, 0] == approx(gas_mw)
    assert ("BlocksAveraged" in warnings) == (values == DAYS["values"])


@pytest.mark.parametrize(
    ("values", "load"),
    [
        ({"hourly_factors": [1, 1, 2, 4]}, [1, 3, 1, 3]),
        ({"hourly_shape": {"work": [1, 2], "rest": [0, 3]}}, [1 / 3, 2 / 3, 0, 1]),  # the mean factor stays 0.5
    ],
)
def test_an_hourly_profile_becomes_block_factors(tmp_path, values, load):
    stage, _ = edited(tmp_path, night_and_day(), DAYS, {"op": "set", "entity": "buses", "ids": [0], "values": values})
    assert stage.buses.load_factor[:, 0] == approx(load)


def test_what_cannot_follow_the_blocks_is_refused(tmp_path):
    with pytest.raises(cobre_engine.CallError, match="only some blocks"):
        edited(tmp_path / "a", with_limits(10), DAYS)
    with pytest.raises(cobre_engine.CallError, match="no typical days"):
        edited(tmp_path / "b", tiny(), {"op": "set", "entity": "buses", "ids": [0], "values": {"hourly_shape": [1]}})
    rule = {
        "id": 0,
        "name": "peak",
        "expression": "thermal_generation(0, 1)",
        "sense": "<=",
        "slack": {"enabled": False},
    }
    files = night_and_day() | {"constraints/generic_constraints.json": {"constraints": [rule]}}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 0, "stage_id": 0, "bound": 9}]
    with pytest.raises(cobre_engine.CallError, match=r"peak.* names or adds up blocks"):
        edited(tmp_path / "c", files, DAYS)


def test_the_template_runs_reports_its_day_and_rolls(tmp_path):
    folder = cobre_engine.init_case(tmp_path / "case", "renewables").case_directory
    assert cobre_engine.validate_case(folder).warnings == ()
    assert cobre_engine.inspect_case(folder).overview["horizon"]["block_modes"] == {"typical_days": "0-11"}
    output = cobre_engine.run_study(cobre_engine.load_case(folder, ONE_SCENARIO), simulate=True).output_directory
    report = cobre_engine.report(output)
    assert sum(day.days for day in report.typical_days) == 365 and report.batteries[0].earnings > 0
    for day in report.typical_days:
        assert list(map(sum, zip(*day.supply_mw.values(), strict=True))) == approx(day.load_mw, abs=0.01)
    assert cobre_engine.plot(output, "dispatch").title == "Dispatch through the day"
    cobre_engine.roll(folder, tmp_path / "next")
    last = read_case(tmp_path / "next")["stages.json"]["stages"][-1]
    assert sum(kind["days"] for kind in last["day_types"]) == approx(31) and last["blocks"][0]["hours"] == 1
