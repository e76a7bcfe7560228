"""Prices worked by hand, and the sum of the parts on systems with every feature."""

import numpy as np
import pytest

import cobre_engine
from cobre_engine import CallError, explain, query
from tests.support.command import operate
from tests.support.full_case import full_case
from tests.support.schemas import data
from tests.support.studies import dry, iterations, tiny, with_inflows
from tests.support.variants import study

ONCE = iterations(3) | {"simulation.num_scenarios": 1}


def parts(found):
    return {(part.cause, part.name): part.per_mwh for part in found.parts}


def loaded(files, load_mw):
    for row in files["scenarios/load_seasonal_stats"]:
        row["mean_mw"] = float(load_mw)
    return files


def with_mill(capacity_mw):
    """The town's 40 MW can come from its diesel, or from the gas at a mill, over a line that loses a fifth."""
    files = loaded(dry(), 40)
    files["system/buses.json"]["buses"].append({"id": 5, "name": "Mill"})
    files["system/thermals.json"]["thermals"][0] |= {"bus_id": 5, "generation": {"min_mw": 0, "max_mw": 500}}
    files["scenarios/load_seasonal_stats"].append({"bus_id": 5, "stage_id": 0, "mean_mw": 10.0, "std_mw": 0.0})
    line = {"id": 2, "name": "Link", "source_bus_id": 5, "target_bus_id": 0, "losses_percent": 20, "exchange_cost": 2}
    files["system/lines.json"]["lines"] = [line | {"capacity": {"direct_mw": capacity_mw, "reverse_mw": capacity_mw}}]
    return files


@pytest.mark.parametrize(
    "load_mw, expected",
    [(30, {("thermal", "Gas"): 50}), (70, {("thermal", "Diesel"): 200}), (170, {("deficit", "Town"): 5000})],
)
def test_the_plant_at_the_margin(tmp_path, load_mw, expected):
    assert parts(explain(study(tmp_path, loaded(dry(), load_mw), ONCE))) == pytest.approx(expected)


def test_a_river_without_storage_only_follows_the_thermal(tmp_path):
    """It shares its water between the blocks so that both have the gas at the margin."""
    files = loaded(with_inflows(dry(), [60]), 90)
    files["stages.json"]["stages"][0]["blocks"] = [{"id": k, "name": f"b{k}", "hours": 360} for k in (0, 1)]
    run = study(tmp_path, files, ONCE)
    for block in 0, "b1":
        assert parts(explain(run, block_id=block)) == pytest.approx({("thermal", "Gas"): 50})


def test_losses_on_a_line_with_room(tmp_path):
    found = explain(study(tmp_path, with_mill(100), ONCE), "town")
    assert parts(found) == pytest.approx({("thermal", "Gas"): 50, ("exchange", "Link"): 2, ("losses", "Link"): 13})
    assert (found.price_per_mwh, found.limits) == (pytest.approx(52 / 0.8), [])


def test_congestion_with_losses(tmp_path):
    run = study(tmp_path, with_mill(25), ONCE)
    found = explain(run, 0, 0, 0, 0)
    assert found.by_cause == pytest.approx({"thermal": 50, "exchange": 2, "losses": 13, "congestion": 135})
    assert [(source.name, source.share) for source in found.marginal] == [("Diesel", 1)]
    (line,) = found.limits
    assert (line.detail, line.price_gap_per_mwh) == ("Mill to Town", pytest.approx(0.8 * 200 - 52))
    assert parts(explain(run, "Mill")) == pytest.approx({("thermal", "Gas"): 50})


def test_water(tiny_run):
    """The example's README works out 87.5 for the first stage, which is April."""
    found = data(operate("explain", output_dir=tiny_run, stage_id="April"))
    (part,) = found["parts"]
    assert (part["cause"], part["name"], part["per_mwh"]) == ("water", "Lake", pytest.approx(87.5))
    assert part["water_value_per_hm3"] == pytest.approx(87.5 / 0.0036)
    assert explain(tiny_run, stage_id="2030-06").stage_ids == [2]  # it starts on 31 May
    assert explain(tiny_run, stage_id="2030").stage_ids == [0, 1, 2]


def test_a_penalty_and_a_binding_limit(tmp_path):
    """Gas above 20 MW pays 30 more, which is still less than diesel."""
    files = loaded(dry(), 40)
    cap = {"id": 4, "name": "Cap", "expression": "thermal_generation(0)", "sense": "<="}
    files["constraints/generic_constraints.json"] = {"constraints": [cap | {"slack": {"enabled": True, "penalty": 30}}]}
    files["constraints/generic_constraint_bounds"] = [{"constraint_id": 4, "stage_id": 0, "bound": 20.0}]
    found = explain(study(tmp_path, files, ONCE))
    assert parts(found) == pytest.approx({("thermal", "Gas"): 50, ("penalty", "Cap"): 30})
    assert [limit.name for limit in found.limits] == ["Cap"]


@pytest.mark.parametrize("mode", ["streaming", "batched"])
def test_the_parts_add_up_to_the_stored_price_with_every_feature(tmp_path, mode):
    run = study(
        tmp_path,
        full_case(),
        iterations(2) | {"simulation.num_scenarios": 2, "simulation.output_mode": mode},
        simulate=True,
    )
    for row in query(run, "buses", where={"scenario_id": 1}).to_pylist()[mode == "batched" :: 2]:
        found = explain(run, row["bus_id"], row["stage_id"], row["block_id"], 1)
        assert found.price_per_mwh == pytest.approx(row["spot_price"], abs=1e-9)
        assert sum(part.per_mwh for part in found.parts) == pytest.approx(row["spot_price"], abs=1e-7)


def test_over_all_it_is_the_mean_by_hours(valley_run):
    rows = query(valley_run, "buses", ["spot_price", "hours"], {"bus_id": 3, "stage_id": 1})
    found = explain(valley_run, "Valley", 1)
    assert sum(found.by_cause.values()) == pytest.approx(np.average(rows[0], weights=rows[1]))


def test_what_cannot_be_explained(tiny_run, trained_only, tmp_path):
    for arguments in {"bus_id": 9}, {"stage_id": 9}, {"stage_id": "March"}, {"block_id": 9}, {"scenario_id": 200}:
        with pytest.raises(CallError) as raised:
            explain(tiny_run, **arguments)
        assert raised.value.errors[0].context["field"] in arguments
    run = study(tmp_path, tiny(), ONCE)
    cobre_engine.simulate(cobre_engine.load_case(tmp_path, ONCE | {"exports.duals": False}), threads=1)
    assert not (run / "duals").exists()
    for folder in run, trained_only:
        with pytest.raises(CallError, match=r"OutputNotFound.*Simulate"):
            explain(folder)
