"""Cases in which only the stochastic inputs matter, in the form of `case_writer`."""

from datetime import date
from pathlib import Path

import numpy as np

from cobre_engine import load_case
from cobre_engine.scenarios.build import build_scenarios
from tests.support.case_writer import read_case, write_case

TINY = Path(__file__).parents[2] / "examples/tiny"
STATS, COEFFICIENTS, HISTORY = (f"scenarios/inflow_{name}" for name in ("seasonal_stats", "ar_coefficients", "history"))


def month(index, first_year=2030):
    return date(first_year + index // 12, index % 12 + 1, 1)


def monthly_case(stages=3, hydros=1, openings=4, first_month=0):
    """Independent inflows of 100 ± 10 m³/s, and a load of 100 MW."""
    files = read_case(TINY)
    del files["scenarios/noise_openings"]
    plant = files["system/hydros.json"]["hydros"][0]
    files["system/hydros.json"]["hydros"] = [plant | {"id": h, "name": f"H{h}"} for h in range(hydros)]
    files["initial_conditions.json"]["storage"] = [{"hydro_id": h, "value_hm3": 100.0} for h in range(hydros)]
    seasons = [{"id": m, "month_start": m + 1, "label": f"M{m}"} for m in range(12)]
    files["stages.json"]["season_definitions"] = {"cycle_type": "monthly", "seasons": seasons}
    files["stages.json"]["stages"] = [
        stage(t, month(first_month + t), month(first_month + t + 1), (first_month + t) % 12, openings)
        for t in range(stages)
    ]
    files[STATS] = table(hydros, range(stages), mean_m3s=100.0, std_m3s=10.0)
    files["scenarios/load_seasonal_stats"] = table(1, range(stages), "bus_id", mean_mw=100.0, std_mw=0.0)
    return files


def stage(stage_id, start, end, season, openings=4):
    blocks = [{"id": 0, "name": "all", "hours": 24 * (end - start).days}]
    dates = {"start_date": start.isoformat(), "end_date": end.isoformat()}
    states = {"state_variables": {"storage": True, "inflow_lags": True}}
    return {"id": stage_id, "season_id": season, "blocks": blocks, "num_scenarios": openings} | dates | states


def table(entities, stages, id_column="hydro_id", **values):
    """A value is a number, or a list by stage."""
    return [
        {id_column: entity, "stage_id": stage}
        | {name: value[place] if isinstance(value, list) else value for name, value in values.items()}
        for entity in range(entities)
        for place, stage in enumerate(stages)
    ]


def add_source(files, **statistics):
    source = {"id": 0, "name": "Wind", "bus_id": 0, "max_generation_mw": 50.0}
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": [source]}
    if statistics:
        stages = range(len(files["stages.json"]["stages"]))
        files["scenarios/non_controllable_stats"] = table(1, stages, "ncs_id", **statistics)


def history_rows(inflows, first_year=1950):
    """From `[month, hydro]`."""
    return [
        {"hydro_id": hydro, "date": month(index, first_year), "value_m3s": float(value)}
        for (index, hydro), value in np.ndenumerate(inflows)
        if not np.isnan(value)
    ]


def synthetic_history(years, coefficients=(0.6,), correlation=((1.0,),), annual=0.0, seed=1):
    """[month, hydro]: an autoregression with seasonal means and deviations."""
    noise = np.random.default_rng(seed).multivariate_normal(np.zeros(len(correlation)), correlation, 12 * years + 60)
    for t in range(12, len(noise)):
        noise[t] += sum(c * noise[t - 1 - lag] for lag, c in enumerate(coefficients)) + annual * noise[t - 12 : t].mean(
            0
        )
    season = np.cos(np.arange(12 * years) * np.pi / 6)[:, None]
    return 300 + 100 * season + (25 + 5 * season) * noise[60:]


def fitted_case(history, stages=12, first_month=0, openings=4):
    files = monthly_case(stages, history.shape[1], openings, first_month)
    del files[STATS]
    return files | {HISTORY: history_rows(history)}


def scenarios_of(folder, files, **overrides):
    """In an override's name, `__` stands for a dot. Each call writes a new case under `folder`."""
    case = write_case(Path(folder) / f"case{len(list(Path(folder).iterdir()))}", files, "parquet")
    return build_scenarios(load_case(case, {name.replace("__", "."): value for name, value in overrides.items()}))


def sampled_inflows(scenarios, sampler, trajectories):
    """[trajectory, stage, hydro]"""
    draws = sampler.draw(0, range(trajectories), range(len(scenarios.stages)))
    inflows = draws[:, :, : scenarios.initial_lags_m3s.shape[1]]
    lags = np.broadcast_to(scenarios.initial_lags_m3s, (trajectories, *scenarios.initial_lags_m3s.shape))
    for t, process in enumerate(scenarios.stages):
        inflows[:, t] += (process.lag_coefficients * lags).sum(axis=1)
        lags = np.concatenate([inflows[:, t, None], lags], axis=1)[:, :-1]
    return inflows
