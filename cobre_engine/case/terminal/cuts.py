"""Cuts whose terms name an entity and dates, not a position in a state. A table and any policy can be put so."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from cobre_engine.arrays import Floats, Ints

STORAGE, INFLOW, TRANSIT, COMMITMENT = "storage", "inflow_lag", "water_in_transit", "gnl_commitment"
EPOCH = date(1970, 1, 1)


class Term(NamedTuple):
    """A part of a state. An inflow and a commitment are means over the window, and water in transit arrives in it."""

    kind: str  # a `StateVariable`'s type without its number
    entity_id: int
    window: tuple[float, float] | None = None  # in days since 1970
    lag: int = 0  # of an inflow; it stands in where the window is not known


@dataclass(frozen=True, kw_only=True)
class DatedCuts:
    """cost >= intercept + gradient·terms, in dollars of the day on which the study ends."""

    source: str  # how a message names them
    terms: tuple[Term, ...]
    intercept: Floats
    gradient: Floats  # [cut, term]
    floor: float | None = None  # None where it has to be worked out
    outcome: Ints | None = None  # [cut]; as `Cuts.opening`


def day_number(day: date) -> float:
    return float((day - EPOCH).days)
