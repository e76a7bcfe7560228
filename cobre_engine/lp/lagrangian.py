"""The Lagrangian dual of an integer program in some of its parameters, by the level method.

With the parameters z left free within a box, L(λ) = min [objective − λ·(z − ẑ)]. For any λ and any z in the box, the
optimum at z is at least L(λ) + λ·(z − ẑ). Each solution (f, z) shows that L(λ) ≤ f − λ·(z − ẑ) for every λ.
"""

import highspy
import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp.highs_model import Failure, new_highs, run
from cobre_engine.lp.integer import IntegerAnswer, Search

LEVEL = 0.7  # of the way from the best value to the ceiling
ENOUGH = 0.01  # of the first distance between them


def maximised(
    search: Search, given: Floats, start: tuple[float, Floats], ceiling: float, spans: Floats, rounds: int, gap: float
) -> tuple[float, Floats]:
    """A proven L(λ) and its λ, no lower than `start`, after at most so many solves.

    No L is above `ceiling`. Only the prices of the parameters with `spans` above zero move. Each step is the shortest
    that could reach the level, since a steep cut says little away from its point.
    """
    (best, centre), moving = start, np.flatnonzero(spans)
    prices, unit = centre, ceiling - best
    if unit <= (tolerance := max(ENOUGH * unit, 2 * gap * abs(ceiling))):
        tolerance, rounds, unit = np.inf, 1, 1.0
    steps = _Steps(moving, given, centre, spans[moving], best, unit)
    for _ in range(rounds):
        if isinstance(answer := search.solve(prices), Failure):
            break
        if answer.bound > best:
            best, centre = answer.bound, prices
        steps.add(answer)
        while ceiling - best > tolerance and (found := steps.nearest(level := best + LEVEL * (ceiling - best))) is None:
            ceiling = level
        if ceiling - best <= tolerance:
            break
        assert found is not None
        prices = found
    return best, centre


class _Steps:
    """An LP in the rises and falls of the prices from the first ones, each in `unit` for its parameter's span."""

    def __init__(self, moving: Ints, given: Floats, first: Floats, spans: Floats, base: float, unit: float) -> None:
        self._moving, self._given, self._first, self._spans = moving, given, first, spans
        self._base, self._unit = base, unit
        self._values: list[float] = []
        count, nothing = 2 * len(moving), np.zeros(0, np.int32)
        self._highs = new_highs({})
        self._highs.addCols(count, np.ones(count), np.zeros(count), np.full(count, 1e4), 0, nothing, nothing, nothing)

    def add(self, answer: IntegerAnswer) -> None:
        away = answer.parameters - self._given
        self._values.append((answer.objective - float(self._first @ away) - self._base) / self._unit)
        slope = away[self._moving] / self._spans
        self._highs.addRow(-np.inf, np.inf, 2 * len(slope), np.arange(2 * len(slope)), np.append(slope, -slope))

    def nearest(self, level: float) -> Floats | None:
        """The prices at which no known solution keeps L under `level`."""
        highs, room = self._highs, np.array(self._values) - (level - self._base) / self._unit
        highs.changeRowsBounds(len(room), np.arange(len(room)), np.full(len(room), -np.inf), room)
        if run(highs) != highspy.HighsModelStatus.kOptimal:
            return None
        rise, fall = np.split(np.array(highs.getSolution().col_value), 2)
        prices = self._first.copy()
        prices[self._moving] += (rise - fall) * self._unit / self._spans
        return prices
