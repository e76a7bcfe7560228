"""The solver protocol on HiGHS: warm starts, lazy rows, a check of every answer, and retries."""

import time

import numpy as np

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.lp import basis
from cobre_engine.lp.cuts import Cuts
from cobre_engine.lp.highs_model import Answer, Failure, HighsModel, Options
from cobre_engine.lp.instance import Constraints, RowBounds
from cobre_engine.lp.protocol import LinearProgram, RetryLimits, Solutions, Together, Unsolved, blank_solutions
from cobre_engine.lp.scaling import ScaledProgram, scale

_TIGHT: Options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
NEWEST_CUTS = 4  # of the cuts that a basis has not seen, so many start in the model
_PERTURBED: Options = {"dual_simplex_cost_perturbation_multiplier": 1.0}
# Each retry starts cold with every row in place. None loosens a tolerance.
RETRIES: tuple[Options, ...] = (
    {**_PERTURBED, "simplex_dual_edge_weight_strategy": 2},
    {**_TIGHT, **_PERTURBED, "presolve": "on", "simplex_scale_strategy": 2},
    {**_TIGHT, "simplex_strategy": 4},
    {"solver": "ipx", "presolve": "on"},
    {**_TIGHT, "simplex_scale_strategy": 4},
)


class HighsSolver(RetryLimits):
    name = "highs"

    def load(self, program: LinearProgram, watched_column: int) -> "HighsProgram":
        scaled = scale(program)
        return HighsProgram(self, scaled, Cuts(scaled), watched_column)


class HighsProgram:
    def __init__(self, solver: HighsSolver, program: ScaledProgram, cuts: Cuts, watched_column: int) -> None:
        self._solver, self._program, self._cuts, self._watched_column = solver, program, cuts, watched_column
        self._constraints = Constraints(program, cuts)
        self._parameter_transposed = program.parameter_matrix.T

    def add_cuts(self, gradients: Floats, targets: Ints) -> None:
        self._cuts.add(gradients, targets)
        self._constraints = Constraints(self._program, self._cuts)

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
        solutions = blank_solutions(
            self._program, self._cuts.count * cut_duals, len(parameters), parameters.shape[1], full
        )
        cut_rhs = np.broadcast_to(cut_rhs, (*parameters.shape[:2], self._cuts.count))
        for unit in range(len(parameters) if parameters.shape[1] else 0):
            self._solve_unit(unit, parameters[unit], cut_rhs[unit], bases[unit], solutions)
        return solutions

    def repeat(self, where: tuple[int, int], parameters: Floats, cut_rhs: Floats, solutions: Solutions) -> Bytes:
        """Fill in one solve that another solver gave up, from a cold start, and return its basis."""
        bounds = self._constraints.bounds(parameters, cut_rhs)
        model = HighsModel(self._constraints, bounds, np.ones(len(bounds.lower), bool), {})
        return self._finish(where, model, bounds, parameters, solutions).statuses()

    def _solve_unit(self, unit: int, parameters: Floats, cut_rhs: Floats, stored: Bytes, solutions: Solutions) -> None:
        statuses = stored[: sum(self._constraints.matrix.shape)]
        bounds = [self._constraints.bounds(*pair) for pair in zip(parameters, cut_rhs, strict=True)]
        order = _nearest_neighbour_order(parameters)
        model = self._start(bounds[order[0]], statuses)
        for solve in order:
            model = self._finish((unit, solve), model, bounds[solve], parameters[solve], solutions)
            if solve == order[len(order) // 2]:
                statuses[:] = model.statuses()

    def _start(self, bounds: RowBounds, statuses: Bytes) -> HighsModel:
        columns, rows = statuses[: len(self._program.cost)], statuses[len(self._program.cost) :]
        binding = (rows >= basis.AT_LOWER) & (rows <= basis.AT_ZERO)
        fits = columns.all() and np.count_nonzero(columns == basis.BASIC) == np.count_nonzero(binding)
        if not fits or statuses.max(initial=0) > basis.DORMANT:
            return HighsModel(self._constraints, bounds, ~self._constraints.lazy, {})
        in_use = ~self._constraints.lazy | binding | (rows == basis.BASIC)
        in_use[np.flatnonzero(rows == basis.UNKNOWN)[-NEWEST_CUTS:]] = True
        model = HighsModel(self._constraints, bounds, in_use, {})
        model.start_from(statuses)
        return model

    def _finish(
        self, where: tuple[int, int], model: HighsModel, bounds: RowBounds, parameters: Floats, solutions: Solutions
    ) -> HighsModel:
        """Solve and record. Returns the model that found the answer, for the next solve to start from."""
        model.pivots = 0
        answer = model.solve(bounds)
        solutions.pivots[where[0]] += model.pivots
        if isinstance(answer, Failure):
            model, answer = self._retry(where, bounds, answer)
            solutions.pivots[where[0]] += model.pivots
        self._record(where, parameters, answer, solutions)
        return model

    def _retry(self, where: tuple[int, int], bounds: RowBounds, failure: Failure) -> tuple[HighsModel, Answer]:
        """The clock can only end the run: it never decides which attempt gives the answer."""
        deadline = time.monotonic() + self._solver.retry_time_budget_seconds
        infeasible, status = failure.infeasible, failure.status
        for attempt in range(self._solver.retry_max_attempts):
            seed, setting = divmod(attempt, len(RETRIES))
            if time.monotonic() > deadline or (seed and infeasible):
                status += "" if infeasible else "; the time budget for retries ran out"
                break
            options = {**RETRIES[setting], "random_seed": seed}
            model = HighsModel(self._constraints, bounds, np.ones(len(bounds.lower), bool), options)
            answer = model.solve(bounds)
            if isinstance(answer, Answer):
                return model, answer
            if not infeasible:
                infeasible, status = answer.infeasible, answer.status
        raise Unsolved(*where, infeasible, status)

    def _record(self, where: tuple[int, int], parameters: Floats, answer: Answer, solutions: Solutions) -> None:
        program = self._program
        row_duals, cut_duals = np.split(answer.duals * program.cost_unit, [len(program.row_lower)])
        columns = answer.columns * program.column_unit
        fixed_cost = (program.parameter_cost * parameters).sum() + program.constant
        solutions.objective[where] = (program.cost * answer.columns).sum() * program.cost_unit + fixed_cost
        solutions.state[where] = program.state_matrix @ answer.columns
        solutions.watched[where] = columns[self._watched_column]
        solutions.parameter_gradient[where] = program.parameter_cost - self._parameter_transposed @ row_duals
        if solutions.cut_duals.size:
            solutions.cut_duals[where] = cut_duals * self._constraints.cut_scale
        if solutions.columns is not None and solutions.row_duals is not None:
            solutions.columns[where] = columns
            solutions.row_duals[where] = row_duals / program.row_unit


def _nearest_neighbour_order(parameters: Floats) -> list[int]:
    """Start at the solve with the smallest parameters, and always go on to the nearest one left."""
    left = list(range(len(parameters)))
    order = [left.pop(int(parameters.sum(axis=1).argmin()))]
    while left:
        order.append(left.pop(int(np.abs(parameters[left] - parameters[order[-1]]).sum(axis=1).argmin())))
    return order
