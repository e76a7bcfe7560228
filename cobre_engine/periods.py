"""Stages named by year, month or day, for editing and for queries alike."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta

from cobre_engine.names import refusal, shown

_PERIOD = r"([0-9]{4})(?:-([0-9]{1,2})(?![0-9])(?:-([0-9]{1,2})(?![0-9]))?)?"
_RANGE = re.compile(rf"{_PERIOD}(?:(?:-|–|\.\.|to|/){_PERIOD})?")


def is_period(text: str) -> bool:
    """Whether it reads as "2024", "2024-03", "2024-03-15", or a range such as "2024-03..2024-06"."""
    return bool(_RANGE.fullmatch(text.replace(" ", "")))


def stages_in(text: str, spans: Mapping[int, tuple[date, date]], field: str) -> list[int]:
    """The ids of the stages that start in a period, else that of the stage which holds it. A range has both ends.

    `spans` gives each stage's first day and the day after its last.
    """
    match = _RANGE.fullmatch(text.replace(" ", ""))
    parts = match.groups() if match else (None,) * 6
    first, last = _stages(parts[:3], spans), _stages(parts[3:] if parts[3] else parts[:3], spans)
    if first and last and first[0] <= last[-1]:
        return [id_ for id_ in sorted(spans) if first[0] <= id_ <= last[-1]]
    days = sorted(day for span in spans.values() for day in span)
    horizon = f"The study runs from {days[0]} to {days[-1] - timedelta(1)}. " if days else ""
    remedy = f'{horizon}Give a year, a month such as "2030-03", a day, or a range such as "2030-03..2030-06".'
    raise refusal(field, f"There are no stages in {shown(text)}.", remedy)


def _stages(parts: tuple[str | None, ...], spans: Mapping[int, tuple[date, date]]) -> list[int]:
    numbers = tuple(int(part) for part in parts if part)
    starting = [id_ for id_, (start, _) in spans.items() if start.timetuple()[: len(numbers)] == numbers]
    with suppress(TypeError, ValueError):  # no such day
        day = date(*(*numbers, 1, 1)[:3])
        return sorted(starting or (id_ for id_, (start, end) in spans.items() if start <= day < end))
    return []
