"""What the equipment families share while a stage is built, and while its solutions are read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.stage import Stage
from cobre_engine.case.system import System
from cobre_engine.model.affine import Affine
from cobre_engine.model.builder import NO_ROW, Builder

Columns: TypeAlias = dict[str, NDArray[Any]]  # each broadcasts to [scenario, block, entity]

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


@dataclass
class Frame:
    lp: Builder
    system: System
    stage: Stage
    literal: bool = False  # every limit appears as the case gives it, though another form would solve faster
    power_mw: Affine = field(init=False)  # [block, bus]; what has been injected so far
    variables: dict[str, Affine] = field(default_factory=dict)  # what generic constraints may name
    tables: dict[str, Callable[[Solved], Columns]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.power_mw = Affine.of(np.zeros((len(self.stage.block_hours), len(self.system.buses))))

    @property
    def hours(self) -> Floats:
        """[block, 1], to multiply an array [block, entity]."""
        return self.stage.block_hours[:, None]

    def inject(self, bus: Ints, power_mw: Affine) -> None:
        self.power_mw += power_mw.sent_to(bus, len(self.system.buses))

    def keys(self, id_column: str, ids: Ints) -> Columns:
        return {"block_id": self.stage.block_ids[:, None], id_column: ids}


def operative_state(in_service: Bools) -> Ints:
    return np.where(in_service, OPERATING, OUT_OF_SERVICE)
