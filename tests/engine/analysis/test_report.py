import json
import shutil
import threading

import numpy as np
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from tests.support import extensive_form
from tests.support.case_writer import read_case
from tests.support.command import cobre_text, operate
from tests.support.schemas import data, kinds
from tests.support.studies import EXAMPLES, iterations, tiny
from tests.support.variants import (
    MWH_PER_HM3,
    UNIT_HM3,
    study,
    with_cvar,
    with_discount,
    with_one_price,
    without_assessment,
    without_uncertainty,
)


def report(run):
    envelope = operate("report", output_dir=run)
    return data(envelope), kinds(envelope, "warnings")


def test_a_converged_run(tiny_run):
    found, warnings = report(tiny_run)
    assert warnings == ["NoEndValue"]
    assert (found["convergence"]["remaining_gap"], found["added_water"]) == (pytest.approx(0, abs=1e-9), [])
    assert (found["status"], found["job"], found["simulation"]["scenarios"]) == ("completed", None, 200)
    assert (found["convergence"]["verdict"], found["convergence"]["basis"]) == ("converged", "policy_cost")
    assert found["convergence"]["lower_bound"] == pytest.approx(5_940_000, rel=1e-6)
    assert abs(found["cost"]["mean"] - 5_940_000) < 2 * found["cost"]["ci_95"]


def test_figures_of_a_case_without_uncertainty(tmp_path):
    found, warnings = report(study(tmp_path, with_one_price(tiny()), {"simulation.num_scenarios": 1}))
    assert warnings == ["NoEndValue"]
    assert found["cost"]["parts"] == pytest.approx({"thermal_cost": 440 * 720 * 50})
    assert found["cost"]["ci_95"] == 0
    assert found["marginal_cost"][0]["by_stage"] == pytest.approx([50, 50, 50])
    energy = found["stored_energy"]
    assert (energy["initial_mwh"], energy["final_mwh"]) == pytest.approx((50 * 720, 0), abs=1e-3)
    assert energy["capacity_mwh"] == pytest.approx(100 * 720)
    assert found["deficit"]["probability"] == 0


def test_figures_agree_with_the_tables(valley_run):
    found, _ = report(valley_run)
    costs, buses, hydros = (
        ds.dataset(valley_run / "simulation" / name, partitioning="hive").to_table().to_pydict()
        for name in ("costs", "buses", "hydros")
    )
    discount = 1.1 ** (-30 * np.array(costs["stage_id"]) / 365.25)
    assert found["cost"]["parts"]["thermal_cost"] == pytest.approx(discount @ costs["thermal_cost"] / 40)
    assert sum(found["cost"]["parts"].values()) == pytest.approx(found["simulation"]["mean_cost"], rel=1e-12)

    hours, town = np.divide(buses["load_mwh"], buses["load_mw"]), np.equal(buses["bus_id"], 0)
    assert found["marginal_cost"][0]["mean"] == pytest.approx(np.average(buses["spot_price"], weights=hours * town))
    short = {scenario for scenario, mw in zip(buses["scenario_id"], buses["deficit_mw"], strict=True) if mw > 1e-3}
    assert 0 < len(short) < 40
    assert found["deficit"]["probability"] == len(short) / 40
    assert found["deficit"]["expected_mwh"] == pytest.approx(sum(buses["deficit_mwh"]) / 40)

    assert found["stored_energy"]["initial_mwh"] == pytest.approx((129.6 * 1.5 + 20 * 0.5) * MWH_PER_HM3)
    first_stage = np.equal(hydros["stage_id"], 0) & np.equal(hydros["block_id"], 0)
    assert found["stored_energy"]["by_stage"]["mean"][0] == pytest.approx(
        first_stage @ hydros["stored_energy_mwh"] / 40
    )


