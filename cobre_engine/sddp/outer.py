"""A node's LP, with its future cost bounded from below by cuts."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp.protocol import LinearProgram, Solutions, Solver, Together, Unsolved
from cobre_engine.sddp.extension import with_columns, with_rows
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.plugins.cut_formulation import Mix
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import WHOLE, Cuts
from cobre_engine.sddp.pool import CutPool
from cobre_engine.sddp.stepping import NodeSolves, NodeUnsolved


class OuterNode:
    """Column `future` is the whole future cost. Under multi-cut, one column for each outcome follows it."""

    def __init__(
        self,
        graph: Graph,
        node: Node,
        cuts: Cuts,
        solver: Solver,
        multi_cut: bool = False,
        together: Together | None = None,
    ) -> None:
        self.node, self.pool = node, CutPool(cuts)
        self.reports_cut_duals = bool(node.lags.size)  # the gradient in the lags passes through them
        self._future = len(node.program.cost)
        floor = np.array([graph.floors[node.index]])
        ceiling = np.array([np.inf if node.children else graph.terminal_value.ceiling])
        program = with_columns(node.program, np.array([node.discount]), floor, ceiling, money=True)
        if node.children and (multi_cut or (cuts.opening != WHOLE).any()):
            outcomes = graph.outcome_count(node.children)
            program = _with_outcome_costs(program, outcomes, graph.outcome_probabilities(node.children), node.risk)
        elif (cuts.opening != WHOLE).any() and (end := graph.terminal_value.known):
            risk = RiskMeasure(end.risk_weight, end.risk_tail_share)
            program = _with_outcome_costs(program, end.openings, end.probabilities, risk)
        self.rows, self.columns = program.matrix.shape
        self._program, self._solver, self._together = program, solver, together
        self._load(cuts)

    @property
    def basis_width(self) -> int:
        return int(self.columns + self.rows + len(self.pool))

    def add_cuts(self, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        self.pool.append(intercept, gradient, origin)
        self._load_cuts(gradient, origin[:, 0])

    def keep_cuts(self, kept: Bools) -> None:
        """Forget the others."""
        self.pool = self.pool.only(kept)
        self._load(self.pool.current())

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
        node = self.node
        parameters, values = node.realise(states, draws, replayed)
        solutions = self._solved(states, parameters, node.lags.remembered(values), bases, full)
        future_cost = node.discount * solutions.watched
        return NodeSolves(node, states, parameters, values, solutions, solutions.objective, future_cost)

    def bound_openings(self, phase: str, states: Floats, mixes: Floats, bases: Bytes, first_unit: int) -> NodeSolves:
        """A lower bound on every opening's cost, from solves at `mixes` [unit or 1, solve, opening] of the openings.

        Openings differ only in the LP's parameters and newest lags z, in which its cost Q is convex. So the duals of
        any solve j hold for every opening k: Q(z_k) >= max_j Q(z_j) + g_j·(z_k - z_j). An opening gets the solution of
        its best j, with that bound as the objective.
        """
        node, lags = self.node, self.node.lags
        parameters, values = node.realise(states, node.openings[None], False)
        newest = lags.remembered(values)
        solved_at = mixes @ parameters, mixes @ newest
        try:
            found = self._solved(states, *solved_at, bases, False)
        except NodeUnsolved as error:
            raise error.within(phase, range(first_unit, first_unit + len(states)), None) from None
        gradients = [found.parameter_gradient]
        if lags.size:
            gradients.append(self._through_cuts(found.cut_duals, np.s_[node.decided : node.decided + lags.series]))
        bounds = found.objective[..., None]  # [unit, solve, opening]
        for gradient, here, there in zip(gradients, solved_at, (parameters, newest), strict=False):
            bounds = bounds + (gradient @ there.swapaxes(1, 2) - (gradient * here).sum(axis=2, keepdims=True))
        best = np.arange(len(states))[:, None], bounds.argmax(axis=1)
        by_solve = {
            name: getattr(found, name)[best] for name in ("state", "watched", "parameter_gradient", "cut_duals")
        }
        own = replace(found, objective=bounds.max(axis=1), **by_solve)
        return NodeSolves(node, states, parameters, values, own, own.objective, node.discount * own.watched)

    def gradients(self, solves: NodeSolves, mix: Mix) -> Floats:
        """In the incoming state, of each mix of the solves' objectives: [unit, mix, state].

        Mixing comes first, since a state is far longer than what a solve tells of it.
        """
        decided, lags = self.node.decided, self.node.lags
        by_parameter, duals = solves.solutions.parameter_gradient, solves.solutions.cut_duals
        if not lags.size:
            return mix(by_parameter[..., :decided])
        newest, older = np.s_[decided : decided + lags.series], np.s_[decided + lags.series :]
        by_seen = by_parameter[..., newest]
        if lags.shows_shortfall:
            by_seen = by_seen - by_parameter[..., decided + self.node.openings.shape[1] :][..., : lags.series] * (
                solves.values < 0
            )
        by_value = lags.by_value(solves.values, by_seen, self._through_cuts(duals, newest))
        by_carried = lags.by_carried(solves.incoming[:, decided:], solves.values, by_value)
        by_lag = lags.pulled_back(mix(by_carried), self._through_cuts(mix(duals), older))
        return np.concatenate((mix(by_parameter[..., :decided]), by_lag), axis=-1)

    def _through_cuts(self, duals: Floats, states: slice) -> Floats:
        gradient = self.pool.gradient
        found = np.empty((*duals.shape[:2], len(range(gradient.shape[1])[states])))
        for own, into in zip(duals, found, strict=True):
            (binding,) = own.any(axis=0).nonzero()
            np.matmul(own[:, binding], gradient[binding, states], out=into)
        return found

    def _solved(self, states: Floats, parameters: Floats, newest_lags: Floats, bases: Bytes, full: bool) -> Solutions:
        cut_rhs = self._cut_rhs(states, newest_lags)
        try:
            return self._loaded.solve(
                parameters, cut_rhs, bases, full=full, cut_duals=self.reports_cut_duals, together=self._together
            )
        except Unsolved as cause:
            raise NodeUnsolved.at(self.node, parameters, cause) from None

    def _cut_rhs(self, states: Floats, newest_lags: Floats) -> Floats:
        """The outgoing lags are known, so their part of each cut moves into its right-hand side."""
        decided, lags, gradient = self.node.decided, self.node.lags, self.pool.gradient
        if not lags.size:
            return self.pool.offsets
        # Products are taken unit by unit, so that a unit's bits do not depend on which others share its call.
        newest = newest_lags @ gradient[:, decided : decided + lags.series].T
        older = lags.older(states[:, None, decided:]) @ gradient[:, decided + lags.series :].T
        return np.asarray(newest + (older + self.pool.offsets))

    def _load(self, cuts: Cuts) -> None:
        self._loaded = self._solver.load(self._program, self._future)
        if len(cuts):
            self._load_cuts(cuts.gradient, cuts.opening)

    def _load_cuts(self, gradient: Floats, opening: Ints) -> None:
        self._loaded.add_cuts(np.ascontiguousarray(gradient[:, : self.node.decided]), self._future + 1 + opening)


def load_nodes(graph: Graph, load: Callable[[Node], OuterNode]) -> list[OuterNode]:
    """Last nodes with one LP share one loaded copy, since a wide tree may end in thousands of terminal cuts."""
    loaded, last = [], dict[int, OuterNode]()
    for node in graph.nodes:
        own = copy(last[id(node.program)]) if id(node.program) in last else load(node)
        own.node = node
        loaded.append(own)
        if not node.children:
            last[id(node.program)] = own
    return loaded


def _with_outcome_costs(
    program: LinearProgram, outcomes: int, probabilities: Floats | None, risk: RiskMeasure
) -> LinearProgram:
    """whole >= (1 - λ)·E[θ] + λ·(level + E[excess]/α), where excess >= θ - level, for each outcome's cost θ."""
    whole, floor = len(program.cost) - 1, program.lower[-1]
    tail, one_in = 0 if risk.is_neutral else outcomes, outcomes if probabilities is None else 1 / probabilities
    lower = np.concatenate((np.full(outcomes + bool(tail), floor), np.zeros(tail)))
    program = with_columns(program, np.zeros(len(lower)), lower, np.full(len(lower), np.inf), money=True)
    costs = whole + 1 + np.arange(outcomes)
    rows = np.zeros((1 + tail, len(program.cost)))
    rows[0, whole], rows[0, costs] = 1.0, -1 / one_in
    if tail:
        level, excess, each = costs[-1] + 1, costs + outcomes + 1, 1 + np.arange(outcomes)
        rows[0, costs] *= 1 - risk.weight
        rows[0, level], rows[0, excess] = -risk.weight, -risk.weight / (risk.tail_share * one_in)
        rows[each, excess], rows[each, costs], rows[each, level] = 1.0, -1.0, 1.0
    return with_rows(program, csr_array(rows), np.zeros(len(rows)), np.full(len(rows), np.inf))
