"""Risk measures over equally likely outcomes."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats


@dataclass(frozen=True)
class RiskMeasure:
    """(1 - weight)·E + weight·CVaR over the costliest `tail_share` of the outcomes."""

    weight: float = 0.0
    tail_share: float = 1.0

    @property
    def is_neutral(self) -> bool:
        return self.weight == 0 or self.tail_share == 1

    def probabilities(self, costs: Floats) -> Floats:
        """The probabilities, along the last axis, under which the mean of `costs` is this measure of them."""
        count = costs.shape[-1]
        if self.is_neutral:
            return np.full(costs.shape, 1 / count)
        tail_size = self.tail_share * count
        rank = np.argsort(np.argsort(-costs, axis=-1, kind="stable"), axis=-1)
        in_tail = np.clip(tail_size - rank, 0.0, 1.0)
        return np.asarray((1 - self.weight) / count + self.weight * in_tail / tail_size)

    def of(self, costs: Floats) -> Floats:
        return np.asarray((self.probabilities(costs) * costs).sum(axis=-1))
