"""What follows a node that has no children."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.sddp.policy import Cuts, NodePolicy, Vertices, future_cost
from cobre_engine.sddp.pool import no_cuts

_FUTURE_COST = "cuts", "floor", "risk_weight", "risk_tail_share", "openings", "probabilities"


@dataclass(frozen=True)
class TerminalValue:
    """A convex cost V of the final state, which is discounted as a next stage would be.

    V is the `future_cost` of `known`: fixed cuts, on the whole or on parts that a risk measure weighs. Training adds
    none to them, and sets none aside. Without `known`, V = 0.
    """

    known: NodePolicy | None = None

    @property
    def floor(self) -> float:
        return self.known.floor if self.known else 0.0

    @property
    def ceiling(self) -> float:
        return inf if self.known else 0.0

    def cuts(self, state_size: int) -> Cuts:
        return self.known.cuts if self.known else no_cuts(state_size)

    def of_node(self, own: NodePolicy) -> NodePolicy:
        """A last node's policy, with V in place of whatever future cost it had."""
        if self.known is None:
            return replace(own, cuts=self.cuts(own.cuts.gradient.shape[1]), floor=0.0)
        return replace(own, **{name: getattr(self.known, name) for name in _FUTURE_COST})

    def vertices(self, states: Floats, lipschitz: Floats) -> Vertices | None:
        """V at `states`, for the inner approximation. None stands for a V of zero."""
        if self.known is None:
            return None
        values = np.array([future_cost(self.known, state)[0] for state in states])
        return Vertices(states=states, values=values, lipschitz=lipschitz)
