"""How far fitted planes were from the exact power, at the storages and flows that the simulation chose."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from cobre_engine.analysis.figures import percent, quantity, rounded
from cobre_engine.analysis.reports.data import PlaneFit, PlantFit
from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.errors import Diagnostic

LISTED_PLANTS = 5
POOR_SHARE = 0.02  # of the exact energy
_FITS: dict[Literal["hydros", "pumping_stations"], tuple[str, str, str]] = {
    "hydros": ("hydro_id", "exact_generation_mw", "Computed FPHA planes"),
    "pumping_stations": ("pumping_station_id", "exact_power_mw", "Pumping planes"),
}


def measures(run: Run) -> list[Measure]:
    """None for a family that has no planes, so that other runs read nothing more."""
    if not run.results.simulation:
        return []
    marks = ("hydros", "uses_planes"), ("pumping_stations", "mw_per_m3s_m")
    used = [mark[0] for mark in marks if mark in run.inputs.arrays and run.inputs.field(*mark).any()]
    return [measure for table in _FITS if table in used and run.has(table) for measure in _measures(table)]


def _measures(table: Literal["hydros", "pumping_stations"]) -> tuple[Measure, ...]:
    by, exact, _ = _FITS[table]
    error = Measure(table, "fit_error_mwh", by, pooled=True)
    return error, replace(error, only_negative=True), replace(error, column=exact)


def plane_fits(run: Run) -> list[PlaneFit] | None:
    return list(_by_family(run)) or None


def _by_family(run: Run) -> Iterator[PlaneFit]:
    for table in (table for table in _FITS if _measures(table)[0] in measures(run)):
        error, under, exact_mw = (np.nan_to_num(run.series(measure)[0]) for measure in _measures(table))
        exact, apart, error = run.stage_hours @ exact_mw, (error - 2 * under).sum(axis=0), error.sum(axis=0)
        if not exact.any():
            continue
        plants = [
            PlantFit(
                id=int(run.inputs.ids[table][at]),
                name=run.inputs.names[table][at],
                error_mwh=rounded(error[at]),
                error_share=rounded(error[at] / exact[at]),
            )
            for at in sorted(np.flatnonzero(exact), key=lambda at: -apart[at])[:LISTED_PLANTS]
        ]
        yield PlaneFit(
            entity=table,
            exact_mwh=rounded(exact.sum()),
            error_mwh=rounded(error.sum()),
            error_share=rounded(error.sum() / exact.sum()),
            absolute_error_share=rounded(apart.sum() / exact.sum()),
            plants=plants,
        )


def finding(fit: PlaneFit) -> str:
    side = "overstate" if fit.error_mwh >= 0 else "understate"
    return (
        f"{_FITS[fit.entity][2]} {side} the exact energy by {percent(abs(fit.error_share))}, or"
        f" {quantity(abs(fit.error_mwh))} MWh in the mean scenario. The largest error is at {fit.plants[0].name}."
    )


def fit_warnings(fits: list[PlaneFit] | None) -> Iterator[Diagnostic]:
    for fit in fits or ():
        if fit.absolute_error_share > POOR_SHARE:
            message = f"{_FITS[fit.entity][2]} miss the exact energy by {percent(fit.absolute_error_share)} in all."
            remedy = (
                'Narrow them with the change {"op":"refit","entity":"hydros"}, and train again. No refit removes the '
                "error of running below the best efficiency, which planes take for running part of the time."
            )
            yield Diagnostic("PoorFit", message, remedy, {"table": fit.entity, "column": "fit_error_mwh"})
