import numpy as np
import pytest

from cobre_engine.lp.kernel import ratio_test
from cobre_engine.lp.kernel.ratio_test import choose_entering
from cobre_engine.lp.kernel.structures import NONE, new_workspace

INF = np.inf


@pytest.fixture(params=["listed", "unlisted"])
def choose(request):
    """Each variable is (entry in the pivot row, reduced cost, span), at its lower bound unless its cost is negative."""

    def run(variables, infeasibility):
        w, count = new_workspace(80, 10, 10, 0), len(variables)
        where = slice(62, 62 + count)  # across two words of the unlisted scan
        w.pivot_row.value[where], w.price[where], w.upper[where] = np.transpose(variables)
        w.direction[where] = np.where(w.price[where] < 0, -1, 1)
        w.pivot_row.index[:count] = range(62, 62 + count)
        w.pivot_row.count, w.pivot_row.unlisted = (count, 0) if request.param == "listed" else (0, 80)
        entering = choose_entering(w, 1.0, infeasibility)
        return None if entering == NONE else (entering - 62, sorted(w.candidates.flipped[: w.candidates.flips] - 62))

    return run


@pytest.mark.parametrize(("infeasibility", "expected"), [(5, (1, [])), (15, (2, [1])), (25, (0, [1, 2]))])
def test_flips_in_merit_order_until_the_infeasibility_is_gone(choose, infeasibility, expected):
    assert choose([(1, 300, INF), (1, 100, 10), (-2, -400, 5), (1, 900, 10)], infeasibility) == expected


def test_nothing_enters_if_all_would_move_the_wrong_way(choose):
    assert choose([(-1, 5, 10), (1, -5, 10)], 1) is None


def test_a_near_tie_beats_a_tiny_pivot(choose):
    assert choose([(1e-7, 0, INF), (1, 1e-4, INF)], 1) == (1, [])


def test_stops_short_of_a_tiny_pivot(choose):
    assert choose([(1, 1, 1), (1e-7, 1, INF)], 5) == (0, [])


def test_of_ties_the_ablest_flip_and_the_one_that_finishes_enters(choose):
    assert choose([(1, 0, 2), (1, 0, 50), (1, 0, 20), (1, 0, 30)], 90) == (2, [1, 3])


@pytest.mark.parametrize("tied", [1, 4])
def test_a_long_merit_order_is_passed_in_nearly_linear_work(monkeypatch, tied):
    count, moves, move = 2000, [], ratio_test._move
    monkeypatch.setattr(ratio_test, "_move", lambda *given: moves.append(move(*given)))
    w, random = new_workspace(count, 10, 10, 0), np.random.default_rng(0)
    rank, rate = random.permutation(count), random.uniform(0.5, 2, count)
    w.pivot_row.value[:count], w.price[:count], w.upper[:count] = rate, (1 + rank // tied) * rate, 10 / rate
    w.direction[:count], w.pivot_row.count, w.pivot_row.unlisted = 1, 0, count
    entering = choose_entering(w, 1.0, 1000 * 10 + 5.0)  # each flip gains 10
    assert rank[entering] // tied == 1000 // tied
    assert sorted(rank[w.candidates.flipped[: w.candidates.flips]]) == list(range(1000))
    assert len(moves) < 50 * count  # a scan for each group makes 750 / tied for each candidate