def test_a_cycles_future_cost_is_a_part(tmp_path):
    """40 m³/s for ever leave 50 MW of gas and 10 of diesel in each stage."""
    files = with_discount(without_uncertainty(tiny()), rate=5.0)
    files["scenarios/inflow_seasonal_stats"][2]["mean_m3s"] = 40.0
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    steps = [{"source_id": stage, "target_id": (stage + 1) % 3, "probability": 1.0} for stage in range(3)]
    files["stages.json"]["policy_graph"] |= {"type": "cyclic", "transitions": steps, "max_horizon_length": 30}
    found, warnings = report(study(tmp_path, files, iterations(12) | {"training.forward_passes": 1}))
    assert found["stored_energy"]["final_mwh"] == 0 and "NoEndValue" not in warnings
    factor = 6.0 ** (-30 / 365.25)
    total = 4_500 * 720 / (1 - factor)
    parts = {"thermal_cost": total * (1 - factor**3), "future_cost": total * factor**3}
    assert found["cost"]["parts"] == pytest.approx(parts, rel=1e-4)
    assert sum(found["cost"]["parts"].values()) == pytest.approx(found["cost"]["mean"], rel=1e-12)


def test_a_horizon_that_drains_the_lake_is_said_to_have_no_end_value(tmp_path):
    """The lake starts half full."""
    files = without_uncertainty(tiny())
    (warning,) = operate("report", output_dir=study(tmp_path / "free", files))["warnings"]
    assert (warning["kind"], warning["context"]) == ("NoEndValue", {"initial_share": 0.5, "final_share": 0})


def test_after_training_alone(trained_only):
    found, warnings = report(trained_only)
    assert (found["convergence"]["verdict"], warnings) == ("converged", [])
    assert found["convergence"]["upper_bound"] == pytest.approx(5_940_000)
    assert found["simulation"] is found["cost"] is found["marginal_cost"] is None
    assert "$5,940,000" in found["findings"][1]


def test_without_tables_the_cost_is_still_given(tmp_path):
    found, _ = report(study(tmp_path, tiny(), {"exports.simulation": False, "exports.training": False}))
    assert found["cost"]["mean"] == found["simulation"]["mean_cost"]
    assert found["cost"]["parts"] is found["deficit"] is None


def test_one_iteration_has_not_converged(tmp_path):
    """The first pass empties the lake, and its one cut cannot describe both diesel and gas."""
    found, warnings = report(study(tmp_path, without_uncertainty(tiny()), iterations(1), simulate=False))
    assert found["convergence"]["verdict"] == "not_converged"
    assert warnings == ["NotConverged"]


def test_under_cvar_the_mean_is_no_bound(tmp_path):
    run = study(tmp_path, with_cvar(tiny()), {"simulation.num_scenarios": 100})
    convergence = report(run)[0]["convergence"]
    assert (convergence["verdict"], convergence["remaining_gap_kind"]) == ("converged", "bound")
    assert convergence["upper_bound"] == pytest.approx(extensive_form.optimum(with_cvar(tiny())))

    envelope = operate("report", output_dir=without_assessment(run))
    convergence = data(envelope)["convergence"]
    assert (convergence["verdict"], convergence["upper_bound"], convergence["gap"]) == ("undetermined", None, None)
    assert kinds(envelope, "warnings") == ["NoUpperBound", "NoEndValue"]
    assert "settled" not in convergence["reason"]
    assert "CVaR" in envelope["warnings"][0]["message"]


def test_under_cvar_the_certified_bound_decides(tmp_path):
    certified = {"upper_bound_evaluation.enabled": True}
    found, warnings = report(study(tmp_path, with_cvar(tiny()), certified, simulate=False))
    assert (found["convergence"]["verdict"], found["convergence"]["basis"]) == ("converged", "certified_bound")
    assert found["convergence"]["upper_bound"] == found["training"]["certified_upper_bound"]
    assert warnings == []


def test_other_scenarios_are_not_held_against_the_bound(tmp_path):
    source = {"seed": 1, "inflow": {"scheme": "out_of_sample"}}
    found, _ = report(study(tmp_path, tiny(), {"simulation.scenario_source": source}))
    assert found["convergence"]["basis"] != "simulation"


def test_too_few_scenarios(tmp_path):
    found, warnings = report(study(tmp_path, tiny(), {"simulation.num_scenarios": 1}))
    assert "TooFewScenarios" in warnings
    assert found["cost"]["ci_95"] is None


def test_penalties_that_make_up_the_cost(tmp_path):
    """The river can give 160 of the 300 units that its minimum asks for, and each of the rest costs 600 an hour."""
    files = without_uncertainty(tiny())
    files["system/hydros.json"]["hydros"][0]["outflow"]["min_outflow_m3s"] = 100.0
    found, warnings = report(study(tmp_path, files))
    assert found["cost"]["penalty_share"] == pytest.approx(600 / 650)
    assert "HighPenaltyShare" in warnings


