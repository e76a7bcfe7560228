"""The kernel under the solver protocol. HiGHS repeats any solve that the kernel cannot certify."""

import ctypes
import math
import operator
import struct
import threading
from collections.abc import Callable
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.lp.cuts import Cuts
from cobre_engine.lp.kernel import structures
from cobre_engine.lp.kernel.order import branches
from cobre_engine.lp.kernel.records import Indices, Packed, address
from cobre_engine.lp.protocol import LinearProgram, RetryLimits, Solutions, Together, blank_solutions
from cobre_engine.lp.scaling import ScaledProgram, scale

_UNUSED = np.zeros(1)
_BATCH = struct.Struct(f"{len(fields(structures.Batch))}q")
_Slot = ctypes.c_int64 * 1


class KernelSolver(RetryLimits):
    name = "kernel"

    def load(self, program: LinearProgram, watched_column: int) -> "KernelProgram":
        return KernelProgram(self, scale(program), watched_column)


class KernelProgram:
    def __init__(self, solver: KernelSolver, program: ScaledProgram, watched_column: int) -> None:
        from cobre_engine.lp.kernel.compilation import machine_code  # not before `kernel_fault` has tried it

        self._solver, self._program = solver, program
        self._entry_point = machine_code.entry_point()
        self._cuts = Cuts(program)
        self._targets: set[int] = set()
        self._cuts_in_use = -1  # the most that the factors have room for
        self.data = _kernel_program(program, watched_column)
        self._packed = Packed(self.data)
        self.add_cuts(np.zeros((0, self.data.states)), np.zeros(0, np.int64))

    def add_cuts(self, gradients: Floats, targets: Ints) -> None:
        cuts, data = self._cuts, self.data
        for target in set(targets.tolist()) - self._targets:
            self._add_target(target)
        cuts.add(gradients, targets)
        if data.cut_target is not cuts.target:
            data.cut_capacity, data.cut_target = len(cuts.target), cuts.target
            data.cut_weight, data.cut_scale = cuts.weight, cuts.scale
            data.cut_gradient, data.cut_gradient_by_state = cuts.gradient.ravel(), cuts.gradient.T.flatten()
            self._packed = Packed(data)
        by_state, new = data.cut_gradient_by_state.reshape(data.states, data.cut_capacity), slice(data.cuts, cuts.count)
        by_state[:, new] = cuts.gradient[new].T
        self._packed.update("cuts", cuts.count)
        in_use = min(cuts.count, 2 * (data.states + len(self._targets)) + 50)
        if in_use != self._cuts_in_use:
            self._cuts_in_use = in_use
            self._packed.update("entry_limit", _entry_limit(data, self._program, in_use))

    def _add_target(self, column: int) -> None:
        if not 0 <= column < self.data.columns:
            raise ValueError("a cut's target is not a column")
        self._targets.add(column)
        self.data.in_cuts[column] = 1
        self._packed.update("only_target", column if len(self._targets) == 1 else structures.NONE)

    def solve(
        self,
        parameters: Floats,
        cut_rhs: Floats,
        bases: Bytes,
        *,
        full: bool = False,
        cut_duals: bool = True,
        together: Together | None = None,
    ) -> Solutions:
        data, (units, solves) = self.data, parameters.shape[:2]
        variables = data.columns + data.rows + data.cuts
        if parameters.shape[2] != data.parameters or cut_rhs.shape not in ((units, solves, data.cuts), (data.cuts,)):
            raise ValueError("the parameters or the cuts' right-hand sides do not fit the program")
        if bases.dtype != np.uint8 or len(bases) != units or bases.shape[1] < variables:
            raise ValueError("the bases do not fit the program")
        found = blank_solutions(self._program, data.cuts * cut_duals, units, solves, full)
        statuses = np.ascontiguousarray(bases)
        if units != 1 or not branches(data, solves):
            together = None
        counts = (units, solves, bases.shape[1], full, cut_rhs.ndim == 1, data.cuts * cut_duals, together is not None)
        given = (np.ascontiguousarray(parameters, float), np.ascontiguousarray(cut_rhs, float), statuses)
        failures = self._run(counts, (*given, *_outputs(found)), together)
        if statuses is not bases:
            bases[:] = statuses
        if failures:
            self._fall_back(parameters, cut_rhs, bases[:, :variables], found)
        return found

    def _run(self, counts: tuple[int, ...], arrays: tuple[NDArray[Any], ...], together: Together | None) -> int:
        """Takes the bare fields of a `structures.Batch`: on a small system, a record would cost more than a solve."""
        batch, solves = _BATCH.pack(*counts, *map(address, arrays)), counts[1]
        plan = _PLAN.fitting(plan_sizes(self.data, solves))
        if together is None:
            return self._call(plan, batch)
        failures: list[int] = []

        def take_part(_alive: object = arrays) -> None:  # a helper may outlast this call, if that is interrupted
            failures.append(self._call(plan, batch))

        plan.record.progress[:] = 0
        try:
            together(take_part, most_helpers(solves))
        except BaseException:
            _PLAN.forget()
            raise
        return sum(failures)

    def _call(self, plan: Packed, batch: bytes) -> int:
        failures, exception, workspace = _Slot(), _Slot(), _WORKSPACE.fitting(workspace_sizes(self.data))
        if self._entry_point(failures, exception, self._packed.slots, workspace.slots, plan.slots, batch):
            raise RuntimeError("the kernel raised an exception")
        return int(failures[0])

    def _fall_back(self, parameters: Floats, cut_rhs: Floats, bases: Bytes, found: Solutions) -> None:
        from cobre_engine.lp.highs import HighsProgram, HighsSolver

        solver = HighsSolver(self._solver.retry_max_attempts, self._solver.retry_time_budget_seconds)
        highs = HighsProgram(solver, self._program, self._cuts, self.data.watched)
        cut_rhs = np.broadcast_to(cut_rhs, (*parameters.shape[:2], self._cuts.count))
        for unit, solve in np.argwhere(np.isnan(found.objective)).tolist():
            bases[unit] = highs.repeat((unit, solve), parameters[unit, solve], cut_rhs[unit, solve], found)


