"""The protocol's promises, for both solvers."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from cobre_engine.lp.highs import HighsSolver
from cobre_engine.lp.kernel.solver import KernelSolver
from cobre_engine.lp.protocol import Unsolved
from tests.support.programs import Problem, program_of, random_problem

pytestmark = pytest.mark.parametrize("solver", [HighsSolver(), KernelSolver()], ids=lambda solver: solver.name)
quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds = st.integers(0, 10**6)
INF = np.inf


def reservoir(inflows, cut_rhs=(3000.0, 1500.0)):
    """Columns: release (at most 8), storage, thermal at 100 $, future cost. Load is 10. The parameter is the water."""
    program = program_of(
        cost=[0, 0, 100, 1],
        lower=[0, 0, 0, 0],
        upper=[8, 50, INF, INF],
        matrix=[[1, 1, 0, 0], [1, 0, 1, 0]],
        row_lower=[0, 10],
        row_upper=[0, 10],
        in_cost_units=np.array([False, False, False, True]),
        parameter_matrix=csr_array([[-1.0], [0.0]]),
        parameter_cost=np.array([2.0]),
        constant=5.0,
        state_matrix=csr_array([[0.0, 1.0, 0.0, 0.0]]),
    )
    parameters = np.array(inflows, float).reshape(1, -1, 1)
    rhs = np.tile(cut_rhs, (1, len(inflows), 1))
    return Problem(program, np.array([[-200.0], [-50.0]]), np.array([3, 3]), parameters, rhs)


def same_bits(one, other, units=slice(None)):
    return all(np.array_equal(value[units], getattr(other, name)) for name, value in vars(one).items())


def test_a_reservoir_by_hand(solver):
    # The cuts cross at a storage of 10. Water is worth 200 below it, and 50 above, where it first replaces the thermal.
    found = reservoir([4, 14, 25]).solve(solver)
    assert found.columns[0] == pytest.approx(np.array([[0, 4, 10, 2200], [4, 10, 6, 1000], [8, 17, 2, 650]]))
    assert found.objective[0] == pytest.approx([3200 + 13, 1600 + 33, 850 + 55])
    assert found.state[0, :, 0] == pytest.approx([4, 10, 17])
    assert found.watched[0] == pytest.approx([2200, 1000, 650])
    assert found.parameter_gradient[0, :, 0] == pytest.approx([-198, -98, -48])
    assert found.row_duals[0] == pytest.approx(np.array([[-200, 100], [-100, 100], [-50, 100]]))
    assert found.cut_duals[0] == pytest.approx(np.array([[1, 0], [1 / 3, 2 / 3], [0, 1]]))


def test_one_cut_rhs_for_all_solves_and_no_cut_duals(solver):
    problem = reservoir([4, 14, 25])
    found = problem.load(solver).solve(problem.parameters, problem.cut_rhs[0, 0], problem.cold_bases(), cut_duals=False)
    assert found.objective[0] == pytest.approx([3213, 1633, 905])
    assert found.cut_duals.shape == (1, 3, 0)


def test_a_binding_cut_can_be_turned_off(solver):
    on, off = reservoir([4]), reservoir([4], cut_rhs=(-INF, 1500.0))
    bases = on.cold_bases()
    on.solve(solver, bases)
    assert off.solve(solver, bases).objective[0, 0] == pytest.approx(600 + 1500 + 13)


def test_a_cut_that_is_newer_than_the_basis_counts(solver):
    problem = reservoir([25])
    loaded, bases = problem.load(solver), np.zeros((1, 20), np.uint8)
    loaded.solve(problem.parameters, problem.cut_rhs, bases)
    loaded.add_cuts(np.array([[0.0]]), np.array([3]))
    found = loaded.solve(problem.parameters, np.array([[[3000.0, 1500.0, 5000.0]]]), bases)
    assert found.objective[0, 0] == pytest.approx(200 + 5000 + 55)
    assert found.columns is None
    assert not bases[0, 9:].any()


def test_a_stored_basis_saves_the_pivots(solver):
    problem = random_problem(1, rows=25, columns=50, shape=(1, 1))
    bases = problem.cold_bases()
    assert problem.solve(solver, bases).pivots[0] > 10
    assert problem.solve(solver, bases).pivots[0] == 0


def test_an_infeasible_solve_is_named(solver):
    with pytest.raises(Unsolved) as caught:
        reservoir([4, 14, 59, 25]).solve(solver)  # 58 is all that can be stored or released
    assert (caught.value.unit, caught.value.solve, caught.value.infeasible) == (0, 2, True)


def test_an_unbounded_program_is_not_called_infeasible(solver):
    loaded = solver.load(program_of([-1, 0], [0, 0], [INF, INF], [[1, -1]], [0], [0]), 0)
    with pytest.raises(Unsolved) as caught:
        loaded.solve(np.zeros((1, 1, 1)), np.zeros((1, 1, 0)), np.zeros((1, 3), np.uint8))
    assert not caught.value.infeasible


def test_a_lazy_row_may_be_all_that_bounds_the_program(solver):
    program = program_of([-1], [0], [INF], [[1]], [-INF], [7e5], lazy=np.array([True]))
    loaded = replace(solver, retry_max_attempts=0).load(program, 0)
    found = loaded.solve(np.zeros((1, 1, 1)), np.zeros((1, 1, 0)), np.zeros((1, 2), np.uint8))
    assert found.objective[0, 0] == pytest.approx(-7e5)


def test_a_program_without_rows(solver):
    loaded = solver.load(program_of([2, -3], [1, 0], [5, 4], [], [], []), 1)
    found = loaded.solve(np.zeros((1, 2, 0)), np.zeros((1, 2, 0)), np.zeros((1, 2), np.uint8))
    assert found.objective.tolist() == [[-10, -10]]


@pytest.mark.parametrize("poison", ["parameters", "cut_rhs", "gradients"])
def test_nan_never_gives_an_answer(solver, poison):
    problem = reservoir([14])
    getattr(problem, poison).flat[0] = np.nan
    with pytest.raises(Unsolved):
        problem.solve(solver)


@quick
@given(seed=seeds, rows=st.sampled_from([2, 8, 40]), degenerate=st.booleans(), free=st.booleans(), odd=st.booleans())
def test_random_programs_reach_the_optimum(solver, seed, rows, degenerate, free, odd):
    problem = random_problem(seed, rows=rows, columns=2 * rows, degenerate=degenerate, free=free)
    posed = problem.in_odd_units(seed, 3) if odd else problem
    bases, expected = problem.cold_bases(), problem.references()
    for start in bases, bases[::-1]:  # cold, then from another unit's basis
        found = posed.solve(solver, start)
        assert found.objective == pytest.approx(expected, rel=1e-7, abs=1e-6)
        assert not found.fallbacks.any()


@quick
@given(seed=seeds, degenerate=st.booleans(), free=st.booleans())
def test_random_programs_that_may_be_infeasible(solver, seed, degenerate, free):
    problem = random_problem(seed, degenerate=degenerate, free=free, elastic=False, shape=(1, 2))
    expected = problem.references()
    if np.isnan(expected).any():
        with pytest.raises(Unsolved) as caught:
            problem.solve(solver)
        assert caught.value.infeasible
        assert np.isnan(expected[0, caught.value.solve])
    else:
        assert problem.solve(solver).objective == pytest.approx(expected, rel=1e-7, abs=1e-6)


@quick
@given(seed=seeds, degenerate=st.booleans())
def test_gradients_give_a_plane_below_every_other_solve(solver, seed, degenerate):
    problem = random_problem(seed, degenerate=degenerate, shape=(1, 6))
    problem.cut_rhs[np.isinf(problem.cut_rhs)] = -50.0
    found, points = problem.solve(solver), np.concatenate([problem.parameters[0], problem.cut_rhs[0]], axis=1)
    gradients = np.concatenate([found.parameter_gradient[0], found.cut_duals[0]], axis=1)
    for height, gradient, point in zip(found.objective[0], gradients, points, strict=True):
        assert (height + (points - point) @ gradient <= found.objective[0] + 1e-6).all()


@quick
@given(seed=seeds, factor=st.sampled_from([1e-7, 1e-3, 1e3, 1e9]))
def test_the_unit_of_money_does_not_matter(solver, seed, factor):
    problem = random_problem(seed)
    priced = problem.with_prices_times(factor).solve(solver).objective
    assert priced / factor == pytest.approx(problem.solve(solver).objective, rel=1e-8, abs=1e-7)


@quick
@given(seed=seeds, highest=st.sampled_from([4, 5, 255]))
def test_any_bytes_will_do_for_a_basis(solver, seed, highest):
    problem = random_problem(seed, free=True)
    bases = np.random.default_rng(seed).integers(1, highest, problem.cold_bases().shape, np.uint8, endpoint=True)
    assert problem.solve(solver, bases).objective == pytest.approx(problem.solve(solver).objective, abs=1e-6)


def test_a_units_bits_depend_on_nothing_else(solver):
    problem = random_problem(5, rows=40, columns=80, cuts=30, degenerate=True, shape=(6, 5))
    start = problem.cold_bases()
    problem.solve(solver, start)
    problem = replace(problem, parameters=problem.parameters[::-1])
    together_bases, bases = start.copy(), start.copy()
    together, loaded = problem.solve(solver, together_bases), problem.load(solver)

    def alone(unit):
        random_problem(unit, rows=10 + 20 * unit, columns=120, shape=(1, 1)).solve(solver)
        part = slice(unit, unit + 1)
        return loaded.solve(problem.parameters[part], problem.cut_rhs[part], bases[part], full=True)

    with ThreadPoolExecutor(3) as pool:
        for unit, found in enumerate(pool.map(alone, range(6))):
            assert same_bits(together, found, slice(unit, unit + 1))
    assert np.array_equal(bases, together_bases)
