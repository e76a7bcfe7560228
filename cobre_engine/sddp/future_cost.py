"""Reading a policy at a state."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.sddp.policy import WHOLE, NodePolicy
from cobre_engine.sddp.risk import RiskMeasure


def future_cost(node: NodePolicy, state: Floats) -> tuple[float, Floats]:
    """The cost that follows a node which ends in `state`, valued at its successor, and the gradient there."""
    heights = np.where(node.cuts.active, node.cuts.intercept + node.cuts.gradient @ state, -np.inf)
    whole = _highest(node, heights, WHOLE)
    if (node.cuts.opening == WHOLE).all():
        return whole
    costs, gradients = map(np.array, zip(*(_highest(node, heights, k) for k in range(node.openings)), strict=True))
    probabilities = RiskMeasure(node.risk_weight, node.risk_tail_share).probabilities(costs)
    return max(whole, (float(probabilities @ costs), probabilities @ gradients), key=lambda found: found[0])


def _highest(node: NodePolicy, heights: Floats, opening: int) -> tuple[float, Floats]:
    own = np.where(node.cuts.opening == opening, heights, -np.inf)
    if not len(own) or own.max() < node.floor:
        return node.floor, np.zeros(node.cuts.gradient.shape[1])
    return float(own.max()), node.cuts.gradient[own.argmax()]
