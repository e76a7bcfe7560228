"""The stages of a rolled case: those that stay, numbered from 0, and the new ones with the stage that each repeats."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from cobre_engine.case.resolved import Case
from cobre_engine.model.stage import Stage
from cobre_engine.scenarios.calendar import Calendar
from cobre_engine.time_steps import months_between, months_later

_YEAR = timedelta(365)


class Added(NamedTuple):
    id: int
    start_date: date
    end_date: date
    season_id: int | None
    source: Stage  # of the old case: its data is repeated
    is_in_season: bool  # else no stage lies a year earlier, and the source is the last


@dataclass(frozen=True)
class Horizon:
    case: Case  # before the roll
    dropped: int
    extension: int

    @cached_property
    def old_ids(self) -> list[int]:
        return [stage.id for stage in self.case.stages]

    @property
    def kept(self) -> int:
        return len(self.old_ids) - self.dropped

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.case.uncertainty)

    def moved(self, id_: int, is_last: bool = False) -> int:
        """An old id's new one. An id that no stage has stands for the next stage, or with `is_last` the one before."""
        ids = self.old_ids
        if id_ < 0 or id_ > ids[-1]:
            return (id_ if id_ < 0 else id_ - ids[-1] + len(ids) - 1) - self.dropped
        return (bisect_right(ids, id_) - 1 if is_last else bisect_left(ids, id_)) - self.dropped

    @cached_property
    def added(self) -> list[Added]:
        stages = self.case.stages
        known = [Added(at - self.dropped, s.start_date, s.end_date, None, s, True) for at, s in enumerate(stages)]
        for _ in range(self.extension):
            known.append(self._after(known))
        return known[len(stages) :]

    def _after(self, known: list[Added]) -> Added:
        last, stages = known[-1], self.case.stages
        if (following := last.source.successor) is not None and stages[-1].successor is not None:
            source = stages[following]
            end = _end(last.end_date, source.start_date, source.end_date)
            return Added(last.id + 1, last.end_date, end, self._season_id(source), source, True)
        start, end = last.end_date, _end(last.end_date, last.start_date, last.end_date)
        spans = [(stage.start_date, stage.end_date) for stage in stages]
        if len(lengths := {b - a for a, b in spans}) == 1 and not all(months_between(*span) for span in spans):
            end = start + lengths.pop()  # stages of 30 days, of which the last happens to be a month
        if self.case.uncertainty.cycle_type == "custom":
            period = self.calendar.period(stages[-1]) + len(known) - len(stages)
            own, later = self.calendar.dates(period), self.calendar.dates(period + 1)
            if own == (last.start_date, start) and later[0] == start:
                end = later[1]
        days = end - start
        for one in known:
            is_alike = abs(one.end_date - one.start_date - days) <= days / 5 and self._can_repeat(one.source)
            if is_alike and abs(start - _YEAR - one.start_date) < days / 2:
                return Added(last.id + 1, start, end, self._season_id(one.source), one.source, one.is_in_season)
        slot = self.calendar.period(replace(stages[-1], start_date=start, end_date=end, season=None))
        slots, slot = self.calendar.season_slots, slot % len(self.calendar)
        season = self.case.uncertainty.seasons[slots.index(slot)].id if slot in slots else self._season_id(stages[-1])
        return Added(last.id + 1, start, end, season, stages[-1], False)

    def _can_repeat(self, stage: Stage) -> bool:
        """A first stage that is already known, and so has fewer openings or states, is no model for a later one."""
        stages, nodes = self.case.stages, self.case.markov.by_stage
        return stage is not stages[0] or (stage.openings >= stages[-1].openings and len(nodes[0]) == len(nodes[-1]))

    def _season_id(self, stage: Stage) -> int | None:
        return None if stage.season is None else self.case.uncertainty.seasons[stage.season].id


def _end(start: date, like_start: date, like_end: date) -> date:
    """After as many whole months as the other stage lasts, or else as many days."""
    months = months_between(like_start, like_end)
    return months_later(start, months) if months else start + (like_end - like_start)
