"""The seasons, and each stage's."""

from calendar import monthrange
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from math import fsum
from typing import Literal, NamedTuple, TypeAlias

from cobre_engine.inputs.blocks import weighted_hours
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.stages import PreStudyStage, SeasonEntry, StageEntry

LEAP_YEAR = 2000
Day: TypeAlias = tuple[int, int]  # month and day
Span: TypeAlias = tuple[Day, Day]  # a season's first day, and the day after its last


@dataclass(frozen=True, kw_only=True)
class Season:
    id: int
    # (month, day). The end is exclusive. Both are None for a season id that `season_definitions` does not define.
    start: tuple[int, int] | None
    end: tuple[int, int] | None


class Month(NamedTuple):
    """The month whose evaporation a stage has, and the hours over which that depth is lost."""

    position: int  # 0 is January
    hours: float


class Seasons(NamedTuple):
    seasons: tuple[Season, ...]
    cycle_type: Literal["monthly", "weekly", "custom"]
    of_stage: list[int | None]  # positions
    of_lag: dict[int, int | None]  # 0 is stage -1
    months: list[Month]  # [stage]


def year_with(spans: Collection[Span], own: Span) -> list[Span] | None:
    """Spans that tile the year with this one, in order. Where seasons overlap, those nearest to it in length."""

    def days(start: Day, end: Day) -> int:
        return (date(LEAP_YEAR, *end) - date(LEAP_YEAR, *start)).days % 366 or 366

    year, left = [own], 366 - days(*own)
    while left:
        if not (fitting := [span for span in spans if span[1] == year[-1][0] and days(*span) <= left]):
            return None
        year.append(min(fitting, key=lambda span: (abs(days(*span) - days(*own)), span)))
        left -= days(*year[-1])
    return sorted(year)


def resolve_seasons(inputs: Inputs) -> Seasons:
    definitions = inputs.time.season_definitions
    cycle_type = definitions.cycle_type if definitions else "monthly"
    periods: list[StageEntry | PreStudyStage] = [*inputs.stages, *inputs.time.pre_study_stages]
    ids = [period.season_id for period in periods]
    if definitions:
        seasons = tuple(_defined(inputs.seasons[at], cycle_type) for at in inputs.seasons.positions.values())
    elif all(id_ is None or id_ + 1 in _months(period) for id_, period in zip(ids, periods, strict=True)):
        seasons = tuple(_month(id_, id_ + 1) for id_ in range(12))
    else:
        seasons = tuple(Season(id=id_, start=None, end=None) for id_ in sorted({i for i in ids if i is not None}))
    positions = {season.id: position for position, season in enumerate(seasons)}
    found = [None if id_ is None else positions[id_] for id_ in ids]
    if cycle_type == "monthly" and all(stage.season_id is None for stage in inputs.stages):
        by_month = {season.start[0]: position for position, season in enumerate(seasons) if season.start}
        found = [by_month.get(p.start_date.month) if at is None else at for at, p in zip(found, periods, strict=True)]
    count = len(inputs.stages)
    months = [
        _month_of(stage, seasons[at] if at is not None and cycle_type == "monthly" else None)
        for stage, at in zip(inputs.stages, found, strict=False)
    ]
    of_lag = {-1 - period.id: at for period, at in zip(periods[count:], found[count:], strict=True)}
    return Seasons(seasons, cycle_type, found[:count], of_lag, months)


def _month(id_: int, month: int) -> Season:
    return Season(id=id_, start=(month, 1), end=(month % 12 + 1, 1))


def _defined(entry: SeasonEntry, cycle_type: str) -> Season:
    if cycle_type != "custom":
        return _month(entry.id, entry.month_start)
    start, end = (entry.month_start, entry.day_start or 1), (entry.month_end or 1, entry.day_end or 1)
    return Season(id=entry.id, start=start, end=end)


def _months(period: StageEntry | PreStudyStage) -> tuple[int, int]:
    """Those of its first day and of its middle."""
    return period.start_date.month, (period.start_date + (period.end_date - period.start_date) // 2).month


def calendar_month(day: date, month: int) -> Month:
    """The month of this number that is nearest to the day."""
    year = day.year + round((day.month - month) / 12)
    return Month(month - 1, 24.0 * monthrange(year, month)[1])


def _month_of(stage: StageEntry, season: Season | None) -> Month:
    start, end = stage.start_date, stage.end_date
    month = calendar_month(start, season.start[0] if season and season.start else start.month)
    if (end.year * 12 + end.month, end.day) == (start.year * 12 + start.month + 1, start.day):
        return month._replace(hours=fsum(weighted_hours(stage).tolist()))
    return month
