"""Where cuts and the lower bound come from, when some decisions must be whole.

Every cut is at most the cost with whole decisions. The lower bound therefore never passes that optimum, and need not
reach it: cuts are convex, and that cost is not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.lp.highs_model import Failure
from cobre_engine.lp.integer import Search
from cobre_engine.lp.lagrangian import maximised
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.stepping import NodeSolves, solve_openings


class Duality(Protocol):
    def cuts(self, graph: Graph, node: OuterNode, states: Floats, bases: Bytes, first_unit: int) -> NodeSolves:
        """Every opening from each of `states`. An objective and its gradient are a plane under that opening's cost."""

    def bounds(self, node: OuterNode, states: Floats, bases: Bytes) -> NodeSolves:
        """Likewise, but an objective need only be a bound at its own state."""


@dataclass(frozen=True)
class Relaxation:
    """The LP's own duals. The bound converges to the optimum in which a decision may be a fraction."""

    def cuts(self, graph: Graph, node: OuterNode, states: Floats, bases: Bytes, first_unit: int) -> NodeSolves:
        return solve_openings("backward pass", node, states, bases, first_unit)

    def bounds(self, node: OuterNode, states: Floats, bases: Bytes) -> NodeSolves:
        return solve_openings("lower bound", node, states, bases, 0)


@dataclass(frozen=True)
class Lagrangian:
    """θ >= L(λ) + λ·(x − x̂), where L(λ) = min [cost − λ·(z − x̂)] over whole decisions and all states z that a parent
    can leave (Zou, Ahmed and Sun, 2019). L is HiGHS's proven bound, whatever its gap.

    One round keeps the LP's λ, which gives the strengthened cut. More rounds search for a higher L. Inflows that follow
    their lags have no bounds, so they, the water and the cuts in the lags keep the LP's prices.
    """

    rounds: int

    def cuts(self, graph: Graph, node: OuterNode, states: Floats, bases: Bytes, first_unit: int) -> NodeSolves:
        solves = solve_openings("backward pass", node, states, bases, first_unit, full=True)
        own, found, decided = node.node, solves.solutions, node.node.decided
        objective, gradient = solves.objective.copy(), found.parameter_gradient.copy()
        in_lags, follows_lags = node.pool.gradient[:, decided:].any(axis=1), own.parameters_in_lags
        for at, search in _searches(node, solves):
            given = solves.parameters[at]
            lower, upper = np.where(follows_lags, -np.inf, given), np.where(follows_lags, np.inf, given)
            lower[:decided], upper[:decided] = graph.incoming_ranges[own.index]
            lower, upper = np.minimum(lower, given), np.maximum(upper, given)
            spans = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
            spans[:decided] *= graph.is_whole_state | ~follows_lags.any()
            if in_lags.any():
                search.price_cuts(in_lags, found.cut_duals[at])
            here = search.solve() if self.rounds > 1 else None
            ceiling = objective[at] if here is None or isinstance(here, Failure) else here.objective
            search.free(lower, upper)
            start, gap = (objective[at], gradient[at]), node.integer.gap
            objective[at], gradient[at] = maximised(search, given, start, ceiling, spans, self.rounds, gap)
        return replace(solves, objective=objective, solutions=replace(found, parameter_gradient=gradient))

    def bounds(self, node: OuterNode, states: Floats, bases: Bytes) -> NodeSolves:
        solves = solve_openings("lower bound", node, states, bases, 0, full=True)
        objective = solves.objective.copy()
        for at, search in _searches(node, solves):
            if not isinstance(answer := search.solve(), Failure):
                objective[at] = max(objective[at], answer.bound)
        return replace(solves, objective=objective)


def _searches(node: OuterNode, solves: NodeSolves) -> Iterator[tuple[tuple[int, int], Search]]:
    """For the solves that have a fraction. The others' planes already touch the cost with whole decisions."""
    columns = solves.solutions.columns
    assert columns is not None
    cut_rhs = node.cut_rhs(solves.incoming, solves.values)
    cut_rhs = np.broadcast_to(cut_rhs, (*solves.objective.shape, len(node.pool)))
    for unit, solve in np.argwhere(~node.integer.is_whole(columns)).tolist():
        at = unit, solve
        yield at, Search(node.integer, solves.parameters[at], cut_rhs[at], columns[at])
