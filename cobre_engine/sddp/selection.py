"""Which cuts stay in the LPs. A cut that is set aside stays in the policy."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.sddp.policy import Cuts

ROUNDING = 1e-12  # relative; cuts closer than this are equal
STATES_AT_ONCE = 256


class Criterion(Protocol):
    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools: ...


@dataclass(frozen=True)
class Level1:
    times: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        return cuts.active & (cuts.times_binding > self.times)


@dataclass(frozen=True)
class LimitedMemory:
    iterations: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        return cuts.active & (iteration - cuts.last_binding_iteration <= self.iterations)


@dataclass(frozen=True)
class Domination:
    margin: float

    def keeps(self, cuts: Cuts, visited: Floats, iteration: int) -> Bools:
        kept = np.zeros(len(cuts), dtype=bool)
        for first in range(0, len(visited), STATES_AT_ONCE):
            heights = cuts.intercept + visited[first : first + STATES_AT_ONCE] @ cuts.gradient.T
            for opening in np.unique(cuts.opening):
                rivals = cuts.opening == opening
                best = heights[:, rivals].max(axis=1, keepdims=True)
                kept[rivals] |= (heights[:, rivals] >= best - self.margin - ROUNDING * np.abs(best)).any(axis=0)
        return kept


@dataclass(frozen=True)
class Selection:
    criterion: Criterion
    every_iterations: int
    binding_dual: float

    def apply(self, cuts: Cuts, visited: Floats, iteration: int) -> Cuts:
        if iteration % self.every_iterations:
            return cuts
        # The newest cuts have hardly had a chance to bind.
        return replace(cuts, active=self.criterion.keeps(cuts, visited, iteration) | (cuts.iteration == iteration))
