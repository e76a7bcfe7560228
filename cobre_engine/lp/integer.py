"""A program whose `whole` columns must be whole. HiGHS solves it to a relative gap, and proves a bound."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp import basis
from cobre_engine.lp.cuts import Cuts
from cobre_engine.lp.extension import widened, with_parameters, with_rows
from cobre_engine.lp.highs_model import Failure, Options, new_highs, run
from cobre_engine.lp.instance import Constraints
from cobre_engine.lp.protocol import SOLVER_ALLOWANCE, LinearProgram, LoadedProgram, Solutions, Solver, Unsolved
from cobre_engine.lp.scaling import scale

# A stage has few whole columns and a tight relaxation, so these searches cost more than they save.
_SEARCHES = "feasibility_jump", "rins", "rens", "root_reduced_cost"
_OPTIONS: Options = {
    "solver": "choose",
    "presolve": "on",
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{search}": False for search in _SEARCHES},
}
CUTS_PER_ROUND = 40
VIOLATED = 1e-6
WHOLE = 1e-9  # how far a value may lie from a whole number


class IntegerAnswer(NamedTuple):
    columns: Floats
    parameters: Floats
    objective: float  # of these, without the search's prices
    bound: float  # on the objective with them


@dataclass(frozen=True)
class IntegerProgram:
    """With a fixed set of cuts, as `LoadedProgram.add_cuts` takes them. Nothing in it changes with a solve."""

    program: LinearProgram
    gradients: Floats
    targets: Ints
    gap: float
    solver: Solver  # of the LP that is left once the whole columns are fixed
    watched_column: int

    def solve(self, parameters: Floats, cut_rhs: Floats, bases: Bytes, relaxed: Solutions, full: bool) -> Solutions:
        """As `LoadedProgram.solve`, given the relaxation's `bases` and its solutions with their columns.

        The duals are those of the LP with the whole columns fixed.
        """
        assert relaxed.columns is not None
        cut_rhs, whole = np.broadcast_to(cut_rhs, (*parameters.shape[:2], len(self.targets))), self.program.whole
        decisions = relaxed.columns[..., whole]
        for unit, solve in np.argwhere(~self.is_whole(relaxed.columns)).tolist():
            at = unit, solve
            answer = Search(self, parameters[at], cut_rhs[at], relaxed.columns[at]).solve()
            if isinstance(answer, Failure):
                raise Unsolved(unit, solve, answer.infeasible, f"{answer.status} with whole decisions")
            decisions[at] = answer.columns[whole]
        rows, columns = self.program.matrix.shape
        bases = np.insert(bases, [rows + columns] * len(whole), basis.BASIC, axis=1)
        given = np.concatenate((parameters, decisions.round()), axis=-1)
        fixed = self._fixed.solve(given, np.array(cut_rhs), bases, full=full)
        if fixed.columns is not None and fixed.row_duals is not None:
            fixed.columns[..., whole], fixed.row_duals = decisions.round() + 0.0, fixed.row_duals[..., :rows]
        fixed.parameter_gradient = fixed.parameter_gradient[..., : parameters.shape[2]]
        fixed.fallbacks += relaxed.fallbacks
        return fixed

    def is_whole(self, columns: Floats) -> Bools:
        """From [..., column]."""
        own = columns[..., self.program.whole]
        return np.asarray((np.abs(own - own.round()) <= WHOLE).all(axis=-1))

    @cached_property
    def _fixed(self) -> LoadedProgram:
        """The last rows set the whole columns to the last parameters."""
        program, count = self.program, len(self.program.whole)
        own = csr_array((np.ones(count), program.whole, np.arange(count + 1)), (count, len(program.cost)))
        given = -eye_array(count, len(program.parameter_cost) + count, k=len(program.parameter_cost), format="csr")
        fixing = with_rows(with_parameters(program, count), own, np.zeros(count), np.zeros(count), given)
        loaded = self.solver.load(fixing, self.watched_column)
        if len(self.targets):
            loaded.add_cuts(self.gradients, self.targets)
        return loaded

    @cached_property
    def constraints(self) -> Constraints:
        """The parameters are columns here, after the others, so that a search may leave some of them free."""
        program, count = self.program, len(self.program.parameter_cost)
        scaled = scale(
            replace(
                program,
                cost=np.append(program.cost, program.parameter_cost),
                lower=np.append(program.lower, np.zeros(count)),
                upper=np.append(program.upper, np.zeros(count)),
                in_cost_units=np.append(program.in_cost_units, np.zeros(count, bool)),
                matrix=hstack((program.matrix, program.parameter_matrix), format="csr"),
                parameter_matrix=csr_array((len(program.row_lower), 0)),
                parameter_cost=np.zeros(0),
                state_matrix=widened(program.state_matrix, len(program.cost) + count),
            )
        )
        cuts = Cuts(scaled)
        cuts.add(self.gradients, self.targets)
        return Constraints(scaled, cuts)


class Search:
    """One instance in HiGHS. It starts with the cuts that are tightest at the columns `near`, and takes in others once
    they are violated."""

    def __init__(self, integer: IntegerProgram, parameters: Floats, cut_rhs: Floats, near: Floats) -> None:
        self._constraints = constraints = integer.constraints
        self._program = program = constraints.program
        self._given, self._first = parameters, len(near)
        self._parameters = np.arange(len(near), len(program.cost))
        self._cost, self._offset = program.cost, program.constant / program.cost_unit
        self._bounds = constraints.bounds(np.zeros(0), cut_rhs)
        self._highs = highs = new_highs({**_OPTIONS, "mip_rel_gap": integer.gap})
        nothing, kinds = np.zeros(0, np.int32), np.full(len(program.whole), highspy.HighsVarType.kInteger)
        highs.addCols(len(program.cost), program.cost, program.lower, program.upper, 0, nothing, nothing, nothing)
        highs.changeColsIntegrality(len(kinds), program.whole, kinds)
        self.free(parameters, parameters)
        self._rows: Ints = np.zeros(0, np.int64)
        self._add_rows(np.arange(constraints.row_count))
        self._add_rows(self._tightest_cuts(np.append(near, parameters) / program.column_unit, -np.inf))

    def free(self, lower: Floats, upper: Floats) -> None:
        """Let the parameters take any value between these."""
        unit = self._program.column_unit[self._first :]
        self._highs.changeColsBounds(len(unit), self._parameters, lower / unit, upper / unit)

    def price_cuts(self, cuts: Bools, duals: Floats) -> None:
        """In place of holding these cuts, charge their `duals` [cut] on their violation, and credit their slack."""
        constraints, first = self._constraints, self._constraints.row_count
        prices = np.zeros(len(self._bounds.lower))
        prices[first:] = np.maximum(duals, 0.0) * cuts / constraints.cut_scale / self._program.cost_unit
        self._cost = self._cost - prices @ constraints.matrix
        self._offset += float(prices[prices > 0] @ self._bounds.lower[prices > 0])
        self._bounds.lower[first:][cuts] = -np.inf
        lower, upper = self._bounds.lower[self._rows], self._bounds.upper[self._rows]
        self._highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def solve(self, prices: Floats | float = 0.0) -> IntegerAnswer | Failure:
        """Minimise the objective less `prices`·(parameters − the given ones)."""
        highs, program = self._highs, self._program
        cost, prices = self._cost.copy(), np.broadcast_to(prices, self._given.shape) / program.cost_unit
        cost[self._first :] -= prices * program.column_unit[self._first :]
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        highs.changeObjectiveOffset(self._offset + float(prices @ self._given))
        while (status := run(highs)) == highspy.HighsModelStatus.kOptimal:
            columns = np.array(highs.getSolution().col_value)
            if len(violated := self._tightest_cuts(columns, VIOLATED)):
                self._add_rows(violated)
                continue
            own, parameters = np.split(columns * program.column_unit, [self._first])
            objective = float(self._cost @ columns + self._offset) * program.cost_unit
            bound = highs.getInfoValue("mip_dual_bound")[1] * program.cost_unit
            return IntegerAnswer(own, parameters, objective, bound - SOLVER_ALLOWANCE * abs(bound))
        return Failure(highs.modelStatusToString(status), status == highspy.HighsModelStatus.kInfeasible)

    def _tightest_cuts(self, columns: Floats, least_violation: float) -> Ints:
        """Training repeats its cuts as it converges, so of those that are as tight as each other one is taken."""
        violations = self._constraints.violations(self._bounds, columns)
        violations[self._rows] = -np.inf
        cuts = np.flatnonzero(violations > least_violation)
        _, firsts = np.unique((-violations[cuts] / VIOLATED).round(), return_index=True)
        return cuts[firsts[:CUTS_PER_ROUND]]

    def _add_rows(self, rows: Ints) -> None:
        starts, columns, values = self._constraints.entries(rows)
        lower, upper = self._bounds.lower[rows], self._bounds.upper[rows]
        self._highs.addRows(len(rows), lower, upper, len(values), starts, columns, values)
        self._rows = np.append(self._rows, rows)
