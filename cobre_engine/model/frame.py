"""What the equipment families share while a stage is built, and while its solutions are read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.model.affine import Affine
from cobre_engine.model.builder import NO_ROW, Builder
from cobre_engine.model.labels import Label
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System

Columns: TypeAlias = dict[str, NDArray[Any]]  # each broadcasts to [scenario, block, entity]

Own = TypeVar("Own", bound=Entities)
OwnStage = TypeVar("OwnStage")
OUT_OF_SERVICE, OPERATING = 0, 2  # `operative_state_code`


@dataclass(frozen=True)
class Solved:
    """One stage's solutions in several scenarios."""

    variables: Floats  # [scenario, variable], as `Affine` numbers them
    row_duals: Floats  # [scenario, row]

    @staticmethod
    def of(columns: Floats, parameters: Floats, row_duals: Floats) -> "Solved":
        return Solved(np.hstack((np.ones((len(columns), 1)), columns, parameters[:, ::-1])), row_duals)

    def __call__(self, expression: Affine) -> Floats:
        """[scenario, block, entity], where an axis that the expression lacks has length one."""
        count, size = len(self.variables), expression.size
        terms = self.variables[:, expression.variable] * expression.coefficient
        places = np.arange(count)[:, None] * size + expression.element
        values = np.bincount(places.ravel(), terms.ravel(), count * size).astype(np.float64, copy=False)
        return values.reshape(count, *(1, 1, *expression.shape)[-2:])

    def duals(self, rows: Ints) -> Floats:
        return np.where(rows == NO_ROW, 0.0, self.row_duals[:, np.atleast_2d(rows)])


@dataclass(frozen=True)
class Draw:
    """A family's random quantity in a stage. All are [entity]."""

    value: Affine
    varies: Bools
    usual: Floats  # its value where it does not vary


@dataclass(frozen=True, kw_only=True)
class Frame(Generic[Own, OwnStage]):
    """A stage while it is built, as one family sees it."""

    lp: Builder
    system: System
    stages: Sequence[Stage]
    stage: Stage
    literal: bool  # every limit appears as the case gives it, though another form would solve faster
    injections: list[Affine]  # [block, bus], in MW, from the families that are built so far
    variables: dict[str, Affine]  # theirs that generic constraints, and later families, may name
    title: str  # what a message calls one of its entities
    entities: Own
    data: OwnStage
    incoming: Affine  # its states
    draw: Draw

    @property
    def hours(self) -> Floats:
        """[block, 1], weighted, to multiply an array [block, entity]."""
        return self.stage.block_hours[:, None]

    def label(self, quantity: str, owners: Ints | None = None) -> Label:
        return Label(quantity, self.title, self.entities, owners)

    def span_label(self, quantity: str, spans: Spans, owners: Ints | None = None) -> Label:
        """For an array [span, entity]. The block that ends a span stands for it."""
        blocks = np.array([NONE]) if spans.mode == "parallel" else spans.last_blocks
        return Label(quantity, self.title, self.entities, owners, blocks)

    def inject(self, bus: Ints, power_mw: Affine) -> None:
        self.injections.append(power_mw.sent_to(bus, len(self.system.buses)))

    def keys(self, id_column: str) -> Columns:
        return {"block_id": self.stage.block_ids[:, None], id_column: self.entities.ids}


class Outputs(NamedTuple):
    """What a family answers with once it has added its columns and rows."""

    table: Callable[[Solved], Columns] | None
    outgoing: Affine | None = None  # its states, made of columns alone
    other_tables: Mapping[str, Callable[[Solved], Columns]] = {}  # by name


def operative_state(in_service: Bools) -> Ints:
    return np.where(in_service, OPERATING, OUT_OF_SERVICE)
