"""How much each simulated scenario counts. Every statistic over scenarios is taken here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints

REACHED = 1 - 1e-6  # a cumulative probability this close to a percentile's share has reached it


@dataclass(frozen=True)
class Weights:
    """Scenarios are a sample, in which all count alike, or every path of a tree, each with its probability.

    The scenario is the first axis of all `values`.
    """

    probabilities: Floats  # [scenario]; they add up to 1
    is_enumerated: bool

    @classmethod
    def of_sample(cls, scenarios: int) -> Self:
        return cls(np.full(scenarios, 1 / max(scenarios, 1)), is_enumerated=False)

    def given(self, chosen: Bools | Ints) -> Self:
        """Of some scenarios, on the condition that one of them happens."""
        kept = self.probabilities[chosen]
        return type(self)(kept / kept.sum(), self.is_enumerated)

    def mean(self, values: Floats | Bools) -> Any:
        return np.average(values, axis=0, weights=self.probabilities if self.is_enumerated else None)

    def std(self, values: Floats) -> Any:
        """The distribution's own, or a sample's estimate of it; 0 for one scenario."""
        if self.is_enumerated or len(values) == 1:
            return np.sqrt(self.mean((values - self.mean(values)) ** 2))
        return values.std(axis=0, ddof=1)

    def percentiles(self, values: Floats, percents: Sequence[float]) -> Floats:
        """[percent, ...]. A sample is interpolated. Of paths it is the least value x with P(X <= x) >= the share."""
        if not self.is_enumerated:
            return np.asarray(np.percentile(values, percents, axis=0))
        shares = np.array([percent if percent == 100 else percent * REACHED for percent in percents])
        return np.asarray(np.percentile(values, shares, axis=0, method="inverted_cdf", weights=self.probabilities))
