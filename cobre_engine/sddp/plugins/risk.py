"""How the costs of the outcomes that may follow a node become one cost."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats, Ints


@dataclass(frozen=True)
class RiskMeasure:
    """ρ(Z) = (1 - λ)·E[Z] + λ·CVaR_α[Z], where λ is `weight` and CVaR_α is the mean of the costliest `tail_share`.

    Outcomes lie along the last axis. Their `probabilities` add up to one, and None makes them equally likely.
    """

    weight: float = 0.0
    tail_share: float = 1.0

    @property
    def is_neutral(self) -> bool:
        return self.weight == 0 or self.tail_share == 1

    def adjusted(self, costs: Floats, probabilities: Floats | None = None) -> Floats:
        """The risk-adjusted probabilities q, under which ρ(Z) = Σ q·Z. The tail takes the costliest outcomes first."""
        if probabilities is None:
            count = costs.shape[-1]
            if self.is_neutral:
                return np.full(costs.shape, 1 / count)
            return self._blend(count, 1.0, np.argsort(np.argsort(-costs, axis=-1, kind="stable"), axis=-1))
        costs, probabilities = np.broadcast_arrays(costs, probabilities)
        order = np.argsort(-costs, axis=-1, kind="stable")
        ordered = np.take_along_axis(probabilities, order, axis=-1)
        adjusted = np.empty(costs.shape)
        np.put_along_axis(adjusted, order, self._blend(1, ordered, ordered.cumsum(axis=-1) - ordered), axis=-1)
        return adjusted

    def of(self, costs: Floats, probabilities: Floats | None = None) -> Floats:
        return np.asarray((self.adjusted(costs, probabilities) * costs).sum(axis=-1))

    def _blend(self, total: int, mass: Floats | float, costlier: Floats | Ints) -> Floats:
        """Of an outcome with `mass` out of `total`, after outcomes of mass `costlier` have entered the tail."""
        tail = self.tail_share * total
        return np.asarray((1 - self.weight) * mass / total + self.weight * np.clip(tail - costlier, 0.0, mass) / tail)
