"""How many trajectories an iteration has, and how they are split into sweeps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from cobre_engine.sddp.plugins.stopping import bound_change
from cobre_engine.sddp.policy import Iteration
from cobre_engine.sddp.trace import Sweep

NARROWEST_SWEEP = 4
SWEEPS = 4  # in an iteration, once training is under way


class Schedule(Protocol):
    def passes(self, history: Sequence[Iteration]) -> int:
        """Of the iteration after `history`."""


@dataclass(frozen=True)
class GivenSchedule:
    """`first` passes, until the `changes` of (first iteration, passes), which are in order."""

    first: int
    changes: tuple[tuple[int, int], ...] = ()

    def passes(self, history: Sequence[Iteration]) -> int:
        number = history[-1].number + 1 if history else 1
        return next((passes for start, passes in reversed(self.changes) if start <= number), self.first)


@dataclass(frozen=True)
class DoublingSchedule:
    """An eighth of the `most` passes at first, doubled after each iteration that raises the bound by under 1%."""

    most: int

    def passes(self, history: Sequence[Iteration]) -> int:
        if not history:
            return -(-self.most // 8)
        return min(self.most, history[-1].forward_passes * (2 if bound_change(history, 1) < 0.01 else 1))


def sweeps(iteration: int, passes: int, earlier: int, splits: bool) -> Iterator[Sweep]:
    """The sweeps of an iteration that follows `earlier` trajectories.

    A sweep's trajectories learn nothing from one another, which wastes most while the policy is young. So a split
    iteration's sweeps are at most half as wide as all the training before them.
    """
    done = 0
    while done < passes:
        most = max(NARROWEST_SWEEP, min(-(-passes // SWEEPS), (earlier + done) // 2)) if splits else passes
        left = passes - done
        width = -(-left // -(-left // most))  # what is left is shared evenly
        yield Sweep(iteration, range(done, done + width), earlier + done)
        done += width
