"""The kernel as plain Python, where every index is checked and any part can be made to go wrong."""

import numpy as np
import pytest

from cobre_engine.lp.kernel import batch, inverse, simplex, solver, structures
from cobre_engine.lp.kernel.certificate import is_optimal
from cobre_engine.lp.kernel.products import compute_activities, compute_reduced_costs
from cobre_engine.lp.kernel.solver import KernelSolver
from tests.support.programs import random_problem


@pytest.fixture
def interpreted(monkeypatch):
    """Call it to switch to plain Python. The list that it returns collects each call's program and workspace."""
    calls = []

    def run(program, counts, arrays, together):
        arguments = structures.Batch(*counts, *(array.ravel() for array in arrays))
        workspace = structures.new_workspace(*solver.workspace_sizes(program.data))
        plan = structures.new_plan(*solver.plan_sizes(program.data, arguments.solves))
        calls.append((program.data, workspace))
        with np.errstate(all="ignore"):
            return batch.solve_batch(program.data, workspace, plan, arguments)

    def switch():
        monkeypatch.setattr(solver.KernelProgram, "_run", run)
        return calls

    return switch


@pytest.mark.parametrize("seed", range(6))
def test_the_machine_code_gives_the_bits_of_its_source(interpreted, seed):
    problem = random_problem(seed, rows=4 + 8 * seed, columns=40, cuts=12, degenerate=seed % 2, free=seed % 3)

    def cold_then_warm():
        bases = problem.cold_bases()
        return [problem.solve(KernelSolver(), start) for start in (bases, bases[::-1])]

    compiled = cold_then_warm()
    interpreted()
    for plain, machine in zip(cold_then_warm(), compiled, strict=True):
        for name, value in vars(plain).items():
            assert np.array_equal(value, getattr(machine, name)), name


def test_a_wrong_inverse_gives_way_to_factors(interpreted, monkeypatch):
    problem = random_problem(4, rows=8, columns=24, shape=(2, 3))
    bases, right, uses = problem.cold_bases(), inverse.solve_transposed, []
    interpreted()
    problem.solve(KernelSolver(), bases)

    def spoiled(record, size, vector):
        right(record, size, vector)
        vector.value *= 1.01
        uses.append(size)

    monkeypatch.setattr(inverse, "solve_transposed", spoiled)
    found = problem.solve(KernelSolver(), bases[::-1])
    assert found.objective == pytest.approx(problem.references())
    assert uses
    assert not found.fallbacks.any()


@pytest.fixture
def optimum(interpreted):
    calls = interpreted()
    random_problem(7, rows=20, columns=40, shape=(1, 1)).solve(KernelSolver())
    assert passes(*calls[0])
    return calls[0]


def passes(lp, w):
    with np.errstate(all="ignore"):
        compute_activities(lp, w)
        compute_reduced_costs(lp, w)
        return is_optimal(lp, w)


@pytest.mark.parametrize("error", [1e-3, -1e-3, np.nan, np.inf])
def test_the_certificate_catches_a_wrong_value_or_dual(optimum, error):
    lp, w = optimum
    targets = [(w.value, column) for column in range(lp.columns)]
    targets += [(w.price, lp.columns + constraint) for constraint in w.used[: w.used_count]]
    for values, index in targets:
        right = values[index]
        values[index] += error
        assert not passes(lp, w), index
        values[index] = right


def test_the_certificate_covers_rows_and_cuts_that_are_not_in_use(optimum):
    lp, w = optimum
    dormant = sorted(set(range(lp.rows + lp.cuts)) - set(w.used[: w.used_count]))
    assert dormant[0] < lp.rows <= dormant[-1]
    for constraint in dormant:
        right = w.lower[lp.columns + constraint]
        w.lower[lp.columns + constraint] = w.activity[constraint] + 1e-5
        assert not passes(lp, w)
        w.lower[lp.columns + constraint] = right


@pytest.mark.parametrize(("part", "broken"), [("use_violated", lambda *_: 0), ("choose_leaving", lambda *_: 0)])
def test_a_corrupted_solve_goes_to_highs_and_is_counted(interpreted, monkeypatch, part, broken):
    problem = random_problem(4, rows=12, columns=24, shape=(2, 3))
    interpreted()
    monkeypatch.setattr(simplex, part, broken)
    found = problem.solve(KernelSolver())
    assert found.fallbacks.tolist() == [3, 3]
    assert found.objective == pytest.approx(problem.references())


def test_arguments_of_the_wrong_shape_never_reach_the_machine_code():
    problem = random_problem(0)
    loaded, bases = problem.load(KernelSolver()), problem.cold_bases()
    for arguments in [
        (problem.parameters[..., 1:], problem.cut_rhs, bases),
        (problem.parameters, problem.cut_rhs[..., 1:], bases),
        (problem.parameters, problem.cut_rhs, bases[:, 1:]),
    ]:
        with pytest.raises(ValueError, match="do not fit"):
            loaded.solve(*arguments)


def test_factors_that_run_out_of_room_go_to_highs(monkeypatch, interpreted):
    problem, counts = random_problem(1, rows=30, columns=60, shape=(1, 3)), set()
    interpreted()
    for room in (20, 1500, 2300, 3000):
        monkeypatch.setattr(solver, "_entry_limit", lambda *_, room=room: room)
        found = problem.solve(KernelSolver())
        assert found.objective == pytest.approx(problem.references())
        counts.add(found.fallbacks[0])
    assert {0, 3} <= counts
