"""Random linear programs, and their optima from SciPy on a formulation that shares no code with ours."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from cobre_engine.lp.protocol import LinearProgram


def program_of(cost, lower, upper, matrix, row_lower, row_upper, **changes):
    """A program with one parameter a row, added to its left-hand side, and no state."""
    rows, columns = len(row_lower), len(cost)
    fields = {
        "cost": np.array(cost, float),
        "lower": np.array(lower, float),
        "upper": np.array(upper, float),
        "in_cost_units": np.zeros(columns, bool),
        "matrix": csr_array(np.array(matrix, float).reshape(rows, columns)),
        "row_lower": np.array(row_lower, float),
        "row_upper": np.array(row_upper, float),
        "lazy": np.zeros(rows, bool),
        "parameter_matrix": csr_array(np.eye(rows)),
        "parameter_cost": np.zeros(rows),
        "constant": 0.0,
        "state_matrix": csr_array((0, columns)),
    }
    return LinearProgram(**fields | changes)


@dataclass(frozen=True)
class Problem:
    program: LinearProgram
    gradients: np.ndarray
    targets: np.ndarray
    parameters: np.ndarray
    cut_rhs: np.ndarray

    def load(self, solver):
        loaded = solver.load(self.program, len(self.program.cost) - 1)
        loaded.add_cuts(self.gradients, self.targets)
        return loaded

    def cold_bases(self):
        return np.zeros((len(self.parameters), sum(self.program.matrix.shape) + len(self.targets)), np.uint8)

    def solve(self, solver, bases=None):
        bases = self.cold_bases() if bases is None else bases
        return self.load(solver).solve(self.parameters, self.cut_rhs, bases, full=True)

    def reference(self, unit, solve):
        """The optimum, or None if the solve is infeasible."""
        program, parameters = self.program, self.parameters[unit, solve]
        cuts = self.gradients @ program.state_matrix.toarray() - np.eye(len(program.cost))[self.targets]
        shift = program.parameter_matrix @ parameters
        left = np.vstack([program.matrix.toarray(), -program.matrix.toarray(), cuts])
        right = np.concatenate([program.row_upper - shift, shift - program.row_lower, -self.cut_rhs[unit, solve]])
        finite = np.isfinite(right)
        found = linprog(program.cost, left[finite], right[finite], bounds=np.c_[program.lower, program.upper])
        assert found.status in (0, 2), found.message
        return found.fun + program.parameter_cost @ parameters + program.constant if found.status == 0 else None

    def references(self):
        units, solves = self.parameters.shape[:2]
        return np.array([[self.reference(u, s) for s in range(solves)] for u in range(units)], float)

    def with_prices_times(self, factor):
        program = self.program
        amount = np.where(program.in_cost_units, factor, 1.0)
        priced = replace(
            program,
            cost=program.cost * factor / amount,
            lower=program.lower * amount,
            parameter_cost=program.parameter_cost * factor,
            constant=program.constant * factor,
        )
        return replace(self, program=priced, gradients=self.gradients * factor, cut_rhs=self.cut_rhs * factor)

    def in_odd_units(self, seed, orders):
        """The same problem with rows and columns in units that are up to `orders` powers of ten off."""
        program, random = self.program, np.random.default_rng(seed)
        rows = 10 ** random.uniform(-orders, orders, len(program.row_lower))
        columns = np.where(program.in_cost_units, 1.0, 10 ** random.uniform(-orders, orders, len(program.cost)))
        changed = replace(
            program,
            cost=program.cost * columns,
            lower=program.lower / columns,
            upper=program.upper / columns,
            matrix=csr_array(rows[:, None] * program.matrix.toarray() * columns),
            row_lower=program.row_lower * rows,
            row_upper=program.row_upper * rows,
            parameter_matrix=csr_array(rows[:, None] * program.parameter_matrix.toarray()),
            state_matrix=csr_array(program.state_matrix.toarray() * columns),
        )
        return replace(self, program=changed)


def random_problem(seed, *, rows=8, columns=14, cuts=6, degenerate=False, free=False, elastic=True, shape=(2, 4)):
    """Never unbounded, as the costs come from a feasible dual. Always feasible if `elastic`: rows get priced slacks."""
    random = np.random.default_rng(seed)

    def draw(*size):
        return random.integers(-2, 3, size).astype(float) if degenerate else random.normal(size=size)

    def sometimes(share, *size):
        return random.random(size) < share

    matrix = draw(rows, columns) * sometimes(min(0.5, 4 / rows), rows, columns)
    point = draw(columns)
    lower = np.where(sometimes(0.4 * free, columns), -np.inf, point - np.abs(draw(columns)))
    upper = np.where(sometimes(0.4, columns), np.inf, point + np.abs(draw(columns)))
    equal = sometimes(0.4, rows)
    row_lower = np.where(sometimes(0.3, rows) & ~equal, -np.inf, matrix @ point - np.abs(draw(rows)) * ~equal)
    row_upper = np.where(sometimes(0.5, rows) & ~equal, np.inf, matrix @ point + np.abs(draw(rows)) * ~equal)
    cost = matrix.T @ _signed_for(draw(rows), row_lower, row_upper) + _signed_for(draw(columns), lower, upper)
    outgoing = draw(3, columns) * sometimes(0.3, 3, columns)
    slacks = np.hstack([np.eye(rows), -np.eye(rows)])[:, : 2 * rows * elastic]
    extra = slacks.shape[1]
    program = program_of(
        np.r_[cost, np.full(extra, 50.0), 0.25, 0.75],
        np.r_[lower, np.zeros(extra), -100.0, -100.0],
        np.r_[upper, np.full(extra + 2, np.inf)],
        np.hstack([matrix, slacks, np.zeros((rows, 2))]),
        row_lower,
        row_upper,
        in_cost_units=np.arange(columns + extra + 2) >= columns + extra,
        lazy=sometimes(0.6, rows) & ~equal,
        parameter_matrix=csr_array(draw(rows, 3) * sometimes(0.5, rows, 3)),
        parameter_cost=draw(3),
        constant=7.0,
        state_matrix=csr_array(np.hstack([outgoing, np.zeros((3, extra + 2))])),
    )
    cut_rhs = np.where(sometimes(0.1, *shape, cuts), -np.inf, draw(*shape, cuts))
    return Problem(
        program, draw(cuts, 3), columns + extra + random.integers(0, 1 + seed % 2, cuts), draw(*shape, 3), cut_rhs
    )


def _signed_for(prices, lower, upper):
    return np.clip(prices, np.where(np.isfinite(upper), -np.inf, 0), np.where(np.isfinite(lower), np.inf, 0))
