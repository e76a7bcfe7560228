"""Small hand-made systems, and short ways to run them."""

import itertools
from datetime import date, timedelta
from pathlib import Path

import cobre_engine
from tests.support.case_writer import read_case, write_case

EXAMPLES = Path(__file__).parents[2] / "examples"
TINY_OPTIMUM = 5_940_000  # worked out in the example's README
_numbers = itertools.count()


def tiny():
    """A town of 100 MW with a lake (80 MW), gas (50 MW at 50 $/MWh) and diesel (50 MW at 200), in stages of 720 h."""
    return read_case(EXAMPLES / "tiny")


def with_inflows(files, inflows_m3s, spread_m3s=0.0):
    """One stage of 30 days for each inflow, which is certain, or `spread_m3s` above or below it."""
    first, noises = date(2030, 1, 1), [-1.0, 1.0] if spread_m3s else [0.0]
    ids = range(len(inflows_m3s))
    files["stages.json"]["stages"] = [
        {
            "id": t,
            "start_date": str(first + timedelta(30 * t)),
            "end_date": str(first + timedelta(30 * t + 30)),
            "blocks": [{"id": 0, "name": "all hours", "hours": 720}],
            "num_scenarios": len(noises),
        }
        for t in ids
    ]
    files["scenarios/inflow_seasonal_stats"] = [
        {"hydro_id": 0, "stage_id": t, "mean_m3s": float(inflows_m3s[t]), "std_m3s": spread_m3s} for t in ids
    ]
    files["scenarios/load_seasonal_stats"] = [
        {"bus_id": 0, "stage_id": t, "mean_mw": 100.0, "std_mw": 0.0} for t in ids
    ]
    files["scenarios/noise_openings"] = [
        {"stage_id": t, "opening_index": k, "entity_index": 0, "value": noise}
        for t in ids
        for k, noise in enumerate(noises)
    ]
    return files


def dry(stages=1):
    """`tiny` with an empty lake, no inflow, a load of 200 MW and a deficit at 5,000 $/MWh."""
    files = with_inflows(tiny(), [0] * stages)
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0
    files["penalties.json"]["bus"]["deficit_segments"] = [{"depth_mw": None, "cost": 5000}]
    del files["penalties.json"]["hydro"]["inflow_nonnegativity_cost"]
    for row in files["scenarios/load_seasonal_stats"]:
        row["mean_mw"] = 200.0
    return files


def evaporating(depth_mm=259.2):
    """`dry` with a lake of 100 km² at any level, whose evaporation slack costs 300."""
    files = dry()
    files["system/hydros.json"]["hydros"][0]["evaporation"] = {"coefficients_mm": [depth_mm] * 12}
    files["system/hydro_geometry"] = [
        {"hydro_id": 0, "volume_hm3": volume, "height_m": 10 + volume, "area_km2": 100.0} for volume in (0.0, 1000.0)
    ]
    files["penalties.json"]["hydro"]["evaporation_violation_cost"] = 300
    return files


def iterations(limit, *rules):
    return {"training.stopping_rules": [{"type": "iteration_limit", "limit": limit}, *rules]}


def run(tmp_path, files, overrides=None, *, simulate=False, **options):
    """Write the case to a new folder under `tmp_path`, and train it."""
    folder = write_case(tmp_path / f"case{next(_numbers)}", files)
    options.setdefault("threads", 1)
    return cobre_engine.run_study(cobre_engine.load_case(folder, overrides), train=True, simulate=simulate, **options)


def rows(summary, table):
    return cobre_engine.open_results(summary.output_directory).table(table).to_pylist()
