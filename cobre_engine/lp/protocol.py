"""What a solver is given and what it answers. All numbers are in the caller's units: scaling is the solver's job."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from cobre_engine.arrays import Bools, Bytes, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SOLVER_ALLOWANCE = 1e-9  # relative; covers what the solver's tolerances may take off an optimum

# Runs a job on this thread, and on at most so many others that fall idle meanwhile. Returns when all have ended.
Together: TypeAlias = Callable[[Callable[[], object], int], None]


@dataclass(frozen=True, kw_only=True)
class LinearProgram:
    """An LP in columns x that is solved for many values of the parameters p, and that grows by cuts.

    minimise    cost·x + parameter_cost·p + constant
    subject to  row_lower <= matrix·x + parameter_matrix·p <= row_upper
                lower <= x <= upper
                x[target of cut c] >= cut_rhs[c] + (gradient of cut c)·(state_matrix·x)
    """

    cost: Floats
    lower: Floats
    upper: Floats
    in_cost_units: Bools  # [column]; its value is an amount of the objective, as a cut's target is
    matrix: "csr_array"  # [row, column]
    row_lower: Floats
    row_upper: Floats
    lazy: Bools  # [row]; a hint that few such rows bind at once. Every solution satisfies all of them
    parameter_matrix: "csr_array"  # [row, parameter]
    parameter_cost: Floats
    constant: float
    state_matrix: "csr_array"  # [state, column]; the outgoing state, in which cuts are written
    # The columns that must be whole. A `Solver` relaxes that, and an `IntegerProgram` holds it.
    whole: Ints = field(default_factory=lambda: np.zeros(0, np.int64))


@dataclass(kw_only=True)  # a frozen one would take as long to make as a tiny LP takes to solve
class Solutions:
    """Optimal, checked solutions. Every array starts with the axes [unit, solve]."""

    objective: Floats
    state: Floats  # [..., state]; state_matrix·x
    watched: Floats  # the value of the watched column
    parameter_gradient: Floats  # [..., parameter]; of the objective
    cut_duals: Floats  # [..., cut]; the objective's gradient in `cut_rhs`
    columns: Floats | None  # [..., column]; on request
    row_duals: Floats | None  # [..., row]; on request: the objective's gradient as both bounds of a row rise
    fallbacks: Ints  # [unit]; solves that a second solver had to repeat
    pivots: Ints  # [unit]


def blank_solutions(program: LinearProgram, cuts: int, units: int, solves: int, full: bool) -> Solutions:
    """Room for a solver to write its answers in."""
    return Solutions(
        objective=np.empty((units, solves)),
        state=np.empty((units, solves, program.state_matrix.shape[0])),
        watched=np.empty((units, solves)),
        parameter_gradient=np.empty((units, solves, len(program.parameter_cost))),
        cut_duals=np.empty((units, solves, cuts)),
        columns=np.empty((units, solves, len(program.cost))) if full else None,
        row_duals=np.empty((units, solves, len(program.row_lower))) if full else None,
        fallbacks=np.zeros(units, np.int64),
        pivots=np.zeros(units, np.int64),
    )


class Unsolved(Exception):
    """A solve has no checked optimum, after every retry."""

    def __init__(self, unit: int, solve: int, infeasible: bool, status: str) -> None:
        super().__init__(unit, solve, infeasible, status)
        self.unit, self.solve, self.infeasible, self.status = unit, solve, infeasible, status


@dataclass(frozen=True)
class RetryLimits:
    """How long HiGHS goes on with a solve that failed."""

    retry_max_attempts: int = 5
    retry_time_budget_seconds: float = 30.0


class LoadedProgram(Protocol):
    """A program in a solver's hands, with the cuts added so far."""

    def add_cuts(self, gradients: Floats, targets: Ints) -> None:
        """Append cuts: [cut, state] and a column for each. Never called during a solve."""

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
        """Solve for `parameters` [unit, solve, parameter] and `cut_rhs` [unit, solve, cut]; -inf turns a cut off.

        `cut_rhs` may be just [cut], for all solves alike. Without `cut_duals`, that array of the answer has no cuts.

        A unit's solves may warm-start one another, and its bits depend on its own slice of the arguments alone:
        not on the other units, the thread, or any earlier call. Several threads may call this at once.
        A solver may use `together` to share a unit's solves with idle threads, which changes no bit either.

        `bases` [unit, at least columns + rows + cuts] holds where each unit starts, and receives where the next one
        should. It has one status for each column, row and cut. Zeros throughout mean a cold start, and a zero for a
        cut alone means that the cut is newer than the basis. A basis that does not fit is ignored.
        """


class Solver(Protocol):
    @property
    def name(self) -> str: ...

    def load(self, program: LinearProgram, watched_column: int) -> LoadedProgram:
        """Prepare `program`. Every solution reports the value of `watched_column`."""
