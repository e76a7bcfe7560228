"""Water that slacks and truncation make, on the tiny example without uncertainty."""

import pytest

from tests.support.command import cobre_text, operate
from tests.support.schemas import data, kinds
from tests.support.studies import tiny
from tests.support.variants import UNIT_HM3, study, with_blocks, with_discount, without_uncertainty

METHOD = "modeling.inflow_non_negativity.method"


def added(run):
    envelope = operate("report", output_dir=run)
    (water,) = data(envelope)["added_water"]
    assert "rivers did not bring" in data(envelope)["findings"][-1]
    return water, kinds(envelope, "warnings")


def with_last_inflow(m3s):
    files = without_uncertainty(tiny())
    files["scenarios/inflow_seasonal_stats"][2]["mean_m3s"] = m3s
    return files


def test_a_priced_inflow_slack(tmp_path):
    """It lifts -10 m³/s to zero for the 360 hours of the last stage, which starts 60 days in."""
    files = with_discount(with_blocks(with_last_inflow(-10.0)))
    files["penalties.json"]["hydro"]["inflow_nonnegativity_cost"] = 50_000.0
    run = study(tmp_path, files, {METHOD: "penalty", "simulation.num_scenarios": 3})
    water, warnings = added(run)
    assert (water["source"], water["peak_stage_id"], water["plant_count"]) == ("inflow_slack", 2, 1)
    assert water["hm3_by_stage"] == pytest.approx([0, 0, 10 * 360 * 0.0036])
    assert water["energy_mwh"] == pytest.approx(10 * 360)
    assert water["cost"] == water["plants"][0]["cost"] == pytest.approx(10 * 360 * 50_000 * 1.1 ** (-60 / 365.25))
    assert "WaterAdded" in warnings
    assert "the inflow slack, 1 plant" in cobre_text("report", run).stdout


@pytest.mark.parametrize(("m3s", "matters"), [(10.0, True), (0.3, False)])
def test_truncation_is_free(tmp_path, m3s, matters):
    water, warnings = added(study(tmp_path, with_last_inflow(-m3s), {METHOD: "truncation"}))
    assert (water["source"], water["cost"]) == ("inflow_truncation", 0)
    assert (water["volume_hm3"], water["share_of_load"]) == pytest.approx((m3s * UNIT_HM3, m3s / 300))
    assert ("WaterAdded" in warnings) == matters


def test_a_withdrawal_that_is_cheaper_to_skip(tmp_path):
    files = without_uncertainty(tiny())
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 1, "water_withdrawal_m3s": 8.0}]
    files["penalties.json"]["hydro"]["water_withdrawal_violation_cost"] = 2.0
    water, _ = added(study(tmp_path, files))
    assert water["source"] == "withdrawal_shortfall"
    assert (water["volume_hm3"], water["cost"]) == pytest.approx((8 * UNIT_HM3, 8 * 720 * 2))


def test_a_cheap_evaporation_slack(tmp_path):
    """At 60 $ for the water of one MWh it replaces diesel and not gas: of 200 MW-stages, gas can make 150."""
    files = with_last_inflow(0.0)
    files["scenarios/inflow_seasonal_stats"][1]["mean_m3s"] = 10.0
    files["system/hydros.json"]["hydros"][0]["evaporation"] = {"coefficients_mm": [1e-6] * 12}
    files["system/hydro_geometry"] = [
        {"hydro_id": 0, "volume_hm3": hm3, "height_m": 100.0 + hm3, "area_km2": 1.0} for hm3 in (0.0, 259.2)
    ]
    files["penalties.json"]["hydro"]["evaporation_violation_cost"] = 60.0
    water, warnings = added(study(tmp_path, files))
    assert water["source"] == "evaporation_slack"
    assert (water["volume_hm3"], water["cost"]) == pytest.approx((50 * UNIT_HM3, 50 * 720 * 60))
    assert water["share_of_cost"] == pytest.approx(50 * 60 / (50 * 60 + 150 * 50))
    assert "WaterAdded" in warnings
