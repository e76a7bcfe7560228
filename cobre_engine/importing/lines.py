"""A line of a deck's text file. Every value is read through it, so that every fault names its file and line."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.source import Source, fault

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d{1,2})?", re.IGNORECASE | re.ASCII)
REALIGN = "Look for a value that is shifted out of its columns, or a file that is cut off."


class DeckLine(NamedTuple):
    file: str
    number: int  # from 1
    text: str

    def fault(self, clause: str, remedy: str = REALIGN, kind: Kind = Kind.PARSE_ERROR) -> CaseError:
        return fault(kind, self.file, self.number, clause, remedy)

    def real(self, text: str, what: str) -> float:
        """A number as Fortran writes it."""
        if not _NUMBER.fullmatch(text := text.strip()):
            raise self.fault(f"{what} should be a number, and is {repr(text[:40]) if text else 'missing'}")
        return float(text.upper().replace("D", "E"))

    def whole(self, text: str, what: str) -> int:
        if not (value := self.real(text, what)).is_integer():
            raise self.fault(f"{what} should be a whole number, and is {value:g}")
        return int(value)

    def reals(self, texts: Iterable[str], count: int, what: str) -> list[float]:
        if len(given := [text for text in texts if text.strip()]) != count:
            raise self.fault(f"{what} should have {count} values, and has {len(given)}")
        return [self.real(text, f"value {k} of {what}") for k, text in enumerate(given, 1)]


def deck_lines(source: Source, file: str) -> list[DeckLine]:
    return [DeckLine(file, k, text) for k, text in enumerate(source.text(file).removesuffix("\n").split("\n"), 1)]
