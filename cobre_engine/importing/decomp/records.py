"""The fixed-column records of `dadger` and `dadgnl`.

idecomp knows their columns, but reads a value that it cannot parse as a blank, and drops a line that it does not know.
So each line is held against its columns here.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.lines import REALIGN, DeckLine
from cobre_engine.importing.source import fault

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

# Their free text, or the options at their ends, pass the columns that idecomp knows.
_LOOSE = {"TE", "IR", "FC", "FJ", "FA", "VT", "FP", "PV", "TS", "RT", "RC", "PD"}


@dataclass(frozen=True)
class Record:
    kind: str  # such as `CT` or `AC VOLMIN`
    line: DeckLine
    values: list[Any]  # None for a blank
    columns: list[tuple[int, int]]  # of each value, from 0, the end excluded

    def fault(self, clause: str, remedy: str = REALIGN, kind: Kind = Kind.PARSE_ERROR) -> CaseError:
        return self.line.fault(f"{self.kind} {clause}", remedy, kind)

    def need(self, place: int) -> Any:
        if self.values[place] is None:
            raise self.fault(f"has no value in {self._where(place)}")
        return self.values[place]

    def head(self, count: int) -> list[Any]:
        """The first values, of which none may be blank."""
        return [self.need(place) for place in range(count)]

    def within(self, place: int, low: float, high: float, blank: float | None = None) -> float:
        value = self.need(place) if blank is None or self.values[place] is not None else blank
        if not low <= value <= high:
            clause = f"has {value:g} in {self._where(place)}, which is not between {low:g} and {high:g}"
            raise self.fault(clause, kind=Kind.OUT_OF_RANGE)
        return float(value)

    def named(self, place: int, known: Mapping[Any, Value], noun: str) -> Value:
        """What the value refers to."""
        if (key := self.need(place)) not in known:
            remedy = f"Declare that {noun}, or correct {self._where(place)}."
            raise self.fault(f"names the {noun} {key}, which the deck does not have", remedy, Kind.MISSING_REFERENCE)
        return known[key]

    def by_block(self, start: int, width: int, blocks: int) -> list[list[float]]:
        """[value, block], of `width` values that repeat for each block. A blank is zero, but a whole block is not."""
        firsts = range(start, start + width * blocks, width)
        for first in firsts:
            if all(value is None for value in self.values[first : first + width]):
                raise self.fault(f"has nothing for block {firsts.index(first) + 1}, from {self._where(first)} on")
        return [[self.within(first + k, 0, 1e9, blank=0.0) for first in firsts] for k in range(width)]

    def by_stage(self, start: int, stages: int, low: float, high: float) -> list[float]:
        """One value for each stage, from place `start`."""
        if start + stages > len(self.values):
            raise self.fault(f"cannot hold {stages} stages", "Shorten the study.", Kind.NOT_SUPPORTED)
        return [self.within(start + stage, low, high) for stage in range(stages)]

    def _where(self, place: int) -> str:
        return f"columns {self.columns[place][0] + 1}-{self.columns[place][1]}"


class Records:
    """One file's records by kind. `close` enters those that nobody took in the ledger."""

    def __init__(self, file: str, lines: Iterable[DeckLine], layouts: Iterable[Any], ledger: Ledger) -> None:
        self.file, self._ledger = file, ledger
        self._by_kind: dict[str, list[Record]] = defaultdict(list)
        self._taken: set[str] = set()
        self.last_line = 0
        known = {_kind(layout.IDENTIFIER): layout.LINE.fields for layout in layouts}
        for line in lines:
            self.last_line = line.number
            if not line.text.strip(" \t\x1a") or line.text.lstrip().startswith("&"):
                continue
            kind = f"AC {line.text[9:15].strip()}" if line.text.startswith("AC") else line.text[:2]
            if kind in known:
                self._by_kind[kind].append(_record(kind, line, known[kind]))
            elif (shifted := _shifted_kind(line.text)) in known:
                raise line.fault(f"{shifted} is not in its columns")
            else:
                ledger.unknown(file, kind.strip() or line.text.split()[0][:20], line.number)

    def __getitem__(self, kind: str) -> list[Record]:
        return self._by_kind.get(kind, [])

    def need(self, kind: str, purpose: str) -> list[Record]:
        if not self[kind]:
            clause = f"the file ends without a {kind} record, which gives {purpose}"
            raise fault(Kind.PARSE_ERROR, self.file, self.last_line, clause, "It may be cut off. Add the record.")
        return self[kind]

    def used(self, kind: str, note: str) -> list[Record]:
        if records := self._take(kind):
            self._ledger.used(self.file, note, record=kind, count=len(records))
        return records

    def approximated(self, kind: str, how: str, effect: str) -> list[Record]:
        if records := self._take(kind):
            self._ledger.approximated(self.file, how, effect, record=kind, count=len(records))
        return records

    def left_out(self, kind: str, why: str, effect: str | None = None) -> list[Record]:
        if records := self._take(kind):
            self._ledger.left_out(self.file, why, effect, record=kind, count=len(records))
        return records

    def close(self) -> None:
        for kind in sorted(self._by_kind.keys() - self._taken):
            for record in self[kind]:
                self._ledger.unknown(self.file, kind, record.line.number)

    def _take(self, kind: str) -> list[Record]:
        self._taken.add(kind)
        return self[kind]


def grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return dict(groups)


def in_force(records: Iterable[Record], place: int, stages: int) -> list[Record | None]:
    """For each stage, the record whose stage, at `place`, is the latest that is not after it."""
    starts = {int(record.within(place, 1, 99)) - 1: record for record in records}
    latest = (max((start for start in starts if start <= stage), default=None) for stage in range(stages))
    return [None if start is None else starts[start] for start in latest]


def _kind(identifier: str) -> str:
    return f"AC {identifier.split()[-1]}" if identifier.startswith("AC") else identifier[:2]


def _shifted_kind(text: str) -> str:
    words = [*text.split(), "", ""]
    return f"AC {words[2][:6]}" if words[0] == "AC" else words[0]


def _record(kind: str, line: DeckLine, fields: list[Any]) -> Record:
    columns = [(field.starting_position, field.ending_position) for field in fields]
    numeric = [type(field).__name__ != "LiteralField" for field in fields]
    text = line.text if kind in _LOOSE else line.text.partition("&")[0]
    if kind not in _LOOSE:
        for first, last in _strays(text, columns, numeric, 15 if kind.startswith("AC") else 2):
            where = f"columns {first + 1}-{last}"
            raise line.fault(f"{kind} has {text[first:last].strip()!r} in {where}, outside the columns of any value")
    values = []
    for field, (first, last), is_number in zip(fields, columns, numeric, strict=True):
        cell, what = text[first:last].strip(), f"the value of {kind} in columns {first + 1}-{last}"
        if cell and is_number:
            (line.whole if "Integer" in type(field).__name__ else line.real)(cell, what)
        values.append((field.read(text) if is_number else cell) if cell else None)
    return Record(kind, line, values, columns)


def _strays(text: str, columns: list[tuple[int, int]], numeric: list[bool], start: int) -> Iterator[tuple[int, int]]:
    """Where digits stand between the fields, or a number runs into a field and stops short of its end."""
    end = max(last for _, last in columns)
    for match in re.finditer(r"-?[\d.]+", text):
        at = range(max(start, match.start()), match.end())
        if match.start() <= end and any(all(not first <= k < last for first, last in columns) for k in at):
            yield match.span()
    for (first, last), is_number in zip(columns, numeric, strict=True):
        if is_number and re.fullmatch(r"[\d.]{2,} +", text[first - 1 : last].ljust(last - first + 1)):
            yield first, last
