"""What the duals of one solve tell of all the others.

A node's cost Q is convex in z, which is its LP's parameters and then its outgoing lags. Solves differ in z alone, so
each gives a *plane* Q(z) >= a + g·z that holds for every state and every opening, and goes on holding as cuts are
added. A plane is a row: a, and then g.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.sddp.graph import Node
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.plugins.cut_formulation import Mix
from cobre_engine.sddp.stepping import NodeSolves


def plane_width(node: Node) -> int:
    return 1 + len(node.program.parameter_cost) + node.lags.size


def planes_of(solver: OuterNode, solves: NodeSolves) -> Floats:
    """[unit·solve, plane]"""
    decided = solves.node.decided
    slopes, points = [solves.solutions.parameter_gradient], [solves.parameters]
    if solves.node.lags.size:
        slopes.append(solver.through_cuts(solves.solutions.cut_duals, np.s_[decided:]))
        points.append(solves.node.lags.advanced(solves.incoming[:, decided:], solves.values))
    constant = solves.objective - sum((slope * point).sum(axis=2) for slope, point in zip(slopes, points, strict=True))
    return np.concatenate((constant[..., None], *slopes), axis=2).reshape(constant.size, -1)


@dataclass(frozen=True)
class Bounded:
    """Every opening of a node from several states, each bounded from below by its highest plane."""

    costs: Floats  # [state, opening]
    gradients: Callable[[Mix], Floats]  # as `OuterNode.gradients`

    @classmethod
    def by(cls, planes: Floats, node: Node, states: Floats) -> Self:
        lags, (parameters, values) = node.lags, node.realise(states, node.openings[None], False)
        # Of the outgoing lags only the newest differ by opening.
        varying = np.concatenate((parameters, lags.remembered(values)), axis=2) if lags.size else parameters
        newest, older = 1 + parameters.shape[2], 1 + varying.shape[2]
        heights = (varying.reshape(-1, older - 1) @ planes[:, 1:older].T).reshape(*varying.shape[:2], -1)
        heights += (lags.older(states[:, node.decided :]) @ planes[:, older:].T + planes[:, 0])[:, None]
        used, highest = np.unique(heights.argmax(axis=2), return_inverse=True)

        def gradients(mix: Mix) -> Floats:
            own = planes[used]
            by_older = mix(np.eye(len(used))[highest]) @ own[:, older:]
            by_parameter, by_newest = own[highest, 1:newest], own[highest, newest:older]
            return node.incoming_gradients(states, values, by_parameter, (by_newest, by_older), mix)

        return cls(heights.max(axis=2), gradients)
