"""NEWAVE's fixed-column files, read line by line in inewave's layouts.

inewave's own readers skip what they cannot parse and know no line numbers. Here every line is a header, a record or an
end mark, and anything else is an error.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Self, TypeAlias

import numpy as np
from cfinterface.components.line import Line

from cobre_engine.arrays import Floats
from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.lines import DeckLine, deck_lines
from cobre_engine.importing.newave.horizon import Horizon
from cobre_engine.importing.source import Source, fault
from cobre_engine.inputs.report import listed

Span: TypeAlias = tuple[int, int]  # as a slice
_DIGITS = frozenset("0123456789.-")
_CUT_OFF = "The file may be cut off. Download it again."


def spans(start: int, width: int, step: int = 0, count: int = 1) -> list[Span]:
    return [(start + k * step, start + k * step + width) for k in range(count)]


def _each(names: str) -> list[str]:
    return [name for name, count in re.findall(r"(\w+)\*?(\d*)", names) for _ in range(int(count or 1))]


class Layout:
    """The columns of a record's fields, by name. `value*12` is a list, and `_` is a field that is not used."""

    def __init__(self, names: str, *columns: list[Span]) -> None:
        every = [span for own in columns for span in own]
        self.fields: dict[str, list[Span]] = defaultdict(list)
        for name, span in zip(_each(names), every, strict=False):
            self.fields[name].append(span)
        self.taken = frozenset(column for start, end in every for column in range(start, end))

    @classmethod
    def of(cls, section: type, names: str) -> Self:
        """That of a section of inewave. Of its kinds of line, the one is meant that has the fewest fields to spare."""
        made = section()
        members = (getattr(made, name, None) for name in dir(made) if "linha" in name)
        fitting = (own.fields for own in members if isinstance(own, Line) and len(own.fields) >= len(_each(names)))
        return cls(names, [(field.starting_position, field.ending_position) for field in min(fitting, key=len)])


class Record:
    def __init__(self, line: DeckLine, layout: Layout, lacks_line_end: bool = False) -> None:
        self.line, self._layout, self.fault, self._lacks_line_end = line, layout, line.fault, lacks_line_end

    def text(self, name: str) -> str:
        return self.line.text[slice(*self._layout.fields[name][0])].strip()

    def choice(self, name: str, *choices: str) -> str:
        if (text := self.text(name).upper()) not in choices:
            raise self.fault(f"the {name} should be one of {listed(choices)}, and is {text!r}")
        return text

    def number(self, name: str, default: float | None = None) -> float:
        return self._number(name, self._layout.fields[name][0], default)

    def numbers(self, name: str, default: float | None = None) -> Floats:
        return np.array([self._number(name, span, default) for span in self._layout.fields[name]])

    def within(self, name: str, low: float, high: float, default: float | None = None) -> float:
        if not low <= (value := self.number(name, default)) <= high:
            remedy = f"Give a value from {low:g} to {high:g}, in its own columns."
            raise self.fault(f"the {name.replace('_', ' ')} is {value:g}", remedy, Kind.OUT_OF_RANGE)
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        return self.line.whole(repr(self.number(name, default)), f"the {name}")

    def code(self, name: str, known: Collection[int], where: str) -> int:
        """The code of something that the file `where` declares."""
        if (code := self.whole(name)) not in known:
            remedy = f"Correct the code, or look for what {where} lacks: it may be cut off."
            raise self.fault(f"{name} {code} is not in {where}", remedy, Kind.MISSING_REFERENCE)
        return code

    def new_code(self, name: str, known: Collection[int]) -> int:
        if (code := self.whole(name)) in known:
            raise self.fault(f"{name} {code} is given twice", "Keep one of them.", Kind.DUPLICATE_ID)
        return code

    def month(self, name: str, horizon: Horizon) -> int | None:
        """A month and a year, as the position in a series."""
        text = self._whole_text(self._layout.fields[name][0])
        if not text.strip(" /0"):
            return None
        if not (found := re.fullmatch(r"\s*(0?[1-9]|1[0-2])[ /]+([12]\d{3})\s*", text)):
            raise self.fault(f"the {name} should be a month and a year, and is {text.strip()!r}")
        return horizon.month(int(found[2]), int(found[1]))

    def period(self, horizon: Horizon) -> slice:
        """From the field `start` to the field `end`."""
        first, last = self.month("start", horizon), self.month("end", horizon)
        if first is None and last is None:
            raise self.fault("the dates are missing")
        return horizon.between(first, last)

    def _number(self, name: str, span: Span, default: float | None) -> float:
        own, whole = self.line.text[slice(*span)], self._whole_text(span)
        if default is not None and not whole.strip():
            return default
        what = f"the {name.replace('_', ' ')} in columns {span[0] + 1} to {span[1]}"
        if self._lacks_line_end and len(self.line.text) < span[1] - 1 and own[-1:].strip():
            raise self.fault(f"the file ends within {what}", _CUT_OFF)
        value = self.line.real(own, what)
        if whole != own and self.line.real(whole, what) != value:
            raise self.fault(f"{whole.strip()!r} does not fit {what}")
        return value

    def _whole_text(self, span: Span) -> str:
        """With any digits that spill into the gaps beside the field."""
        (start, end), text, taken = span, self.line.text, self._layout.taken
        while start > 0 and start - 1 not in taken and text[start - 1 : start] in _DIGITS:
            start -= 1
        while end not in taken and text[end : end + 1] in _DIGITS:
            end += 1
        return text[start:end]


