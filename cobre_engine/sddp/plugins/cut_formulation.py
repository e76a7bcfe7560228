"""How the solves at a trial point become cuts.

Outcome k, which is a child and one of its openings, has the cost Q_k and the gradient g_k at the trial point x̂.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.sddp.graph import Branching
from cobre_engine.sddp.policy import WHOLE

Mix: TypeAlias = Callable[[Floats], Floats]  # linear, from [unit, opening, any] to [unit, mix, any]
Gradients: TypeAlias = Callable[[Mix], Floats]  # of one child: a mix of its openings' gradients, [unit, mix, state]


class CutFormulation(Hashable, Protocol):
    @property
    def by_outcome(self) -> bool:
        """Whether a node's LP has a future cost for each outcome."""

    def targets(self, branching: Branching) -> list[tuple[int, int]]:
        """The node and the `opening` of each cut that one trial point gives."""

    def cuts(self, branching: Branching, costs: Floats, gradients: Sequence[Gradients]) -> tuple[Floats, Floats]:
        """Their heights [unit, cut] at the trial points and their gradients, from `costs` [unit, outcome]."""


@dataclass(frozen=True)
class SingleCut:
    """θ >= Σ q_k·(Q_k + g_k·(x - x̂)), where q are the parent's risk-adjusted probabilities of the Q_k."""

    by_outcome = False

    def targets(self, branching: Branching) -> list[tuple[int, int]]:
        return [(parent, WHOLE) for parent in branching.parents]

    def cuts(self, branching: Branching, costs: Floats, gradients: Sequence[Gradients]) -> tuple[Floats, Floats]:
        weights = branching.risk.adjusted(costs[:, None], branching.probabilities)  # [unit, parent, outcome]
        first, *others = [
            child(partial(np.matmul, weights[..., outcomes]))
            for child, outcomes in zip(gradients, branching.outcomes, strict=True)
        ]
        return (weights @ costs[..., None])[..., 0], sum(others, first)


@dataclass(frozen=True)
class MultiCut:
    """θ_k >= Q_k + g_k·(x - x̂) for each of the parent's outcomes, and θ >= ρ(θ_1, θ_2, ...) in its LP."""

    by_outcome = True

    def targets(self, branching: Branching) -> list[tuple[int, int]]:
        counts = branching.reaches.sum(axis=1).tolist()
        return [(parent, k) for parent, count in zip(branching.parents, counts, strict=True) for k in range(count)]

    def cuts(self, branching: Branching, costs: Floats, gradients: Sequence[Gradients]) -> tuple[Floats, Floats]:
        _, outcomes = branching.reaches.nonzero()
        each = np.concatenate([child(lambda by_opening: by_opening) for child in gradients], axis=1)
        return costs.take(outcomes, axis=1), each.take(outcomes, axis=1)
