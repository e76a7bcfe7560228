"""The sector's indicators in a report: their means over the scenarios, by subsystem and calendar period."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from cobre_engine.analysis.figures import money, percent, price, quantity
from cobre_engine.analysis.indicators import periods_of
from cobre_engine.analysis.reports.data import SectorIndicators, Subsystem
from cobre_engine.analysis.runs.areas import Area, areas, told_indicators
from cobre_engine.analysis.runs.run import Run
from cobre_engine.arrays import Floats

_DIGITS = 6


def brief(values: Floats) -> list[float | None]:
    """With null for NaN, and few digits, since there are many."""
    return [None if np.isnan(value) else float(f"{value:.{_DIGITS}g}") + 0.0 for value in np.round(values, 9)]


def sector_indicators(run: Run, period: Literal["month", "year"] | None) -> SectorIndicators | None:
    if not run.has("buses"):
        return None
    own, period = run.indicators, period or run.indicators.usual_period

    def subsystem(area: Area) -> Subsystem:
        most, initial = brief(np.array([area.of(own.max_mwmonth[0]), area.of(own.initial_mwmonth)]))
        means = {name: brief(run.weights.mean(area.series(name, period))) for name in told_indicators(run)}
        return Subsystem(
            bus_id=area.bus_id, name=area.name, max_earm_mwmonth=most, initial_earm_mwmonth=initial, **means
        )

    return SectorIndicators(
        period=period,
        periods=periods_of(run.inputs.stages, period).labels,
        price_floor=own.floor,
        price_cap=own.cap,
        subsystems=list(map(subsystem, areas(run))),
    )


def findings(indicators: SectorIndicators) -> Iterator[str]:
    """Of the whole system."""
    whole, periods = indicators.subsystems[-1], indicators.periods
    shares = [(share, at) for at, share in enumerate(whole.earm_share or ()) if share is not None]
    if shares and whole.max_earm_mwmonth:
        start, (low, at) = whole.initial_earm_mwmonth or 0.0, min(shares)
        lowest = f"; it is lowest at the end of {periods[at]}, at {percent(low)}" * (low < shares[-1][0])
        yield (
            f"Stored energy (EARM) goes from {quantity(start)} MWmonth, {percent(start / whole.max_earm_mwmonth)} of"
            f" the maximum, to {percent(shares[-1][0])} in the mean{lowest}."
        )
    if len(periods) > 1 and whole.cmo:
        at = int(np.argmax([value or 0.0 for value in whole.cmo]))
        pld = f", with a PLD of {price(whole.pld[at] or 0.0)}" if whole.pld else ""
        yield f"The load-weighted CMO is highest in {periods[at]}: {price(whole.cmo[at] or 0.0)} {money('$/MWh')}{pld}."
