"""Which cuts stay in the LPs. A cut that is set aside stays in the policy, unless `CutLimit` drops it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.sddp.policy import Cuts

BINDING_DUAL = 1e-6  # where no selection sets its own
ROUNDING = 1e-12  # relative; cuts closer than this are equal
# Only the latest visited states are looked at, so that the work does not grow with the square of the cuts.
PROTECTED_STATES = 256
DOMINATION_STATES = 2000


class Criterion(Protocol):
    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        """Which of a node's cuts stay active, given its trial points so far."""


@dataclass(frozen=True)
class Level1:
    """Keeps a cut that has been binding in more than `times` iterations."""

    times: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        return cuts.active & (cuts.times_binding > self.times)


@dataclass(frozen=True)
class LimitedMemory:
    """Keeps a cut that was binding at most `iterations` ago."""

    iterations: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        return cuts.active & (iteration - cuts.last_binding_iteration <= self.iterations)


@dataclass(frozen=True)
class Domination:
    """Keeps cut c if at some trial point x, a_c + g_c·x >= max_k (a_k + g_k·x) - `margin`."""

    margin: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        return np.asarray(_near_the_top(cuts, visited[-DOMINATION_STATES:], self.margin).any(axis=0))


@dataclass(frozen=True)
class Selection:
    """A criterion, applied every so many iterations. A cut is binding where its dual is above `binding_dual`."""

    criterion: Criterion
    every_iterations: int
    binding_dual: float

    def apply(self, cuts: Cuts, visited: Floats, iteration: int) -> Cuts:
        if iteration % self.every_iterations:
            return cuts
        kept = self.criterion.keeps(cuts, visited, iteration) | _supporting(cuts, visited[-PROTECTED_STATES:])
        return replace(cuts, active=kept | (cuts.iteration == iteration))  # the newest have had no chance to bind


@dataclass(frozen=True)
class CutLimit:
    """A node with more than `most` cuts drops a fifth for good: those that have not been binding for longest."""

    most: int

    def is_near(self, count: int) -> bool:
        """From here on it matters which cuts bind."""
        return 2 * count > self.most

    def kept(self, cuts: Cuts) -> Bools:
        kept = np.ones(len(cuts), dtype=bool)
        if len(cuts) > self.most:
            order = np.lexsort((cuts.times_binding, cuts.last_binding_iteration, cuts.active))
            kept[order[: len(cuts) - max(1, 4 * self.most // 5)]] = False
        return kept


def highest_somewhere(cuts: Cuts, states: Floats) -> Bools:
    """The active cuts that make the future cost what it is at `states`. Of equal cuts, the oldest counts."""
    active = replace(cuts, intercept=np.where(cuts.active, cuts.intercept, -np.inf))
    pieces = np.array_split(states, -(-len(states) // PROTECTED_STATES))
    return np.asarray(np.any([_supporting(active, piece) for piece in pieces], axis=0))


def _supporting(cuts: Cuts, states: Floats) -> Bools:
    """The oldest of the highest cuts at each state. Without these, a short memory keeps the bound from converging."""
    near, supporting = _near_the_top(cuts, states, 0.0), np.zeros(len(cuts), dtype=bool)
    for opening in np.unique(cuts.opening):
        supporting[(near & (cuts.opening == opening)).argmax(axis=1)] = True
    return supporting


def _near_the_top(cuts: Cuts, states: Floats, margin: float) -> Bools:
    """[state, cut]: whether the cut is within `margin` of the highest one on the same future cost."""
    heights = cuts.intercept + states @ cuts.gradient.T
    near = np.zeros(heights.shape, dtype=bool)
    for opening in np.unique(cuts.opening):
        rivals = cuts.opening == opening
        best = heights[:, rivals].max(axis=1, keepdims=True)
        near[:, rivals] = heights[:, rivals] >= best - margin - ROUNDING * np.abs(best)
    return near
