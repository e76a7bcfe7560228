"""One stage of a case, with every default, override, block factor and service window applied.

An entity that is out of service has limits of zero. A missing upper limit is infinite. Nothing is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from cobre_engine.arrays import Floats, Ints, brief, named_part
from cobre_engine.model.formulas import Formula
from cobre_engine.model.spans import Spans

HM3_PER_M3S_HOUR = 0.0036


class Term(NamedTuple):
    coefficient: float
    variable: str  # a name of the grammar, such as "hydro_generation"
    entity: int  # position
    block: int | None  # position; None means the row's block, or the sum over blocks in a row that has none


class GenericRow(NamedTuple):
    """lower <= Σ terms + formula <= upper, with the expression's constant moved into the bounds."""

    constraint: int  # position
    block: int | None  # position; None for one row over the whole stage
    terms: tuple[Term, ...]
    lower: float
    upper: float
    slack_cost: float | None  # $ for one unit of violation, hours included; None makes the row hard
    formula: Formula | None = None  # what is not linear in the loads
    active_when: Formula | None = None  # the row holds only in scenarios where this is 1


@dataclass(frozen=True, kw_only=True)
class Risk:
    """(1 - weight)·E + weight·CVaR over the worst `tail_share` of the outcomes."""

    weight: float = 0.0
    tail_share: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Stage:
    id: int
    start_date: date
    end_date: date
    season: int | None  # position in `Uncertainty.seasons`
    block_ids: Ints
    block_names: tuple[str, ...]
    block_hours: Floats  # weighted: a block of a typical day counts once for each such day
    spans: Spans
    day_names: tuple[str, ...]  # of the chains, under typical days
    openings: int
    sampling_method: str
    risk: Risk  # weighs the next stage's openings
    successor: int | None  # position; an earlier one closes a cycle
    discount: float  # the factor on the successor's costs
    families: Mapping[str, Any]  # each one's data, which is also an attribute of its name: `stage.hydros`
    generic_rows: tuple[GenericRow, ...]

    __repr__ = brief

    def __getattr__(self, name: str) -> Any:
        return named_part(self, "families", name)

    @property
    def chronological(self) -> bool:
        return self.spans.mode == "chronological"

    @property
    def hours(self) -> float:
        return float(self.block_hours.sum())
