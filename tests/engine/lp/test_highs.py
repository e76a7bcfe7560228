"""The check of HiGHS's answers, and the retries."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from cobre_engine.errors import RunError
from cobre_engine.lp import basis, instance
from cobre_engine.lp.cuts import Cuts
from cobre_engine.lp.highs import HighsSolver
from cobre_engine.lp.highs_model import new_highs
from cobre_engine.lp.instance import Constraints
from cobre_engine.lp.protocol import Unsolved
from cobre_engine.lp.scaling import scale
from tests.support.programs import program_of, random_problem


@pytest.mark.parametrize(
    ("columns", "dual", "flaw"),
    [
        ([1, 2], 2, None),
        ([1, 1.999], 2, "a bound is violated"),
        ([1.001, 1.999], 2, "a bound is violated"),
        ([0.999, 2.001], 2, "the duality gap is open"),
        ([1, 2], 1.999, "the duality gap is open"),
        ([1, 2], 2.001, "a dual has the wrong sign"),
        ([1, 2], -1, "a dual has the wrong sign"),
        ([1, np.nan], 2, "a value is not finite"),
    ],
)
def test_only_the_optimum_passes(columns, dual, flaw):
    program = scale(program_of([1, 2], [0, 0], [1, np.inf], [[1, 1]], [3], [np.inf]))
    constraints = Constraints(program, Cuts(program))
    bounds = constraints.bounds(np.zeros(1), np.zeros(0))
    duals = np.array([dual]) * program.row_unit / program.cost_unit
    assert constraints.optimality_fault(bounds, np.array(columns) / program.column_unit, duals) == flaw


@pytest.fixture
def wrong_answers(monkeypatch):
    """Makes HiGHS halve its duals in as many instances as `count` says."""
    real, spoilt = highspy.Highs.getSolution, []

    def spoil(count):
        def get_solution(highs):
            solution = real(highs)
            if len(spoilt) < count and highs not in spoilt:
                spoilt.append(highs)
            if highs in spoilt:
                solution.row_dual = [dual / 2 for dual in solution.row_dual]
            return solution

        monkeypatch.setattr(highspy.Highs, "getSolution", get_solution)

    return spoil


@pytest.mark.parametrize("count", range(1, 7))
def test_every_retry_can_find_the_optimum(wrong_answers, count):
    problem = random_problem(3, shape=(1, 2))
    wrong_answers(count)
    assert problem.solve(HighsSolver(retry_max_attempts=6)).objective == pytest.approx(problem.references())


@pytest.mark.parametrize(
    ("solver", "status"),
    [(HighsSolver(retry_max_attempts=2), "Optimal, but"), (HighsSolver(retry_time_budget_seconds=0), "time budget")],
)
def test_retries_run_out(wrong_answers, solver, status):
    wrong_answers(3)
    with pytest.raises(Unsolved) as caught:
        random_problem(3, shape=(1, 1)).solve(solver)
    assert status in caught.value.status
    assert not caught.value.infeasible


def test_works_after_other_code_has_run_highs_on_more_threads():
    def solve():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.addVar(0, 1)
        other.run()
        return problem.solve(HighsSolver()).objective

    problem = random_problem(3, shape=(1, 1))
    with ThreadPoolExecutor(1) as pool:  # HiGHS keeps a pool for each calling thread
        assert pool.submit(solve).result() == pytest.approx(problem.references())


@pytest.mark.parametrize("seed", range(5))
def test_lazy_rows_join_when_violated(monkeypatch, seed):
    monkeypatch.setattr(instance, "FEW_LAZY_ROWS", 0)
    problem = random_problem(seed, rows=25, columns=50, free=True)
    bases = problem.cold_bases()
    for _ in range(2):
        assert problem.solve(HighsSolver(retry_max_attempts=0), bases).objective == pytest.approx(problem.references())
    assert (bases[:, len(problem.program.cost) :][:, :25] == basis.DORMANT).any()


@pytest.mark.parametrize("option", [{"simplex_initial_condition_check": False}, {"simplex_strategy": 99}])
def test_an_option_that_highs_refuses_is_an_error(option):
    with pytest.raises(RunError, match=next(iter(option))):
        new_highs(option)
