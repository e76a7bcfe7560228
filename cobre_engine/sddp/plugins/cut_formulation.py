"""How the solves at a trial point become cuts."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import WHOLE

Mix: TypeAlias = Callable[[Floats], Floats]  # linear, from [unit, opening, any] to [unit, cut, any]


class Formulation(Protocol):
    @property
    def by_opening(self) -> bool: ...

    def targets(self, openings: int) -> Ints:
        """The `opening` of each cut that one trial point gives."""

    def mix(self, costs: Floats, risk: RiskMeasure) -> Mix:
        """How the openings' values and gradients become those of the cuts, given their `costs` [unit, opening]."""


class SingleCut:
    by_opening = False

    def targets(self, openings: int) -> Ints:
        return np.array([WHOLE])

    def mix(self, costs: Floats, risk: RiskMeasure) -> Mix:
        return partial(np.matmul, risk.probabilities(costs)[:, None, :])


class MultiCut:
    by_opening = True

    def targets(self, openings: int) -> Ints:
        return np.arange(openings)

    def mix(self, costs: Floats, risk: RiskMeasure) -> Mix:
        return lambda by_opening: by_opening
