"""Where cuts and the lower bound come from, when some decisions must be whole.

Every cut is at most the cost with whole decisions. The lower bound therefore never passes that optimum, and need not
reach it: cuts are convex, and that cost is not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import NamedTuple, Protocol

import numpy as np

from cobre_engine.arrays import Bools, Bytes, Floats
from cobre_engine.lp.highs_model import Failure
from cobre_engine.lp.integer import Search
from cobre_engine.lp.lagrangian import maximised
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.stepping import NodeSolves, solve_openings

MOST_KNOWN = 2000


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
    # Converged training repeats its searches. A plane follows from its key alone, so this changes no bit.
    _known: dict[bytes, tuple[float, Floats]] = field(default_factory=dict)

    def cuts(self, graph: Graph, node: OuterNode, states: Floats, bases: Bytes, first_unit: int) -> NodeSolves:
        solves = solve_openings("backward pass", node, states, bases, first_unit, full=True)
        objective, gradient = solves.objective.copy(), solves.solutions.parameter_gradient.copy()
        for at, relaxed in _fractional(node, solves):
            if (plane := self._known.get(key := _digest(node, relaxed))) is None:
                if len(self._known) > MOST_KNOWN:
                    self._known.clear()
                self._known[key] = plane = self._plane(graph, node, relaxed)
            objective[at], gradient[at] = plane
        return replace(solves, objective=objective, solutions=replace(solves.solutions, parameter_gradient=gradient))

    def bounds(self, node: OuterNode, states: Floats, bases: Bytes) -> NodeSolves:
        solves = solve_openings("lower bound", node, states, bases, 0, full=True)
        objective = solves.objective.copy()
        for at, relaxed in _fractional(node, solves):
            answer = Search(node.integer, relaxed.parameters, relaxed.cut_rhs, relaxed.columns).solve()
            if not isinstance(answer, Failure):
                objective[at] = max(objective[at], answer.bound)
        return replace(solves, objective=objective)

    def _plane(self, graph: Graph, node: OuterNode, relaxed: "_Relaxed") -> tuple[float, Floats]:
        """Its height at the trial point, and its gradient in the parameters. Where HiGHS fails, it is the LP's."""
        given, decided, follows_lags = relaxed.parameters, node.node.decided, node.node.parameters_in_lags
        lower, upper = np.where(follows_lags, -np.inf, given), np.where(follows_lags, np.inf, given)
        lower[:decided], upper[:decided] = graph.incoming_ranges[node.node.index]
        lower, upper = np.minimum(lower, given), np.maximum(upper, given)
        spans = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
        spans[:decided] *= graph.is_whole_state | ~follows_lags.any()
        search = Search(node.integer, given, relaxed.cut_rhs, relaxed.columns)
        if (in_lags := _cuts_in_lags(node)).any():
            search.price_cuts(in_lags, relaxed.cut_duals)
        here = search.solve() if self.rounds > 1 else None
        ceiling = relaxed.objective if here is None or isinstance(here, Failure) else here.objective
        search.free(lower, upper)
        start = relaxed.objective, relaxed.gradient
        return maximised(search, given, start, ceiling, spans, self.rounds, node.integer.gap)


class _Relaxed(NamedTuple):
    """One solve of the LP."""

    parameters: Floats
    columns: Floats
    objective: float
    gradient: Floats
    cut_rhs: Floats
    cut_duals: Floats  # zeros where there are no lags


def _fractional(node: OuterNode, solves: NodeSolves) -> Iterator[tuple[tuple[int, int], _Relaxed]]:
    """The other solves' planes already touch the cost with whole decisions."""
    found, shape = solves.solutions, (*solves.objective.shape, len(node.pool))
    assert found.columns is not None
    cut_rhs = np.broadcast_to(node.cut_rhs(solves.incoming, solves.values), shape)
    duals = found.cut_duals if node.node.lags.size else np.zeros(shape)
    arrays = solves.parameters, found.columns, solves.objective, found.parameter_gradient, cut_rhs, duals
    for unit, solve in np.argwhere(~node.integer.is_whole(found.columns)).tolist():
        yield (unit, solve), _Relaxed._make(own[unit, solve] for own in arrays)


def _cuts_in_lags(node: OuterNode) -> Bools:
    return np.asarray(node.pool.gradient[:, node.node.decided :].any(axis=1))


def _digest(node: OuterNode, relaxed: _Relaxed) -> bytes:
    """Of all that a plane follows from. A repeated cut adds nothing to that."""
    integer, in_lags = node.integer, _cuts_in_lags(node)
    cuts = np.column_stack((integer.gradients, integer.targets, in_lags, relaxed.cut_rhs, relaxed.cut_duals))
    point = np.hstack((node.node.index, *relaxed[:4]))
    return sha256(b"".join([point.tobytes(), *dict.fromkeys(map(np.ndarray.tobytes, cuts))])).digest()
