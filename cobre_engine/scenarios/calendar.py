"""The yearly cycle of seasons, and the history averaged over each occurrence of a season.

A *slot* is a season's place in the year. A *period* is one occurrence of a slot, numbered `year·slots + slot`.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.uncertainty.resolved import History, Uncertainty
from cobre_engine.inputs.seasons import Day, Season, year_with
from cobre_engine.model.stage import Stage

WEEKS = 52
MONTHS = tuple(((month, 1), (month % 12 + 1, 1)) for month in range(1, 13))


@dataclass(frozen=True)
class Calendar:
    spans: tuple[tuple[Day, Day], ...] | None  # each slot's first day and the day after its last; None for ISO weeks
    season_slots: tuple[int | None, ...]  # [season]

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> "Calendar":
        seasons = uncertainty.seasons
        if uncertainty.cycle_type == "weekly":
            first = min([1, *(season.id for season in seasons)])  # weeks are numbered from 0 or from 1
            return cls(None, tuple(min(season.id - first, WEEKS - 1) for season in seasons))
        own = [_span(season, uncertainty.cycle_type) for season in seasons]
        spans = MONTHS if uncertainty.cycle_type == "monthly" or not any(own) else tuple(sorted({s for s in own if s}))
        return cls(spans, tuple(spans.index(span) if span else None for span in own))

    def __len__(self) -> int:
        return len(self.spans) if self.spans else WEEKS

    @cached_property
    def years(self) -> list[list[int] | None]:
        """[slot]: the slots that tile the year with it, and so are its lags. None where the seasons leave a gap."""
        if self.spans is None:
            return [list(range(WEEKS))] * WEEKS
        slots, ends = {span: slot for slot, span in enumerate(self.spans)}, [end for _, end in self.spans]
        if [start for start, _ in self.spans] == [ends[-1], *ends[:-1]]:
            return [list(slots.values())] * len(self)
        years = (year_with(self.spans, span) for span in self.spans)
        return [[slots[span] for span in year] if year else None for year in years]

    def year_of(self, slot: int) -> list[int]:
        return self.years[slot] or list(range(len(self)))

    def earlier(self, period: int, lag: int) -> int:
        year, slot = divmod(period, len(self))
        slots = self.year_of(slot)
        shift, place = divmod(slots.index(slot) - lag, len(slots))
        return (year + shift) * len(self) + slots[place]

    def dates(self, period: int) -> tuple[date, date]:
        """The first day, and the day after the last. Week 53 is part of week 52."""
        year, slot = divmod(period, len(self))
        year = min(max(year, date.min.year), date.max.year - 1)
        if self.spans is None:
            start = date.fromisocalendar(year, slot + 1, 1)
            return start, date.fromisocalendar(year + 1, 1, 1) if slot == WEEKS - 1 else start + timedelta(7)
        first, end = self.spans[slot]
        return _date(year, first), _date(year + (end <= first), end)

    def period(self, stage: Stage) -> int:
        """The occurrence of the stage's season that is nearest to it. With no season, its dates decide."""
        slot = None if stage.season is None else self.season_slots[stage.season]
        middle = stage.start_date + (stage.end_date - stage.start_date) / 2

        def distance(period: int) -> tuple[int, int]:
            start, end = self.dates(period)
            return max((start - middle).days, (middle - end).days + 1, 0), abs((start - stage.start_date).days)

        slots = range(len(self)) if slot is None else [slot]
        return min(((middle.year + shift) * len(self) + s for shift in (-1, 0, 1) for s in slots), key=distance)


def _span(season: Season, cycle_type: str) -> tuple[Day, Day] | None:
    if season.start is None or season.end is None:
        return None
    return MONTHS[season.start[0] - 1] if cycle_type == "monthly" else (season.start, season.end)


def _date(year: int, day: Day) -> date:
    """29 February is 1 March in a common year."""
    return date(year, day[0], 1) + timedelta(day[1] - 1)


@dataclass(frozen=True)
class Record:
    """The history by season. NaN is a period that it does not cover."""

    first_year: int
    inflow_m3s: Floats  # [year, slot, hydro]

    @classmethod
    def of(cls, history: History, calendar: Calendar) -> "Record":
        days = history.dates.astype("datetime64[D]")
        first, last = days[0].item().year - 1, days[-1].item().year + 1  # a season may straddle the new year
        periods = range(first * len(calendar), (last + 1) * len(calendar))
        bounds = np.array([calendar.dates(period) for period in periods], dtype="datetime64[D]").astype(float)
        values = _averages(days.astype(float), history.inflow_m3s, bounds)
        return cls(first, values.reshape(last + 1 - first, len(calendar), -1))


def _averages(starts: Floats, values: Floats, bounds: Floats) -> Floats:
    """[period, hydro]. Finer observations are weighted by their days in a period, and must cover over half of it."""
    low, high = np.searchsorted(starts, bounds.T)
    averages = np.full((len(bounds), values.shape[1]), np.nan)
    if (high - low).max() <= 1:
        averages[high > low] = values[low[high > low]]
        return averages
    gaps = np.diff(starts)
    usual = np.median(gaps)
    ends = starts + np.append(np.where(gaps < 1.5 * usual, gaps, usual), usual)
    for period in np.flatnonzero(high > 0):
        rows = slice(max(low[period] - 1, 0), high[period])
        start, end = bounds[period]
        days = np.maximum(np.minimum(ends[rows], end) - np.maximum(starts[rows], start), 0)[:, None]
        covered = (days * ~np.isnan(values[rows])).sum(axis=0)
        total = np.nansum(days * values[rows], axis=0)
        np.divide(total, covered, out=averages[period], where=covered > (end - start) / 2)
    return averages
