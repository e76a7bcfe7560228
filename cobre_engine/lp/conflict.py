"""Explain an infeasible solve. Cuts are left out: their targets can always rise, so they never cause one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import highspy
import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.lp.highs_model import new_highs, run
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.lp.scaling import scale

Side = Literal["lower", "upper"]


@dataclass(frozen=True)
class Limit:
    """One side of a row or column. A row's `value` has the parameters moved to the right-hand side."""

    index: int
    side: Side
    value: float


@dataclass(frozen=True)
class Conflict:
    """Limits that cannot all hold, though they can once any one is dropped. Empty if the solve is feasible."""

    rows: tuple[Limit, ...]
    columns: tuple[Limit, ...]


def find_conflict(program: LinearProgram, parameters: Floats) -> Conflict:
    """An irreducible infeasible set, by a deletion filter."""
    scaled = scale(program)
    sides = _Sides(scaled, parameters)
    needed = sides.irreducible() if sides.is_infeasible() else []
    values = _limits(program, parameters)
    column_count = len(program.cost)
    names: tuple[Side, Side] = ("lower", "upper")
    return Conflict(
        rows=tuple(Limit(i - column_count, names[s], float(values[i, s])) for i, s in needed if i >= column_count),
        columns=tuple(Limit(i, names[s], float(values[i, s])) for i, s in needed if i < column_count),
    )


def write_lp(
    program: LinearProgram, parameters: Floats, path: Path, row_names: Sequence[str], column_names: Sequence[str]
) -> None:
    """Write the solve in the caller's units, as `.lp` or `.mps` by the suffix. Raises OSError if it cannot."""
    highs = _load(program, _limits(program, parameters), program.cost)
    highs.changeObjectiveOffset(float(program.constant + (program.parameter_cost * parameters).sum()))
    for row, name in enumerate(_portable(row_names)):
        highs.passRowName(row, name)
    for column, name in enumerate(_portable(column_names)):
        highs.passColName(column, name)
    path.write_bytes(b"")  # HiGHS does not say why it cannot open a file
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(f"HiGHS could not write {path}")


class _Sides:
    """A feasibility problem whose limits, [column then row, side], can be dropped and put back."""

    _DROPPED = (-np.inf, np.inf)

    def __init__(self, program: LinearProgram, parameters: Floats) -> None:
        self._program = program
        self._limits = _limits(program, parameters)
        self._highs = _load(program, self._limits, np.zeros(len(program.cost)))

    def is_infeasible(self) -> bool:
        if (self._limits[:, 0] > self._limits[:, 1]).any():
            return True
        return bool(run(self._highs) == highspy.HighsModelStatus.kInfeasible)

    def irreducible(self) -> list[tuple[int, int]]:
        crossed = np.flatnonzero(self._limits[:, 0] > self._limits[:, 1])
        if len(crossed):
            return [(int(crossed[0]), 0), (int(crossed[0]), 1)]
        self._drop_if_still_infeasible(self._outside_the_proof())
        for side in self._finite_sides():
            self._drop_if_still_infeasible([side])
        return self._finite_sides()

    def _finite_sides(self) -> list[tuple[int, int]]:
        return [(int(index), int(side)) for index, side in np.argwhere(np.isfinite(self._limits))]

    def _outside_the_proof(self) -> list[tuple[int, int]]:
        """Limits that the solver's proof of infeasibility (a Farkas ray) does not use."""
        ray = np.asarray(self._highs.getDualRay()[2])
        unused = np.abs(np.concatenate([self._program.matrix.T @ ray, ray])) < 1e-9
        return [(index, side) for index, side in self._finite_sides() if unused[index]]

    def _drop_if_still_infeasible(self, sides: list[tuple[int, int]]) -> None:
        kept = [self._limits[side] for side in sides]
        for index, side in sides:
            self._set(index, side, self._DROPPED[side])
        if not self.is_infeasible():
            for (index, side), value in zip(sides, kept, strict=True):
                self._set(index, side, value)

    def _set(self, index: int, side: int, value: float) -> None:
        self._limits[index, side] = value
        row = index - len(self._program.cost)
        if row >= 0:
            self._highs.changeRowBounds(row, *self._limits[index])
        else:
            self._highs.changeColBounds(index, *self._limits[index])


def _limits(program: LinearProgram, parameters: Floats) -> Floats:
    shift = program.parameter_matrix @ parameters
    lower = np.concatenate([program.lower, program.row_lower - shift])
    upper = np.concatenate([program.upper, program.row_upper - shift])
    return np.column_stack([lower, upper])


def _load(program: LinearProgram, limits: Floats, cost: Floats) -> Any:
    highs, matrix, nothing = new_highs({}), program.matrix, np.zeros(0, np.int32)
    columns, rows = np.split(limits, [len(cost)])
    highs.addCols(len(cost), cost, *columns.T.copy(), 0, nothing, nothing, nothing)
    highs.addRows(len(rows), *rows.T.copy(), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


def _portable(names: Sequence[str]) -> list[str]:
    """Names that LP readers accept: plain characters, no leading digit, none twice."""
    taken: dict[str, None] = {}
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:200]
        plain = plain if plain[:1].isalpha() else f"n_{plain}"
        while plain in taken:
            plain += f"_{len(taken)}"
        taken[plain] = None
    return list(taken)
