"""The stochastic process as training and simulation see it.

A *draw* is one stage's outcome as a flat vector: an inflow term for each hydro (m³/s), then each bus's load (MW), then
each non-controllable source's available power (MW). Load and availability are clamped, and lack only their block
factors. The inflow is its term plus `Σ lag_coefficients·lags`, unless the sampler replays whole inflows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cobre_engine.arrays import Bools, Floats
from cobre_engine.scenarios.lognormal import Lognormal


@dataclass(frozen=True, kw_only=True)
class StageProcess:
    lag_coefficients: Floats  # [lag, hydro]; original units, the annual term spread over its twelve lags
    openings: Floats  # [opening, draw]; equally likely
    varies: Bools  # [draw]; false where every opening and every sampler gives the same load or availability
    residual: Lognormal | None = None  # makes the inflow of its term and the lags, where that is not their sum


class Sampler(Protocol):
    """Draws for forward passes and simulation. A trajectory's draws depend only on the seed and these arguments."""

    @property
    def replays_inflows(self) -> bool:
        """True when a draw holds the whole inflow, to which the lags add nothing."""

    def draw(self, iteration: int, trajectories: range, path: Sequence[int]) -> Floats:
        """[trajectory, step, draw] along `path`, the nodes in the order visited. Safe across threads."""

    def transitions(self, iteration: int, trajectories: range, steps: int) -> Floats:
        """[trajectory, step]: uniform numbers that choose each node, independent of the draws."""
