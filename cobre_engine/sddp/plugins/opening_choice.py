"""Which LPs a backward pass solves for a child's openings. Those left out are bounded by the others' duals."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.scenarios import keys
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.trace import Sweep


class OpeningChoice(Protocol):
    def mixes(self, approximation: OuterApproximation, sweep: Sweep, child: int, units: range) -> Floats | None:
        """[unit or 1, solve, opening]: each solve as a weighted mean of the openings. None solves every opening."""


@dataclass(frozen=True)
class EveryOpening:
    def mixes(self, approximation: OuterApproximation, sweep: Sweep, child: int, units: range) -> None:
        return None


@dataclass(frozen=True)
class SampledOpenings:
    """`count` of a child's N openings, drawn anew for each trial point.

    Such cuts are valid but need not touch the future cost. So every ⌈2N/count⌉th iteration solves all the openings,
    which lets the bound converge.
    """

    count: int
    seed: int

    def mixes(self, approximation: OuterApproximation, sweep: Sweep, child: int, units: range) -> Floats | None:
        total = len(approximation.graph.nodes[child].openings)
        if total <= self.count or sweep.iteration % -(-2 * total // self.count) == 0:
            return None
        key = self.seed, int(keys.Stream.BACKWARD), sweep.iteration, sweep.trajectories.start, child
        chosen = keys.integers(key, units, total).argsort(axis=1)[:, : self.count]
        return np.asarray(chosen[..., None] == np.arange(total), dtype=np.float64)
