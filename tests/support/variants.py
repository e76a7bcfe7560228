"""Small variants of the tiny example, whose answers can be worked out by hand, and their runs."""

import copy
import json
from pathlib import Path

import cobre_engine
from tests.support.case_writer import write_case

UNIT_HM3 = 2.592  # 1 m³/s for one of the tiny example's stages
MWH_PER_HM3 = 1 / 0.0036  # at 1 MW for each m³/s


def study(folder, files, overrides=None, **phases):
    """The output folder of the case's run."""
    case = cobre_engine.load_case(write_case(folder, files), {"simulation.num_scenarios": 40} | (overrides or {}))
    return cobre_engine.run_study(case, threads=1, solver="highs", **phases).output_directory


def without_assessment(run):
    """As a training that was stopped, or was too short to pay for an assessment, leaves it."""
    metadata = json.loads((path := run / "training/metadata.json").read_text())
    metadata["summary"]["policy_cost"] = None
    path.write_text(json.dumps(metadata))
    return run


def without_uncertainty(files):
    """Inflows of 40, 40 and 30 m³/s. With the lake's 50 units, 140 of the 300 MW-stages are left to the thermals."""
    del files["scenarios/noise_openings"]
    for stage in files["stages.json"]["stages"]:
        stage["num_scenarios"] = 1
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] = 0.0
    return files


def with_one_price(files):
    """Of 600 MW-stages of load the thermals make 440. No plant can reach its capacity, so the duals are unique."""
    for row in files["scenarios/load_seasonal_stats"]:
        row["mean_mw"] = 200.0
    for thermal in files["system/thermals.json"]["thermals"]:
        thermal["generation"]["max_mw"] = 400.0
    files["system/hydros.json"]["hydros"][0]["generation"] |= {"max_turbined_m3s": 400.0, "max_generation_mw": 400.0}
    return without_uncertainty(files)


def with_lower_plant(files, name="Weir"):
    """Hydro 7, below the lake and on a bus of its own: 0.5 MW for each m³/s, and 5 m³/s of its own."""
    files["scenarios/noise_openings"] += [row | {"entity_index": 1} for row in files["scenarios/noise_openings"]]
    lake = files["system/hydros.json"]["hydros"][0]
    weir = copy.deepcopy(lake) | {"id": 7, "name": name, "bus_id": 3}
    weir["reservoir"] = {"min_storage_hm3": 10.0, "max_storage_hm3": 60.0}
    weir["generation"] |= {"productivity_mw_per_m3s": 0.5, "max_generation_mw": 40.0}
    lake["downstream_id"] = 7
    files["system/hydros.json"]["hydros"].append(weir)
    files["system/buses.json"]["buses"].append({"id": 3, "name": "Valley"})
    capacity = {"direct_mw": 30.0, "reverse_mw": 30.0}
    line = {"id": 0, "name": "Link", "source_bus_id": 3, "target_bus_id": 0, "capacity": capacity}
    files["system/lines.json"]["lines"].append(line)
    files["initial_conditions.json"]["storage"].append({"hydro_id": 7, "value_hm3": 30.0})
    for stage in files["stages.json"]["stages"]:
        key = {"stage_id": stage["id"]}
        files["scenarios/inflow_seasonal_stats"].append({"hydro_id": 7, **key, "mean_m3s": 5.0, "std_m3s": 0.0})
        files["scenarios/load_seasonal_stats"].append({"bus_id": 3, **key, "mean_mw": 25.0, "std_mw": 0.0})
    return files


def with_blocks(files, hours=((120, 600), (200, 520), (60, 300)), factors=(1.9, 1.4)):
    """A peak and the rest, of other lengths in each stage."""
    entries = []
    for stage, lengths in zip(files["stages.json"]["stages"], hours, strict=True):
        stage["blocks"] = [{"id": k, "name": name, "hours": lengths[k]} for k, name in enumerate(("peak", "rest"))]
        by_block = [{"block_id": k, "factor": factor} for k, factor in enumerate(factors)]
        entries.append({"bus_id": 0, "stage_id": stage["id"], "block_factors": by_block})
    files["scenarios/load_factors.json"] = {"load_factors": entries}
    return files


def with_cvar(files):
    for stage in files["stages.json"]["stages"]:
        stage["risk_measure"] = {"cvar": {"alpha": 0.5, "lambda": 0.5}}
    return files


def with_discount(files, rate=0.1):
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = rate
    return files


def tree(folder):
    """Every file and folder, with a file's bytes."""
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}
