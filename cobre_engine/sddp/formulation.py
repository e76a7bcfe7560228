"""How the solves at a trial point become cuts."""

from typing import Protocol

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.sddp.policy import WHOLE
from cobre_engine.sddp.risk import RiskMeasure


class Formulation(Protocol):
    @property
    def by_opening(self) -> bool: ...

    def targets(self, openings: int) -> Ints:
        """The `opening` of each cut that one trial point gives."""

    def combine(self, costs: Floats, gradients: Floats, risk: RiskMeasure) -> tuple[Floats, Floats]:
        """Values [unit, cut] and gradients [unit, cut, state] from those of each opening."""


class SingleCut:
    by_opening = False

    def targets(self, openings: int) -> Ints:
        return np.array([WHOLE])

    def combine(self, costs: Floats, gradients: Floats, risk: RiskMeasure) -> tuple[Floats, Floats]:
        probabilities = risk.probabilities(costs)
        return (probabilities * costs).sum(axis=1)[:, None], probabilities[:, None, :] @ gradients


class MultiCut:
    by_opening = True

    def targets(self, openings: int) -> Ints:
        return np.arange(openings)

    def combine(self, costs: Floats, gradients: Floats, risk: RiskMeasure) -> tuple[Floats, Floats]:
        return costs, gradients