class _PerThread(threading.local):
    """One record a thread, for all programs: it stays in the processor's cache from one stage to the next."""

    packed: Packed

    def __init__(self, make: Callable[..., Any], size_count: int) -> None:
        self._make, self.sizes = make, (-1,) * size_count

    def fitting(self, needed: tuple[int, ...]) -> Packed:
        if any(map(operator.gt, needed, self.sizes)):
            self.sizes = tuple(
                size if need <= size else need + need // 2 for need, size in zip(needed, self.sizes, strict=True)
            )
            self.packed = Packed(self._make(*self.sizes))
        return self.packed

    def forget(self) -> None:
        self.sizes = (-1,) * len(self.sizes)


_WORKSPACE, _PLAN = _PerThread(structures.new_workspace, 4), _PerThread(structures.new_plan, 3)


def _outputs(found: Solutions) -> tuple[NDArray[Any], ...]:
    return (
        found.objective,
        found.state,
        found.watched,
        found.parameter_gradient,
        found.cut_duals if found.cut_duals.size else _UNUSED,
        _UNUSED if found.columns is None else found.columns,
        _UNUSED if found.row_duals is None else found.row_duals,
        found.fallbacks,
        found.pivots,
    )


def workspace_sizes(data: structures.Program) -> tuple[int, ...]:
    return data.columns + data.rows + data.cuts, _places(data), data.entry_limit, data.states


def plan_sizes(data: structures.Program, solves: int) -> tuple[int, ...]:
    return data.columns + data.rows + data.cuts, data.parameters, solves


def most_helpers(solves: int) -> int:
    """A tree of solves is about as deep as the root of their number, so more threads would only wait."""
    return max(1, math.isqrt(solves) - 1)


def _entry_limit(data: structures.Program, program: ScaledProgram, cuts_in_use: int) -> int:
    """Room in each factor, far more than sparse programs need. A solve that runs out of it goes to HiGHS."""
    entries = 32 * (program.matrix.nnz + data.rows + data.columns) + 8 * cuts_in_use * (program.state_matrix.nnz + 1)
    return int(min(100_000 + entries, 2**30))


def _places(data: structures.Program) -> int:
    return data.columns + data.rows + data.cuts + structures.MAX_UPDATES + 2


def _kernel_program(program: ScaledProgram, watched_column: int) -> structures.Program:
    rows, columns = program.matrix.shape
    return structures.Program(
        columns=columns,
        rows=rows,
        states=program.state_matrix.shape[0],
        parameters=len(program.parameter_cost),
        watched=range(columns)[watched_column],
        cost=np.array(program.cost, float),
        lower=np.concatenate([program.lower, program.row_lower]),
        upper=np.concatenate([program.upper, program.row_upper]),
        lazy=program.lazy.astype(np.uint8),
        group=_row_groups(program.matrix),
        in_cuts=np.isin(np.arange(columns), program.state_matrix.indices).astype(np.uint8),
        by_row=_lines(program.matrix),
        by_column=_lines(program.matrix.tocsc()),
        state_by_row=_lines(program.state_matrix),
        state_by_column=_lines(program.state_matrix.tocsc()),
        by_parameter=_lines(program.parameter_matrix.tocsc()),
        parameter_cost=np.array(program.parameter_cost, float),
        constant=float(program.constant),
        cost_unit=program.cost_unit,
        column_unit=program.column_unit,
        row_unit=program.row_unit,
        cuts=0,
        entry_limit=0,
        cut_capacity=0,
        only_target=structures.NONE,
        cut_gradient=_UNUSED,
        cut_gradient_by_state=_UNUSED,
        cut_target=np.zeros(0, np.int64),
        cut_weight=_UNUSED,
        cut_scale=_UNUSED,
    )


def _lines(matrix: csr_array) -> structures.Sparse:
    return structures.Sparse(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float))


def _row_groups(matrix: csr_array) -> Indices:
    first: dict[bytes, int] = {}
    columns, ends = matrix.indices.tobytes(), (matrix.indptr.astype(np.int64) * matrix.indices.itemsize).tolist()
    return np.array([first.setdefault(columns[a:b], row) for row, (a, b) in enumerate(pairwise(ends))], np.int32)
