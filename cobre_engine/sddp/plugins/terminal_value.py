"""What follows a node that has no children."""

from dataclasses import dataclass
from typing import Protocol

from cobre_engine.arrays import Floats
from cobre_engine.sddp.policy import Cuts, Vertices
from cobre_engine.sddp.pool import no_cuts


class TerminalValue(Protocol):
    """A convex cost of the final state x: V(x) = max(floor, intercept + gradient·x over its cuts) <= ceiling.

    It is discounted as a next stage would be.
    """

    @property
    def floor(self) -> float: ...

    @property
    def ceiling(self) -> float: ...

    def cuts(self, state_size: int) -> Cuts:
        """The cuts that a last node starts with. Training adds none to them, and sets none aside."""

    def vertices(self, states: Floats, lipschitz: Floats) -> Vertices | None:
        """V at `states`, for the inner approximation. None stands for a V of zero."""


@dataclass(frozen=True)
class NoTerminalValue:
    """V(x) = 0: what is left at the end is worth nothing."""

    floor = ceiling = 0.0

    def cuts(self, state_size: int) -> Cuts:
        return no_cuts(state_size)

    def vertices(self, states: Floats, lipschitz: Floats) -> None:
        return None
