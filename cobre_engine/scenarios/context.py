"""What the parts of the stochastic model share while it is built: the case's calendar, its history and the faults."""

from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools, Ints
from cobre_engine.case.resolved import Case
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.equipment.families import NOISE_FAMILIES
from cobre_engine.errors import CaseError, Diagnostic, Kind
from cobre_engine.inputs import limits
from cobre_engine.scenarios.calendar import Calendar, Record
from cobre_engine.scenarios.moments import Moments, seasonal_moments

LISTED = 8  # the most ids that a message names
SHORT_STAGE_SHARE = 0.7  # of a season's days


class Context:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.case.uncertainty)

    @cached_property
    def periods(self) -> Ints:
        """[stage]"""
        return np.array([self.calendar.period(stage) for stage in self.case.stages])

    @property
    def slots(self) -> Ints:
        """[stage]"""
        return self.periods % len(self.calendar)

    @cached_property
    def follows_seasons(self) -> bool:
        """Whether each stage is the next season, of those that tile the year with its own."""
        periods = self.periods.tolist()
        return all(self.calendar.earlier(second, 1) == first for first, second in pairwise(periods))

    @cached_property
    def short_stages(self) -> list[int]:
        """The ids of those that are only a part of their season."""
        spans = (self.calendar.dates(int(period)) for period in self.periods)
        return [
            stage.id
            for stage, (start, end) in zip(self.case.stages, spans, strict=True)
            if stage.season is not None and stage.end_date - stage.start_date < SHORT_STAGE_SHARE * (end - start)
        ]

    @cached_property
    def lags_are_windows(self) -> bool:
        """Whether a lag is a season that is not simply an earlier stage."""
        case, calendar, inflows = self.case, self.calendar, self.case.uncertainty.inflows
        is_given, options = inflows.autoregression or inflows.annual, case.config.estimation
        is_fitted = inflows.history and (options.max_order or options.order_selection == "pacf_annual")
        if case.config.modeling.inflow_lags == "stage" or not (inflows.has_defined_seasons if is_given else is_fitted):
            return False
        years = [calendar.years[slot] for slot in self.slots]
        spans = (calendar.dates(int(period)) for period in self.periods)
        is_dated = all(
            s.start_date < end and start < s.end_date for s, (start, end) in zip(case.stages, spans, strict=True)
        )
        is_mixed = self.short_stages or inflows.recent_m3s is not None or any(year != years[0] for year in years)
        return bool(is_mixed and is_dated and all(years) and case.stages[-1].successor is None)

    @property
    def is_under_way(self) -> bool:
        """Whether lags are windows, and a part of the first stage's season has passed when the study starts."""
        return self.lags_are_windows and self.calendar.dates(int(self.periods[0]))[0] < self.case.stages[0].start_date

    @cached_property
    def past_edges(self) -> list[date]:
        """Where lags are windows: the study's first day, and then those of the state's periods before it."""
        lags = range(1 - self.is_under_way, limits.LAGS.most + 2 - self.is_under_way)
        seasons = (self.calendar.dates(self.calendar.earlier(int(self.periods[0]), lag)) for lag in lags)
        return [self.case.stages[0].start_date, *(start for start, _ in seasons)]

    @cached_property
    def record(self) -> Record | None:
        history = self.case.uncertainty.inflows.history
        return Record.of(history, self.calendar) if history and history.inflow_m3s.size else None

    @cached_property
    def seasonal(self) -> Moments | None:
        """[slot, hydro]"""
        moments = seasonal_moments(self.record.inflow_m3s) if self.record else None
        if moments is None or (options := self.case.config.estimation).fitted_seasons == "all":
            return moments
        before = (self.periods[0] - 1 - np.arange(options.max_order)) % len(self.calendar)
        named = self.case.uncertainty.inflows.pre_study_seasons
        slots = [*self.slots, *before, *(self.calendar.season_slots[at] for at in named if at is not None)]
        is_reached = np.array([[slot in slots] for slot in range(len(self.calendar))])
        return Moments(moments.count, moments.mean * is_reached, moments.std * is_reached)

    def ids(self, noise_class: NoiseClass) -> Ints:
        return self.case.system.families[NOISE_FAMILIES[noise_class]].ids

    def file(self, table: str) -> str:
        return self.case.uncertainty.files.get(table, f"scenarios/{table}.parquet")

    def error(self, kind: Kind, message: str, remedy: str, **context: Any) -> None:
        _add_once(self.errors, Diagnostic(kind, message, remedy, context))

    def warn(self, kind: str, message: str, remedy: str, **context: Any) -> None:
        _add_once(self.warnings, Diagnostic(kind, message, remedy, context))

    def flag_plants(self, kind: str, where: Bools, table: str, fault: str, remedy: str, **context: Any) -> None:
        """One diagnostic for all that `where`, `[hydro]` or `[stage, hydro]`, marks. A `Kind` makes it an error."""
        if not where.any():
            return
        ids = self.ids("inflow")[where.reshape(-1, where.shape[-1]).any(axis=0)].tolist()
        place = listed("hydro", ids)
        context = {"file": self.file(table), "entity_id": ids[0], "hydro_ids": ids, **context}
        if where.ndim == 2:
            context["stage_ids"] = [self.case.stages[stage].id for stage in np.flatnonzero(where.any(axis=1))]
            place += f" in {listed('stage', context['stage_ids'])}"
        found = Diagnostic(kind, f"{context['file']}: {fault} for {place}.", remedy, context)
        _add_once(self.errors if isinstance(kind, Kind) else self.warnings, found)

    def raise_errors(self) -> None:
        if self.errors:
            raise CaseError(self.errors, (*self.case.warnings, *self.warnings))


def listed(noun: str, ids: list[int]) -> str:
    more = f" and {len(ids) - LISTED} more" if len(ids) > LISTED else ""
    return f"{noun}{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:LISTED]))}{more}"


def _add_once(found: list[Diagnostic], diagnostic: Diagnostic) -> None:
    if diagnostic not in found:
        found.append(diagnostic)
