"""Dates as people write them. Whether the day or the month comes first is settled by the whole file, or refused."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import TypeAlias

from cobre_engine.errors import Kind
from cobre_engine.inputs.report import Fault, shown

Written: TypeAlias = str | int | float

EPOCH = date(1970, 1, 1)
REMEDY = "Write dates as year-month-day, such as 2024-04-03."

_TIME = r"(?:(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}", re.ASCII | re.IGNORECASE)
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}", re.ASCII | re.IGNORECASE)
_DAY_NAME = re.compile(r"(?P<day>\d\d?)(?: de |[-/. ]+)(?P<month>[^\W\d]{3,9})(?: de |[-/., ]+)(?P<year>\d{4})")
_NAME_DAY = re.compile(r"(?P<month>[^\W\d]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})")
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec jan fev mar abr mai jun jul ago set out nov dez"
_MONTHS = {name: position % 12 + 1 for position, name in enumerate(_MONTH_NAMES.split())}


class AmbiguousDate(Fault):
    def __init__(self, text: str) -> None:
        clause = f"is {shown(text)}, which is ambiguous: the file does not settle whether the day or month comes first"
        super().__init__(Kind.PARSE_ERROR, clause, REMEDY)
        self.text = text


def read_dates(
    values: Iterable[Written], fits: Callable[[dict[Written, date]], bool] = lambda _: False
) -> dict[Written, date]:
    """The date of each value that is one. `fits` says whether the rest of the file agrees with a reading."""
    distinct = dict.fromkeys(values)
    texts = [value for value in distinct if isinstance(value, str)]
    year_last = {text: _numbers(match) for text in texts if (match := _YEAR_LAST.fullmatch(text.strip()))}
    found: dict[Written, date | None] = {value: _plain_date(value) for value in distinct}
    found |= _timestamps([value for value in distinct if not isinstance(value, str) and found[value] is None])

    def reading(day_first: bool) -> dict[Written, date]:
        ordered = {t: _date(y, b, a) if day_first else _date(y, a, b) for t, (a, b, y) in year_last.items()}
        return {value: day for value, day in (found | ordered).items() if day}

    try:
        return reading(_day_comes_first(year_last))
    except AmbiguousDate:
        fitting = [dates for dates in (reading(True), reading(False)) if len(dates) == len(distinct) and fits(dates)]
        if len(fitting) == 1 and len(year_last) == len(distinct):
            return fitting[0]
        raise


def _numbers(match: re.Match[str]) -> tuple[int, int, int]:
    return int(match[1]), int(match[2]), int(match[3])


def _date(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError):
        return date(year, month, day)
    return None


def _plain_date(value: Written) -> date | None:
    text = value.strip() if isinstance(value, str) else shown(value)
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _date(*_numbers(match))
    if match := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        return _date(int(match["year"]), _MONTHS.get(match["month"][:3].lower(), 0), int(match["day"]))
    return None


def _day_comes_first(dates: dict[str, tuple[int, int, int]]) -> bool:
    """A number above 12 settles it. So do more than twelve dates that, read one way, all start a month."""
    parts = set(dates.values())
    day_first = any(first > 12 >= second for first, second, _ in parts)
    month_first = any(second > 12 >= first for first, second, _ in parts)
    if not (day_first or month_first) and len(parts) > 12:
        day_first = all(first == 1 for first, _, _ in parts)
        month_first = all(second == 1 for _, second, _ in parts)
    if day_first == month_first:
        for text, (first, second, _) in dates.items():
            if first != second and max(first, second) <= 12 and min(first, second) > 0:
                raise AmbiguousDate(text)
    return day_first or not month_first


def _timestamps(counts: Collection[int | float]) -> dict[Written, date | None]:
    """Midnights counted from 1970, as pandas writes them to JSON. The size of the largest gives the unit."""
    usable = [count for count in counts if abs(count) < 1e19]
    largest = max(map(abs, usable), default=0)
    per_day = 86_400 * next(unit for unit in (1, 10**3, 10**6, 10**9) if largest < unit * 1e10)
    return {count: EPOCH + timedelta(days=count // per_day) for count in usable if largest and count % per_day == 0}
