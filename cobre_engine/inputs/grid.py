"""The stage and block axes, and values laid on them.

A family's values are resolved for the whole study at once, as [stage, entity] or [slot, entity], where the slots
are every stage's blocks in a row. A stage then takes its rows of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any, TypeVar, cast

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.errors import Kind
from cobre_engine.inputs.blocks import in_order, weighted_hours
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import Members, number_at
from cobre_engine.inputs.report import Fault
from cobre_engine.inputs.seasons import Seasons
from cobre_engine.inputs.table import Table

_Result = TypeVar("_Result")


class Grid:
    def __init__(self, inputs: Inputs, seasons: Seasons | None) -> None:
        self.inputs = inputs
        self.seasons = seasons  # None if they have faults
        self._shared: dict[object, Any] = {}
        self.stage_ids = inputs.stages.ids
        self.blocks = [in_order(stage) for stage in inputs.stages]
        self._block_hours = [weighted_hours(stage) for stage in inputs.stages]
        counts = [len(blocks) for blocks in self.blocks]
        self.starts = np.cumsum([0, *counts])
        self.slots = [slice(int(start), int(end)) for start, end in pairwise(self.starts)]
        self.stage_of_slot = np.repeat(np.arange(len(counts)), counts)
        pairs = [(int(id_), block.id) for id_, own in zip(self.stage_ids, self.blocks, strict=True) for block in own]
        self.slot_of = {pair: slot for slot, pair in enumerate(pairs)}

    def __len__(self) -> int:
        return len(self.stage_ids)

    def block_hours(self, stage: int) -> Floats:
        """Weighted: a block of a typical day counts once for each such day."""
        return self._block_hours[stage]

    @property
    def hours(self) -> Floats:
        """[stage]"""
        return np.array([self.block_hours(stage).sum() for stage in range(len(self))])

    def in_service(self, family: Members[Any], start: str = "entry_stage_id") -> Bools:
        """[stage, entity]"""
        ids = self.stage_ids[:, None]
        return (family.numbers(start, -inf) <= ids) & (ids < family.numbers("exit_stage_id", inf))

    def overrides(self, table_name: str, family: Members[Any]) -> "Overrides":
        table = self.inputs.tables[table_name]
        owner = next(column.name for column in table.spec.columns if column.refers_to not in (None, "stages"))
        stage = np.where(table["stage_id"] < 0, -1, self.inputs.stages.locate(table["stage_id"]))
        return Overrides(self, table, family, family.locate(table[owner]), stage)

    def factors(self, name: str, family: Members[Any], owner: str, field: str = "factor") -> Floats:
        """[slot, entity]"""
        positions = family.positions
        factors = np.ones((len(self.stage_of_slot), len(positions)))
        for entry in self.inputs.entries(name, name):
            entity, stage_id = positions[getattr(entry, owner)], entry.stage_id
            for given in entry.block_factors:
                factors[self.slot_of[stage_id, given.block_id], entity] = getattr(given, field)
        return factors

    def price(self, table_name: str, family: Members[Any], section: str, name: str) -> Floats:
        """[stage, entity]: the stage's price, else the entity's, else the default in that section of the penalties."""
        own = family.numbers(name, number_at(self.inputs.penalties, f"{section}.{name}"))
        return self.overrides(table_name, family).by_stage(name, own)

    def once(self, step: Callable[["Grid"], _Result]) -> _Result:
        """For a step whose result both a family's entities and its stages need."""
        if step not in self._shared:
            self._shared[step] = step(self)
        return cast(_Result, self._shared[step])

    def where(self, stages: Bools, values: Floats, otherwise: float = 0.0) -> Floats:
        """[slot, entity] values in the [stage, entity] cells that are true."""
        return np.where(stages[self.stage_of_slot], values, otherwise)


@dataclass(frozen=True)
class Overrides:
    """A table of values by entity and stage."""

    grid: Grid
    table: Table
    family: Members[Any]
    entity: Ints  # [row]
    stage: Ints  # [row]; -1 before the study

    def by_stage(self, column: str, base: Floats | float = np.nan) -> Floats:
        """[stage, entity]: the column where it has a value, else the base."""
        values = np.array(np.broadcast_to(base, (len(self.grid), len(self.family))), dtype=float)
        rows = self.table.gives(column) & ~self.table.gives("block_id") & (self.stage >= 0)
        values[self.stage[rows], self.entity[rows]] = self.table[column][rows]
        return values

    def by_slot(self, column: str, base: Floats | float) -> Floats:
        """[slot, entity]: a row for one block wins over a row for the stage."""
        return self.by_block(column, self.by_stage(column, base)[self.grid.stage_of_slot])

    def by_block(self, column: str, base: Floats | float = np.nan) -> Floats:
        """[slot, entity]: the rows for one block alone."""
        values = np.array(np.broadcast_to(base, (len(self.grid.slot_of), len(self.family))), dtype=float)
        rows = self.table.gives(column) & self.table.gives("block_id")
        pairs = zip(self.table["stage_id"][rows].tolist(), self.table["block_id"][rows].tolist(), strict=True)
        slots = np.array([self.grid.slot_of[pair] for pair in pairs], dtype=np.int64)
        values[slots, self.entity[rows]] = self.table[column][rows]
        return values

    def range_by_slot(
        self, active: Bools, low: tuple[str, str], high: tuple[str, str], *, may_cross: bool = False
    ) -> tuple[Floats, Floats]:
        """A minimum and a maximum, each given as its column and its field in the entity. Zero where not active."""
        lows = self.grid.where(active, self.by_slot(low[0], self.family.numbers(low[1])))
        highs = self.grid.where(active, self.by_slot(high[0], self.family.numbers(high[1], inf)))
        if not may_cross:
            self.refuse_crossed(lows, highs, low[0], high[0])
        return lows, highs

    def refuse_crossed(self, lows: Floats, highs: Floats, low_column: str, high_column: str) -> None:
        """Blames the rows behind the slots whose minimum is above their maximum, and withdraws those values."""
        crossed = lows > highs
        if not crossed.any():
            return
        in_stage = np.logical_or.reduceat(crossed, self.grid.starts[:-1])[self.stage, self.entity]
        rows = in_stage & (self.table.gives(low_column) | self.table.gives(high_column))
        if rows.any():
            first = rows.argmax()
            own = self.grid.slots[self.stage[first]], self.entity[first]
            at = crossed[own].argmax()
            clause = (
                f"gives {self.family.label(self.entity[first])} a minimum of {lows[own][at]:.12g}, "
                f"above its maximum of {highs[own][at]:.12g}"
            )
            remedy = f"Set both `{low_column}` and `{high_column}` in the row; an empty cell keeps the entity's own."
            column = low_column if self.table.gives(low_column)[first] else high_column
            self.table.tell(rows, column, Fault(Kind.CAPACITY_VIOLATION, clause, remedy), self.grid.inputs.report)
        lows[crossed] = highs[crossed] = np.nan

    def refuse(self, rows: Bools, column: str, kind: Kind, clause: str, remedy: str) -> None:
        if (rows := rows & self.table.gives(column)).any():
            self.table.tell(rows, column, Fault(kind, clause, remedy), self.grid.inputs.report)


def padded(rows: Sequence[Sequence[float]]) -> Floats:
    """Rows of unequal length as one array, with zeros at their ends."""
    result = np.zeros((len(rows), max(map(len, rows), default=1)))
    for position, row in enumerate(rows):
        result[position, : len(row)] = row
    return result
