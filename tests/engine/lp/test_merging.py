from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array, hstack

from cobre_engine.lp.highs import HighsSolver
from cobre_engine.lp.merging import merge_columns
from tests.support.programs import program_of, random_problem

INF = np.inf


def test_bounded_columns_fill_in_proportion_before_the_others_rise_alike():
    # One unit of the row costs 3 through any of the first four columns.
    program = program_of([3, 6, 3, 9, 4], [1, 0, 0, 2, 0], [5, 1, INF, INF, 7], [[1, 2, 1, 3, 1]], [0], [0])
    merged = merge_columns(program)
    assert merged.program.cost.tolist() == [3, 4]
    assert (merged.program.lower.tolist(), merged.program.upper.tolist()) == ([7, 0], [INF, 7])
    columns = np.array([[7, 0], [10, 1], [21, 2.5]])
    assert merged.split(columns).tolist() == [[1, 0, 0, 2, 0], [3, 0.5, 0, 2, 1], [5, 1, 2, 4, 2.5]]


@pytest.mark.parametrize(
    "change",
    [
        {"cost": np.array([1, 2 + 1e-12])},
        {"matrix": csr_array([[1.0, 2], [1, 2 + 1e-12], [0, 0]])},
        {"matrix": csr_array([[1.0, 2], [1, 0], [0, 2]])},
        {"matrix": csr_array([[1.0, -2], [1, -2], [0, 0]])},
        {"matrix": csr_array([[1.0, 2], [1, 3], [1, 2]])},
        {"state_matrix": csr_array([[0.0, 1]])},
        {"lower": np.array([0, -INF])},
        {"in_cost_units": np.array([False, True])},
    ],
)
def test_columns_that_differ_in_anything_stay_apart(change):
    program = program_of([1, 2], [0, 0], [1, 1], [[1, 2], [1, 2], [0, 0]], [0, 0, 0], [1, 1, 1])
    assert len(merge_columns(program).program.cost) == 1
    assert len(merge_columns(replace(program, **change)).program.cost) == 2


@pytest.mark.parametrize("seed", range(12))
def test_a_split_solution_is_an_optimum_of_the_original(seed):
    problem, random = random_problem(seed, cuts=0, degenerate=seed % 2, free=True), np.random.default_rng(seed)
    base = problem.program
    copied, factor = random.integers(0, len(base.cost) - 2, 30), random.choice([0.5, 1, 4], 30)
    lower = random.choice([0, 0.25], 30)
    program = replace(
        base,
        cost=np.r_[base.cost, base.cost[copied] * factor],
        lower=np.r_[base.lower, lower],
        upper=np.r_[base.upper, np.where(np.isinf(base.upper[copied]) & (factor == 1), INF, lower + 0.5)],
        in_cost_units=np.r_[base.in_cost_units, np.zeros(30, bool)],
        matrix=hstack((base.matrix, csr_array(base.matrix.toarray()[:, copied] * factor)), format="csr"),
        state_matrix=hstack((base.state_matrix, csr_array((3, 30))), format="csr"),
    )
    merged = merge_columns(program)
    assert len(merged.program.cost) < len(program.cost) - 5
    found = replace(problem, program=merged.program).solve(HighsSolver())
    columns, parameters = merged.split(found.columns), problem.parameters
    cost = columns @ program.cost + parameters @ program.parameter_cost + program.constant
    assert cost == pytest.approx(replace(problem, program=program).references())
    activity = columns @ program.matrix.T.toarray() + parameters @ program.parameter_matrix.T.toarray()
    assert ((program.row_lower - 1e-7 <= activity) & (activity <= program.row_upper + 1e-7)).all()
    assert ((program.lower - 1e-7 <= columns) & (columns <= program.upper + 1e-7)).all()
