import math

import numpy as np
import pytest

import cobre_engine
from tests.support.command import operate
from tests.support.schemas import data, kinds
from tests.support.studies import tiny
from tests.support.variants import study, with_one_price, without_uncertainty


def compare(base, other):
    envelope = operate("compare", output_dir=base, other_dir=other)
    return data(envelope), kinds(envelope, "warnings")


def with_dearer_gas():
    files = tiny()
    files["system/thermals.json"]["thermals"][0]["cost_per_mwh"] = 51.0
    return files


def test_an_outage_by_hand(tmp_path):
    """Without gas, diesel makes its 440 MW-stages at 200 $/MWh in place of 50."""
    files = with_one_price(tiny())
    base = study(tmp_path / "base", files, {"simulation.num_scenarios": 1})
    files["constraints/thermal_bounds"] = [{"thermal_id": 0, "stage_id": k, "max_generation_mw": 0.0} for k in range(3)]
    found, warnings = compare(base, study(tmp_path / "outage", files, {"simulation.num_scenarios": 1}))
    assert warnings == []
    assert found["cost"]["difference"] == found["lower_bound"]["difference"] == pytest.approx(440 * 720 * 150)
    assert (found["cost"]["ci_95"], found["cost"]["within_noise"]) == (0, False)
    assert found["cost_parts"] == pytest.approx({"thermal_cost": 440 * 720 * 150})
    assert not found["lower_bound"]["within_training_error"]
    assert found["marginal_cost"][0]["difference"] == pytest.approx(150)
    assert found["changed_files"] == ["constraints/thermal_bounds.csv"]
    (change,) = found["input_changes"]
    assert (change["name"], change["stage_ids"], change["base"], change["other"]) == ("Gas", [0, 1, 2], 400, 0)


def test_deficit_and_storage_by_hand(tmp_path):
    """A last stage of 200 MW has 80 of hydro and 100 of thermals. A first of 0 MW spills nothing and keeps 90 units."""
    files = without_uncertainty(tiny())
    files["scenarios/load_seasonal_stats"][0]["mean_mw"] = 0.0
    base = study(tmp_path / "base", files)
    files["scenarios/load_seasonal_stats"][2]["mean_mw"] = 200.0
    files["scenarios/inflow_seasonal_stats"][2]["mean_m3s"] = 90.0
    found, _ = compare(base, study(tmp_path / "other", files))
    assert found["deficit"]["expected_mwh"]["difference"] == pytest.approx(20 * 720)
    assert found["deficit"]["probability"]["difference"] == 1
    assert found["storage"]["final_mwh"]["difference"] == pytest.approx(60 * 720)
    assert [change["field"] for change in found["input_changes"]] == ["inflow_mean_m3s", "load_mean_mw"]


def test_shared_scenarios_show_a_change_that_other_scenarios_drown(tiny_run, tmp_path):
    """A dollar more for gas changes no decision, so each scenario pays one for each MWh of gas."""
    thermals = cobre_engine.open_results(tiny_run).table("thermals").to_pydict()
    gas_mwh = np.bincount(thermals["scenario_id"], np.equal(thermals["thermal_id"], 0) * thermals["generation_mwh"])[
        :40
    ]
    found, warnings = compare(tiny_run, study(tmp_path / "same", with_dearer_gas()))
    assert (found["paired"], found["scenarios"], warnings) == (True, [40, 40], ["ScenariosLeftOut"])
    assert found["cost"]["difference"] == pytest.approx(gas_mwh.mean())
    assert found["cost"]["ci_95"] == pytest.approx(1.96 * gas_mwh.std(ddof=1) / math.sqrt(40))
    assert not found["cost"]["within_noise"]

    other = study(tmp_path / "other", with_dearer_gas(), {"simulation.scenario_source": {"seed": 7}})
    found, warnings = compare(tiny_run, other)
    intervals = (cobre_engine.open_results(run).simulation.ci_95 for run in (tiny_run, other))
    assert found["cost"]["ci_95"] == pytest.approx(math.hypot(*intervals))
    assert (found["paired"], found["cost"]["within_noise"], warnings) == (False, True, ["ScenariosNotShared"])
    assert "within the noise" in found["findings"][0]


def test_a_run_against_itself(tiny_run):
    found, warnings = compare(tiny_run, tiny_run)
    assert (found["cost"]["difference"], found["cost"]["within_noise"]) == (0, True)
    assert found["input_changes"] == warnings == []


def test_without_a_simulation_the_bounds_are_compared(trained_only, tiny_run):
    found, warnings = compare(trained_only, tiny_run)
    assert (found["cost"], found["lower_bound"]["difference"], warnings) == (None, 0, ["NotSimulated"])


def test_other_stages_cannot_be_compared(tiny_run, tmp_path):
    files = without_uncertainty(tiny())
    for rows in files["stages.json"]["stages"], *(files[f"scenarios/{n}_seasonal_stats"] for n in ("load", "inflow")):
        rows.pop()
    assert kinds(operate("compare", output_dir=tiny_run, other_dir=study(tmp_path, files))) == ["IncompatibleRuns"]
