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


def products(points: Floats, slopes: Floats) -> Floats:
    """[point, slope]: quick where the points differ from the first in one short run of coordinates."""
    moves = points - points[0]
    (moved,) = moves.any(axis=0).nonzero()
    run = np.s_[moved[0] : moved[-1] + 1] if len(moved) else np.s_[:0]
    return np.asarray(slopes @ points[0] + moves[:, run] @ slopes[:, run].T)


@dataclass(frozen=True)
class Bounded:
    """Every opening of a node from several states, each bounded from below by its highest plane."""

    costs: Floats  # [state, opening]
    gradients: Callable[[Mix], Floats]  # as `OuterNode.gradients`

    @classmethod
    def by(cls, planes: Floats, node: Node, states: Floats) -> Self:
        """Planes are chosen as if an opening moved z from every state as from the first, which holds but for
        truncated inflows. The chosen ones are then evaluated exactly, so each cost is a true bound.
        """
        lags, (parameters, values) = node.lags, node.realise(states, node.openings[None], False)
        # Of the outgoing lags only the newest differ by opening.
        varying = np.concatenate((parameters, lags.remembered(values)), axis=2) if lags.size else parameters
        newest, older, mean = 1 + parameters.shape[2], 1 + varying.shape[2], varying.mean(axis=1)
        fixed = planes[:, 0] + products(lags.older(states[:, node.decided :]), planes[:, older:])
        by_state, by_opening = np.split(np.vstack((mean, varying[0] - mean[0])) @ planes[:, 1:older].T, [len(mean)])
        highest = ((fixed + by_state)[:, None] + by_opening).argmax(axis=2)
        slopes = planes[highest, 1:older]

        def gradients(mix: Mix) -> Floats:
            used, place = np.unique(highest, return_inverse=True)
            by_older = mix(np.eye(len(used))[place]) @ planes[used, older:]
            by_parameter, by_newest = np.split(slopes, [newest - 1], axis=2)
            return node.incoming_gradients(states, values, by_parameter, (by_newest, by_older), mix)

        return cls(np.take_along_axis(fixed, highest, 1) + np.einsum("sop,sop->so", slopes, varying), gradients)