class DeckFile:
    """A text file, read from top to bottom."""

    def __init__(self, source: Source, name: str, horizon: Horizon) -> None:
        lines, self._lacks_line_end = deck_lines(source, name), not source.text(name).endswith("\n")
        self.name, self.horizon, self.count = name, horizon, 0  # the count is of the records read
        self._lines, self._at, self.ended_at_mark = lines, 0, False
        self._last = max((line.number for line in lines if line.text.strip()), default=0)

    @property
    def is_done(self) -> bool:
        return self._at >= self._last

    @property
    def may_be_cut_off(self) -> bool:
        """It has no end mark, and stops without a line end in a line that is shorter than the one before."""
        before, last = (len(line.text.rstrip()) for line in (self._lines * 2)[-2:])
        is_whole = self.ended_at_mark or self._lines[-1].text[-1:].isalpha()  # a remark follows the values
        return self._lacks_line_end and not is_whole and 0 < last < before

    def cut_off(self, clause: str) -> CaseError:
        return fault(Kind.PARSE_ERROR, self.name, max(self._last, 1), f"the file ends here, {clause}", _CUT_OFF)

    def skip(self, headers: int) -> Self:
        if self._at + headers > len(self._lines):
            raise self.cut_off("in the headers of a section")
        self._at += headers
        return self

    def record(self, layout: Layout) -> Record:
        if self.is_done:
            raise self.cut_off("where another record is due")
        self._at, self.count = self._at + 1, self.count + 1
        return Record(self._lines[self._at - 1], layout, self._lacks_line_end and self._at == len(self._lines))

    def records(self, layout: Layout, *ends: str, may_lack_end: bool = False) -> Iterator[Record]:
        """Up to the end mark, or to the end of the file. The caller may read further lines between two of them."""
        while not self.is_done:
            words = self._lines[self._at].text.split()
            self.ended_at_mark = bool(words) and words[0] in ends
            if not words or self.ended_at_mark:
                self._at += 1
                if words:
                    return
            else:
                yield self.record(layout)
        if ends and not may_lack_end:
            raise self.cut_off(f"before its end mark {ends[0]}")

    def finish(self) -> None:
        for record in self.records(Layout("")):
            if set(record.line.text.strip()) != {"9"}:
                raise record.fault("this stands after the end mark, and would not be read", "Move it up, or remove it.")

    def years(self, layout: Layout, rows: int = 1, blank: float | None = None) -> Floats:
        """A series, [month, row], from the years that follow. Without a POS year, the last year stands for it."""
        horizon, series = self.horizon, self.horizon.series(np.nan, rows)
        seen: dict[int, Record] = {}
        while (year := self.next_year(layout)) is not None:
            for row in range(rows):
                record = self.record(layout)
                if (row and record.text("year")) or record.line.text[layout.fields["value"][-1][1] + 1 :].strip():
                    raise record.fault(f"there should be {rows} line(s) of twelve months for each year")
                values = record.numbers("value", np.nan if blank is None else blank)
                if 0 <= year <= horizon.years:
                    series[12 * year : 12 * year + 12, row], seen[year] = values, record
                    if np.isnan(values[0 if year else horizon.first :]).any():
                        raise record.fault("the value of a month of the study is missing")
        if missing := [horizon.first_year + year for year in range(horizon.years) if year not in seen]:
            raise self._lines[min(self._at, self._last - 1)].fault(f"the year {missing[0]} is missing before this")
        if horizon.years not in seen:
            series[-12:] = series[-24:-12]
        if np.isnan(series[horizon.given]).any():
            raise seen[0].fault("the post-study years repeat this one, which lacks months", "Give all twelve months.")
        return series

    def next_year(self, layout: Layout) -> int | None:
        """The next line's year, counted from the first. It is negative for one that is not of this study."""
        if self.is_done:
            return None
        record, years = Record(self._lines[self._at], layout), self.horizon.years
        label = record.text("year").upper()
        if label == "POS" or (label == "9999" and len(record.line.text.split()) > 1):
            return years
        if re.fullmatch(r"[12]\d{3}", label):
            return year if (year := int(label) - self.horizon.first_year) < years else -1
        return -1 if label == "PRE" else None
