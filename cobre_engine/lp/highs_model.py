"""A HiGHS instance that holds only the rows in use, and takes in a lazy row or cut once it is violated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.errors import Kind, RunError
from cobre_engine.lp import basis
from cobre_engine.lp.instance import Constraints, RowBounds

Options = Mapping[str, bool | int | float | str]

BASE_OPTIONS: Options = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # the program arrives scaled
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge spends a short re-solve on its first weights
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # ties between blocks take fewer pivots unperturbed
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
VIOLATED = 1e-8
CUTS_PER_ROUND = 5
PIVOTS_PER_VARIABLE = 50  # a limit that ends cycling without a look at the clock

_Status = highspy.HighsBasisStatus
_TO_HIGHS = np.array([_Status.kBasic, _Status.kLower, _Status.kUpper, _Status.kZero, _Status.kBasic, _Status.kBasic])
_FROM_HIGHS = np.array([basis.AT_LOWER, basis.BASIC, basis.AT_UPPER, basis.AT_ZERO, basis.AT_LOWER], np.uint8)


@dataclass(frozen=True)
class Answer:
    """A checked optimum, in the solver's units."""

    columns: Floats
    duals: Floats  # [row, then cut]


@dataclass(frozen=True)
class Failure:
    status: str
    infeasible: bool = False


def new_highs(options: Options) -> Any:
    """Untyped, as the stubs of highspy lack methods that it has."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    _set_options(highs, {**BASE_OPTIONS, **options})
    return highs


def _set_options(highs: Any, options: Options) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            message = f"HiGHS {highs.version()} refuses the option {name} = {value!r}."
            raise RunError.of(Kind.SOLVER_FAILURE, message, "Upgrade cobre-mcp, or install an earlier highspy.")


def run(highs: Any) -> highspy.HighsModelStatus:
    """Solve, whatever the size of HiGHS's pool of threads."""
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code has started HiGHS's pool of threads at another size. The simplex runs on one of them regardless.
        _set_options(highs, {"threads": 0})
        highs.run()
    status: highspy.HighsModelStatus = highs.getModelStatus()
    return status


class HighsModel:
    def __init__(self, constraints: Constraints, bounds: RowBounds, in_use: Bools, options: Options) -> None:
        program = constraints.program
        limit = 1000 + PIVOTS_PER_VARIABLE * sum(constraints.matrix.shape)
        self.highs = new_highs({"simplex_iteration_limit": limit, "ipm_iteration_limit": 1000, **options})
        self.pivots = 0
        self._constraints = constraints
        self._rows: Ints = np.zeros(0, np.int64)
        self._was_binding = np.zeros(len(in_use), bool)
        nothing = np.zeros(0, np.int32)
        self.highs.addCols(len(program.cost), program.cost, program.lower, program.upper, 0, nothing, nothing, nothing)
        self._add_rows(np.flatnonzero(in_use), bounds)

    def start_from(self, statuses: Bytes) -> None:
        column_count = len(self._constraints.program.cost)
        start = highspy.HighsBasis()
        start.col_status = _TO_HIGHS[statuses[:column_count]].tolist()
        start.row_status = _TO_HIGHS[statuses[column_count:][self._rows]].tolist()
        start.alien = False
        self.highs.setBasis(start)

    def statuses(self) -> Bytes:
        """The basis. Lazy rows that never had a price become dormant again."""
        found = self.highs.getBasis()
        rows = np.full(len(self._was_binding), basis.DORMANT, np.uint8)
        rows[self._rows] = _FROM_HIGHS[[status.value for status in found.row_status]]
        rows[(rows == basis.BASIC) & self._constraints.lazy & ~self._was_binding] = basis.DORMANT
        return np.concatenate([_FROM_HIGHS[[status.value for status in found.col_status]], rows])

    def solve(self, bounds: RowBounds) -> Answer | Failure:
        count = len(self._rows)
        self.highs.changeRowsBounds(count, np.arange(count), bounds.lower[self._rows], bounds.upper[self._rows])
        refactored = False
        while (failure := self._run()) is None:
            solution = self.highs.getSolution()
            columns = np.array(solution.col_value)
            missing = self._violated_rows(bounds, columns)
            if len(missing):
                self._add_rows(missing, bounds)
                continue
            answer = self._checked(bounds, columns, solution.row_dual)
            if isinstance(answer, Answer) or refactored:
                return answer
            self.highs.setBasis(self.highs.getBasis())  # its values drift over many updates: this computes them afresh
            refactored = True
        left_out = np.setdiff1d(np.arange(len(bounds.lower)), self._rows)
        if failure.infeasible or not len(left_out):
            return failure
        self._add_rows(left_out, bounds)  # without them the program may be unbounded
        return self.solve(bounds)

    def _run(self) -> Failure | None:
        status = run(self.highs)
        self.pivots += max(0, int(self.highs.getInfoValue("simplex_iteration_count")[1]))
        if status == highspy.HighsModelStatus.kOptimal:
            return None
        return Failure(self.highs.modelStatusToString(status), status == highspy.HighsModelStatus.kInfeasible)

    def _violated_rows(self, bounds: RowBounds, columns: Floats) -> Ints:
        violations = self._constraints.violations(bounds, columns)
        violations[self._rows] = 0.0
        violated = np.flatnonzero(violations > VIOLATED)
        rows, cuts = np.split(violated, [np.searchsorted(violated, self._constraints.row_count)])
        return np.concatenate([rows, cuts[np.argsort(-violations[cuts], kind="stable")[:CUTS_PER_ROUND]]])

    def _add_rows(self, rows: Ints, bounds: RowBounds) -> None:
        starts, columns, values = self._constraints.entries(rows)
        self.highs.addRows(len(rows), bounds.lower[rows], bounds.upper[rows], len(values), starts, columns, values)
        self._rows = np.concatenate([self._rows, rows])

    def _checked(self, bounds: RowBounds, columns: Floats, row_duals: list[float]) -> Answer | Failure:
        if len(row_duals) != len(self._rows):
            return Failure("HiGHS refused a row: a number is too large or not a number")
        duals = np.zeros(len(bounds.lower))
        duals[self._rows] = row_duals
        if fault := self._constraints.optimality_fault(bounds, columns, duals):
            return Failure(f"Optimal, but {fault}")
        self._was_binding |= duals != 0
        return Answer(columns, duals)