def test_a_stopped_run_is_partial(tmp_path):
    stop = threading.Event()
    run = study(tmp_path, tiny(), stop=stop, on_event=lambda event: getattr(event, "iteration", 0) == 2 and stop.set())
    found, warnings = report(run)
    assert (found["status"], found["training"]["iterations"]) == ("partial", 2)
    assert "PartialRun" in warnings


def test_a_run_at_work_and_then_dead(tmp_path):
    """A copy of a folder holds no lock, as the folder of a killed run holds none."""
    seen = []

    def look(event):
        if getattr(event, "iteration", 0) == 4:
            seen.append(report(tmp_path / "case" / "output"))
            shutil.copytree(tmp_path / "case" / "output", tmp_path / "dead")

    checkpoints = {"policy.checkpointing": {"enabled": True, "interval_iterations": 2}}
    study(tmp_path / "case", tiny(), checkpoints, simulate=False, on_event=look)
    assert seen[0][0]["status"] == "running" and "RunInProgress" in seen[0][1]
    found, warnings = report(tmp_path / "dead")
    assert found["status"] == "partial" and {"RunNotFinished", "PartialRun"} <= set(warnings)


def test_a_missing_or_damaged_folder(valley_run, tmp_path):
    assert kinds(operate("report", output_dir=tmp_path)) == ["OutputNotFound"]
    run = shutil.copytree(valley_run, tmp_path / "copy")
    (run / "simulation/buses/scenario_id=0005/data.parquet").write_text(json.dumps("not Parquet"))
    assert kinds(operate("report", output_dir=run)) == ["OutputCorrupted"]


def test_names_stay_text_in_the_terminal(hostile_run):
    text = cobre_text("report", hostile_run).stdout
    assert "Marginal cost and deficit" in text and "[bold] " in text and "<script> " in text
    assert "$x_1$" in cobre_text("water-values", hostile_run).stdout
    assert "[bold]" in cobre_text("query", hostile_run, "--table", "buses", "--limit", 2).stdout
    assert "[bold], $/MWh" in cobre_text("compare", hostile_run, "--other-dir", hostile_run).stdout


def test_a_bound_that_still_rises_has_not_converged(tmp_path):
    run = study(
        tmp_path, read_case(EXAMPLES / "cascade"), iterations(2) | {"training.forward_passes": 1}, simulate=False
    )
    found, warnings = report(run)
    assert "below the policy's own cost" in found["convergence"]["reason"] and warnings == ["NotConverged"]
    assert found["convergence"]["remaining_gap_kind"] == "estimate" and found["convergence"]["more_iterations"] > 0
    found, warnings = report(without_assessment(run))
    assert "still rose" in found["convergence"]["reason"] and warnings == ["NotConverged"]


def test_a_raised_floor_hides_no_water(tmp_path):
    """Every stage must end with 30 MW-stages above a dead volume of 10. The lake starts at 50 and holds 100."""
    files = without_uncertainty(tiny())
    files["system/hydros.json"]["hydros"][0]["reservoir"]["min_storage_hm3"] = 10 * UNIT_HM3
    floor = {"hydro_id": 0, "min_storage_hm3": 40 * UNIT_HM3}
    files["constraints/hydro_bounds"] = [floor | {"stage_id": stage} for stage in range(3)]
    run = study(tmp_path, files)
    energy = report(run)[0]["stored_energy"]
    levels = [energy[f"{name}_mwh"] for name in ("initial", "final", "capacity")]
    assert levels == pytest.approx([40 * 720, 30 * 720, 90 * 720])

    old = shutil.copytree(run, tmp_path / "old") / "simulation/inputs.parquet"
    inputs = pq.read_table(old)
    pq.write_table(inputs.filter([name != "dead_volume_hm3" for name in inputs["field"].to_pylist()]), old)
    assert report(tmp_path / "old")[0]["stored_energy"]["capacity_mwh"] == pytest.approx(60 * 720)
    assert "StoredEnergyDiffers" in kinds(operate("compare", output_dir=run, other_dir=tmp_path / "old"), "warnings")
