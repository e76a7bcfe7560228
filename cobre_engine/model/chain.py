"""A Markov chain over the stages that stands in for a continuous state."""

from collections.abc import Sequence
from typing import NamedTuple

from cobre_engine.arrays import Floats


class Chain(NamedTuple):
    initial: Floats  # [state] of the first stage
    steps: Sequence[Floats]  # [stage][state, state of its successor]; the last stage has one only in a cycle
    names: Sequence[Sequence[str]]  # [stage][state]

    def marginals(self) -> list[Floats]:
        """[stage][state]: the probability when the stage is first reached."""
        found = [self.initial]
        for step in self.steps[: len(self.names) - 1]:
            found.append((found[-1][:, None] * step).sum(axis=0))
        return found
