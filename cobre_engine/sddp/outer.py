"""A node whose future cost is bounded from below by cuts."""

import numpy as np
from scipy.sparse import csr_array

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp.protocol import LinearProgram, Solver, Together, Unsolved
from cobre_engine.sddp.extension import with_columns, with_rows
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.plugins.cut_formulation import Mix
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import WHOLE, Cuts
from cobre_engine.sddp.pool import CutPool
from cobre_engine.sddp.stepping import NodeUnsolved, Outcome


class OuterNode:
    """Column `future` is the whole future cost. Under multi-cut, one column for each next opening follows it."""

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
        ceiling = floor if node.successor is None else np.array([np.inf])
        program = with_columns(node.program, np.array([node.discount]), floor, ceiling, money=True)
        if node.successor is not None and (multi_cut or (cuts.opening != WHOLE).any()):
            program = _with_opening_costs(program, graph.successor_openings(node), node.risk)
        self.rows, self.columns = program.matrix.shape
        self._program, self._solver, self._together = program, solver, together
        self._load(cuts)

    @property
    def basis_width(self) -> int:
        return int(self.columns + self.rows + len(self.pool))

    def add_cuts(self, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        self.pool.append(intercept, gradient, origin)
        self._load_cuts(gradient, origin[:, 0])

    def keep_new_cuts(self, kept: Bools) -> None:
        """Forget the others among the cuts that are not yet settled."""
        self.pool = self.pool.with_new(kept)
        self._load(self.pool.current())

    def solve(self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False) -> Outcome:
        node = self.node
        parameters, values = node.realise(states, draws, replayed)
        try:
            cut_rhs = self._cut_rhs(states, values)
            solutions = self._loaded.solve(
                parameters, cut_rhs, bases, full=full, cut_duals=self.reports_cut_duals, together=self._together
            )
        except Unsolved as cause:
            raise NodeUnsolved.at(node, parameters, cause) from None
        future_cost = node.discount * solutions.watched
        return Outcome(node, states, parameters, values, solutions, solutions.objective, future_cost)

    def gradients(self, outcome: Outcome, mix: Mix) -> Floats:
        """In the incoming state, of each mix of the solves' objectives: [unit, mix, state].

        Mixing comes first, since a state is far longer than what a solve tells of it.
        """
        decided, lags = self.node.decided, self.node.lags
        by_parameter, duals = outcome.solutions.parameter_gradient, outcome.solutions.cut_duals
        if not lags.size:
            return mix(by_parameter[..., :decided])
        newest, older = np.s_[decided : decided + lags.series], np.s_[decided + lags.series :]
        by_seen = by_parameter[..., newest]
        if lags.shows_shortfall:
            by_seen = by_seen - by_parameter[..., -lags.series :] * (outcome.values < 0)
        by_value = lags.by_value(outcome.values, by_seen, self._through_cuts(duals, newest))
        by_lag = lags.pulled_back(mix(by_value), self._through_cuts(mix(duals), older))
        return np.concatenate((mix(by_parameter[..., :decided]), by_lag), axis=-1)

    def _through_cuts(self, duals: Floats, states: slice) -> Floats:
        gradient = self.pool.gradient
        found = np.empty((*duals.shape[:2], len(range(gradient.shape[1])[states])))
        for own, into in zip(duals, found, strict=True):
            (binding,) = own.any(axis=0).nonzero()
            np.matmul(own[:, binding], gradient[binding, states], out=into)
        return found

    def _cut_rhs(self, states: Floats, values: Floats) -> Floats:
        """The outgoing lags are known, so their part of each cut moves into its right-hand side."""
        decided, lags, gradient = self.node.decided, self.node.lags, self.pool.gradient
        if not lags.size:
            return self.pool.offsets
        # Products are taken unit by unit, so that a unit's bits do not depend on which others share its call.
        newest = lags.remembered(values) @ gradient[:, decided : decided + lags.series].T
        older = lags.older(states[:, None, decided:]) @ gradient[:, decided + lags.series :].T
        return np.asarray(newest + (older + self.pool.offsets))

    def _load(self, cuts: Cuts) -> None:
        self._loaded = self._solver.load(self._program, self._future)
        if len(cuts):
            self._load_cuts(cuts.gradient, cuts.opening)

    def _load_cuts(self, gradient: Floats, opening: Ints) -> None:
        self._loaded.add_cuts(np.ascontiguousarray(gradient[:, : self.node.decided]), self._future + 1 + opening)


def _with_opening_costs(program: LinearProgram, openings: int, risk: RiskMeasure) -> LinearProgram:
    """whole >= (1 - λ)·mean(θ) + λ·(level + mean(excess)/α), where excess >= θ - level, for each opening's cost θ."""
    whole, floor = len(program.cost) - 1, program.lower[-1]
    tail = 0 if risk.is_neutral else openings
    lower = np.concatenate((np.full(openings + bool(tail), floor), np.zeros(tail)))
    program = with_columns(program, np.zeros(len(lower)), lower, np.full(len(lower), np.inf), money=True)
    costs = whole + 1 + np.arange(openings)
    rows = np.zeros((1 + tail, len(program.cost)))
    rows[0, whole], rows[0, costs] = 1.0, -1 / openings
    if tail:
        level, excess, each = costs[-1] + 1, costs + openings + 1, 1 + np.arange(openings)
        rows[0, costs] *= 1 - risk.weight
        rows[0, level], rows[0, excess] = -risk.weight, -risk.weight / (risk.tail_share * openings)
        rows[each, excess], rows[each, costs], rows[each, level] = 1.0, -1.0, 1.0
    return with_rows(program, csr_array(rows), np.zeros(len(rows)), np.full(len(rows), np.inf))
