"""Forecasts from made-up trials of a national system."""

from cobre_engine.estimate import Forecast, Trial, Workload

NATIONAL = Workload(
    **{"stages": 60, "hydros": 160, "openings": 600, "passes": 192, "iterations": 50, "scenarios": 0},
    **{"time_limit_seconds": float("inf"), "may_stop_early": False, "keeps_states": False, "writes_tables": True},
)


def forecast(seconds, work=NATIONAL, passes=192, **more):
    sizes = {"states": 2000, "decided_states": 160, "lp_rows": 600, "lp_columns": 2000, "batch": 1}
    trial = Trial(
        **sizes | {"simulation_batch": 1, "start_seconds": 5, "scenario_seconds": 1, "peak_memory_mb": 300},
        solver="kernel",
        passes=passes,
        iteration_seconds=seconds,
        cuts=59 * passes * len(seconds),
        compiled=False,
        **more,
    )
    return Forecast(trial, work)
