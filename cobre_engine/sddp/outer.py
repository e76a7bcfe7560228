"""A node's LP, with its future cost bounded from below by cuts."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp.extension import with_columns, with_rows
from cobre_engine.lp.integer import IntegerProgram
from cobre_engine.lp.protocol import LinearProgram, Solver, Together, Unsolved
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.plugins.cut_formulation import Mix
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import WHOLE, Cuts
from cobre_engine.sddp.pool import CutPool
from cobre_engine.sddp.stepping import NodeSolver, NodeSolves, NodeUnsolved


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
        self._integer_gap = graph.integer_gap
        self._integer: IntegerProgram | None = None
        self._load(cuts)

    @property
    def basis_width(self) -> int:
        return int(self.columns + self.rows + len(self.pool))

    @property
    def integer(self) -> IntegerProgram:
        """With the present cuts."""
        if self._integer is None:
            cuts = self._as_loaded(self.pool.gradient, self.pool.current().opening)
            self._integer = IntegerProgram(self._program, *cuts, self._integer_gap, self._solver, self._future)
        return self._integer

    def add_cuts(self, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        self.pool.append(intercept, gradient, origin)
        self._load_cuts(gradient, origin[:, 0])

    def with_program(self, graph: Graph, program: LinearProgram) -> "OuterNode":
        """With the same cuts on another LP of the same state."""
        other = OuterNode(graph, replace(self.node, program=program), self.pool.current(), self._solver)
        other.reports_cut_duals = self.reports_cut_duals
        return other

    def keep_cuts(self, kept: Bools) -> None:
        """Forget the others."""
        self.pool = self.pool.only(kept)
        self._load(self.pool.current())

    def solve(
        self,
        states: Floats,
        draws: Floats,
        bases: Bytes,
        replayed: bool = False,
        full: bool = False,
        whole: bool = False,
    ) -> NodeSolves:
        node = self.node
        parameters, values = node.realise(states, draws, replayed)
        try:
            cut_rhs = self.cut_rhs(states, values)
            solutions = self._loaded.solve(
                parameters,
                cut_rhs,
                bases,
                full=full or whole,
                cut_duals=self.reports_cut_duals,
                together=self._together,
            )
            if whole:
                solutions = self.integer.solve(parameters, cut_rhs, bases, solutions, full)
        except Unsolved as cause:
            raise NodeUnsolved.at(node, parameters, cause) from None
        future_cost = node.discount * solutions.watched
        return NodeSolves(node, states, parameters, values, solutions, solutions.objective, future_cost)

    def gradients(self, solves: NodeSolves, mix: Mix) -> Floats:
        """In the incoming state, of each mix of the solves' objectives: [unit, mix, state]."""
        node, duals, by_lags = self.node, solves.solutions.cut_duals, None
        if node.lags.size:
            older = node.decided + node.lags.series
            by_lags = (
                self.through_cuts(duals, np.s_[node.decided : older]),
                self.through_cuts(mix(duals), np.s_[older:]),
            )
        return node.incoming_gradients(
            solves.incoming, solves.values, solves.solutions.parameter_gradient, by_lags, mix
        )

    def through_cuts(self, duals: Floats, states: slice) -> Floats:
        """The gradient in these outgoing states that the cuts' `duals` [unit, solve, cut] give."""
        gradient = self.pool.gradient
        found = np.empty((*duals.shape[:2], len(range(gradient.shape[1])[states])))
        for own, into in zip(duals, found, strict=True):
            (binding,) = own.any(axis=0).nonzero()
            np.matmul(own[:, binding], gradient[binding, states], out=into)
        return found

    def cut_rhs(self, states: Floats, values: Floats) -> Floats:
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
        self._integer = None
        if len(cuts):
            self._load_cuts(cuts.gradient, cuts.opening)

    def _load_cuts(self, gradient: Floats, opening: Ints) -> None:
        self._loaded.add_cuts(*self._as_loaded(gradient, opening))
        self._integer = None

    def _as_loaded(self, gradient: Floats, opening: Ints) -> tuple[Floats, Ints]:
        return np.ascontiguousarray(gradient[:, : self.node.decided]), self._future + 1 + opening


@dataclass(frozen=True)
class _WholeNode:
    relaxed: OuterNode

    @property
    def node(self) -> Node:
        return self.relaxed.node

    @property
    def basis_width(self) -> int:
        return self.relaxed.basis_width

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
        return self.relaxed.solve(states, draws, bases, replayed, full, whole=True)


Model: TypeAlias = Callable[[OuterNode], NodeSolver]  # how decisions are taken with a node's cuts


def with_whole_decisions(relaxed: OuterNode) -> NodeSolver:
    """The node as the policy really decides there, with whatever cuts it has by then."""
    return _WholeNode(relaxed) if len(relaxed.node.program.whole) else relaxed


def as_relaxed(relaxed: OuterNode) -> NodeSolver:
    return relaxed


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
