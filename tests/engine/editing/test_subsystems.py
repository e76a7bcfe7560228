"""Stored and natural energy by bus, worked by hand."""

import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.studies import tiny
from tests.support.variants import with_lower_plant

MONTH_HM3 = 0.0036 * 730.5  # 1 m³/s for a mean month


def subsystems(folder, files, **options):
    seen = cobre_engine.inspect_case(write_case(folder, files), "subsystems", **options)
    return [dict(zip(seen.columns, row, strict=True)) for row in seen.rows]


def test_water_counts_at_the_bus_of_each_plant_that_it_would_pass(tmp_path):
    files = with_lower_plant(tiny())
    town, valley = subsystems(tmp_path, files)
    lower = files["system/hydros.json"]["hydros"][1]["reservoir"]
    assert town["max_stored_energy_mwmonth"] == pytest.approx(259.2 / MONTH_HM3)
    assert (town["initial_stored_energy_share"], town["mean_natural_energy_mwavg"]) == (0.5, 40)
    assert town["load_mwavg"] == town["thermal_max_mwavg"] == 100
    own_hm3 = lower["max_storage_hm3"] - lower["min_storage_hm3"]
    assert valley["max_stored_energy_mwmonth"] == pytest.approx(0.5 * (259.2 + own_hm3) / MONTH_HM3)
    assert valley["initial_stored_energy_mwmonth"] == pytest.approx(0.5 * (129.6 + 20) / MONTH_HM3)


def test_a_plant_says_how_much_of_its_water_counts(tmp_path):
    files = with_lower_plant(tiny())
    lake, lower = files["system/hydros.json"]["hydros"]
    lake["energy_accounting"] = {"share_for_other_buses": 0.25, "long_term_mean_m3s": list(range(10, 130, 10))}
    lower["energy_accounting"] = {"counts_storage": False}
    town, valley = subsystems(tmp_path, files, stages=2)
    assert town["max_stored_energy_mwmonth"] == pytest.approx(259.2 / MONTH_HM3)
    assert valley["max_stored_energy_mwmonth"] == pytest.approx(0.5 * 0.25 * 259.2 / MONTH_HM3)
    assert town["long_term_natural_energy_mwavg"] == pytest.approx((1 * 50 + 29 * 60) / 30)  # from 31 May on


@pytest.mark.parametrize("model, full", [("constant_productivity", 1.0), ("linearized_head", 0.00981 * 0.9 * 100)])
def test_with_geometry_the_productivity_follows_the_mean_head(tmp_path, model, full):
    """The head runs from 80 m to 120 m. Its mean is 100 m when full and 90 m when half full; at 65% it is 106 m."""
    files = tiny()
    lake = files["system/hydros.json"]["hydros"][0]
    lake["generation"]["model"] = model
    lake |= {"efficiency": {"type": "constant", "value": 0.9}, "tailrace": {"type": "polynomial", "coefficients": [9]}}
    lake["energy_accounting"] = {"mean_tailrace_m": 20}
    files["system/hydro_geometry"] = [
        {"hydro_id": 0, "volume_hm3": volume, "height_m": level, "area_km2": 1.0}
        for volume, level in [(0.0, 100.0), (259.2, 140.0)]
    ]
    (town,), per_m = subsystems(tmp_path, files), 0.00981 * 0.9
    assert town["max_stored_energy_mwmonth"] == pytest.approx(full * 259.2 / MONTH_HM3)
    assert town["initial_stored_energy_mwmonth"] == pytest.approx((full - 10 * per_m) * 129.6 / MONTH_HM3)
    assert town["mean_natural_energy_mwavg"] == pytest.approx((full + 6 * per_m) * 40)
