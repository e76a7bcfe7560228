"""Threads that share one unit's solves."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from cobre_engine.lp.kernel import chains
from cobre_engine.lp.kernel.solver import KernelSolver
from cobre_engine.lp.kernel.structures import NONE, new_plan
from cobre_engine.lp.protocol import Unsolved
from tests.support.programs import random_problem


@pytest.fixture
def tree():
    """From 3 come 0, 1 and 2; from 1 comes 5; from 2 come 4 and 6; from 4 comes 7."""
    plan = new_plan(1, 1, 8)
    plan.order[:8], plan.source[:8] = [3, 0, 1, 2, 6, 4, 5, 7], [3, 3, 3, 3, 2, 1, 2, 4]
    assert chains.is_first_to_arrive(plan)
    chains.cut_into_chains(plan, 8)
    return plan


def test_a_chain_follows_the_largest_branch(tree):
    assert tree.successor[:8].tolist() == [NONE, 5, 4, 2, 7, NONE, NONE, NONE]
    assert tree.heads[: tree.head_count].tolist() == [1, 0, 6]
    assert not chains.is_first_to_arrive(tree)


def test_a_chain_is_taken_once_and_only_after_its_source(tree, monkeypatch):
    sources = [3, 2]
    monkeypatch.setattr(chains, "pause", lambda: chains.finish(tree, sources.pop(0)))
    taken = [(chains.take_chain(tree), len(sources)) for _ in range(4)]
    assert taken == [(1, 1), (0, 1), (6, 0), (NONE, 0)]


def all_at_once(threads):
    def together(job, most_helpers):
        start = Barrier(threads)
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: (start.wait(60), job()), range(threads)))
        together.calls += 1

    together.calls = 0
    return together


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("seed", range(4))
def test_sharing_changes_no_bit(seed, threads):
    problem = random_problem(seed, rows=90, columns=200, cuts=20, degenerate=seed % 2, free=seed > 1, shape=(1, 60))
    loaded, together = problem.load(KernelSolver()), all_at_once(threads)
    alone_bases, shared_bases = problem.cold_bases(), problem.cold_bases()
    for _ in range(3):
        alone = loaded.solve(problem.parameters, problem.cut_rhs, alone_bases, full=True)
        shared = loaded.solve(problem.parameters, problem.cut_rhs, shared_bases, full=True, together=together)
        for name, value in vars(alone).items():
            assert np.array_equal(value, getattr(shared, name)), name
        assert np.array_equal(alone_bases, shared_bases)
    assert together.calls == 3
    assert shared.objective[0, ::10] == pytest.approx([problem.reference(0, solve) for solve in range(0, 60, 10)])


def test_an_infeasible_solve_leaves_no_thread_waiting():
    problem = random_problem(0, rows=40, columns=60, elastic=False, shape=(1, 12))
    problem.parameters[0, ::2] = 0.0
    problem.parameters[0, 1::2] *= 1e3
    first = next(solve for solve in range(12) if problem.reference(0, solve) is None)
    loaded = problem.load(KernelSolver())
    with pytest.raises(Unsolved) as raised:
        loaded.solve(problem.parameters, problem.cut_rhs, problem.cold_bases(), together=all_at_once(3))
    assert (raised.value.solve, raised.value.infeasible) == (first, True)
