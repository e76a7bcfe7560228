"""The outer approximation: each node's future cost, bounded from below by cuts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp.protocol import LinearProgram, Solver, Together, Unsolved
from cobre_engine.parallel.protocol import Arrays, Work, Workers
from cobre_engine.sddp.extension import with_columns, with_rows
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation, Mix
from cobre_engine.sddp.plugins.cut_selection import highest_somewhere
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.policy import WHOLE, Cuts
from cobre_engine.sddp.pool import CutPool
from cobre_engine.sddp.stepping import NodeSolves, NodeUnsolved, joined, rows_of, solve_openings, units_per_call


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

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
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
        return NodeSolves(node, states, parameters, values, solutions, solutions.objective, future_cost)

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
            by_seen = by_seen - by_parameter[..., -lags.series :] * (solves.values < 0)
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


class OuterApproximation:
    """All the nodes with their cuts and bases: what the passes work on.

    Every rank has every cut. A trajectory's bases and trial states live on the rank that solves it, so a method that
    gathers them must be called on all ranks together.
    """

    def __init__(
        self,
        graph: Graph,
        cuts: Sequence[Cuts],
        solver: Solver,
        workers: Workers,
        formulation: CutFormulation,
        trajectories: int,
        binding_dual: float | None,
    ) -> None:
        """With `binding_dual`, the cuts whose dual is above it are noted."""
        self.graph, self.workers, self.formulation, self.trajectories = graph, workers, formulation, trajectories
        together = workers.together if workers.threads > 1 else None
        self.nodes = [
            OuterNode(graph, node, own, solver, formulation.by_outcome, together)
            for node, own in zip(graph.nodes, cuts, strict=True)
        ]
        self.batch = units_per_call(max(node.program.matrix.nnz * len(node.openings) for node in graph.nodes))
        self.trial_states = np.empty((len(graph.path), trajectories, len(graph.initial_state)))  # as each step ends
        # By node: a row for each trajectory, and a last one for the lower bound.
        self.bases: list[Bytes] = [np.zeros((trajectories + 1, node.basis_width), np.uint8) for node in self.nodes]
        self._binding_dual, self._binding = binding_dual, [np.zeros(len(own), dtype=bool) for own in cuts]
        for node in self.nodes:
            node.reports_cut_duals |= binding_dual is not None

    def map(self, work: Work) -> Arrays:
        """Share `work` on the trajectories among the workers."""
        return self.workers.map(work, self.trajectories, batch=self.batch)

    def bases_of(self, rows: slice, node: int) -> Bytes:
        return self.bases[node][rows]

    def solve_openings(self, phase: str, node: int, states: Floats, rows: slice) -> NodeSolves:
        """Every opening of `node`, from the `states` and the bases of the trajectories in `rows`."""
        solves = solve_openings(phase, self.nodes[node], states, self.bases[node][rows], rows.start)
        self.note_binding(solves)
        return solves

    def add_cuts(self, node: int, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        """`origin` holds each cut's opening, iteration and trajectory."""
        self.nodes[node].add_cuts(intercept, gradient, origin)
        bases = self.bases[node]
        self.bases[node] = np.concatenate((bases, np.zeros((len(bases), len(intercept)), np.uint8)), axis=1)
        if self._binding_dual is not None:
            self._binding[node] = np.concatenate((self._binding[node], np.zeros(len(intercept), dtype=bool)))

    def lower_bound(self) -> tuple[float, int, int]:
        """The first stage's risk measure of its own outcomes, with the number of solves and of fallbacks."""
        graph, own_basis = self.graph, slice(self.trajectories, None)
        roots = [
            self.solve_openings("lower bound", root.node, graph.initial_state[None], own_basis) for root in graph.roots
        ]
        costs = joined([solves.objective[0] for solves in roots])
        bound = graph.nodes[0].risk.of(costs, graph.outcome_probabilities(graph.roots))
        return float(bound), len(costs), sum(int(solves.solutions.fallbacks[0]) for solves in roots)

    def drop_superseded_cuts(self, visits: Ints) -> None:
        """Each lap of a cycle gives its nodes cuts, and lifts the future cost above most of the lap before."""
        for stage in self.graph.cycle:
            for index, states in self.trial_points(visits, stage).items():
                node = self.nodes[index]
                new = highest_somewhere(node.pool.current(), states)[node.pool.settled_count :]
                if not new.all():
                    node.keep_new_cuts(new)
                    self.bases[index] = _with_last(self.bases[index], new)
                    if self._binding_dual is not None:
                        self._binding[index] = _with_last(self._binding[index], new)

    def trial_points(self, visits: Ints, stage: int) -> dict[int, Floats]:
        """By node of `stage`: the states at which the nodes visited, [trajectory, step], give it cuts. Gathers."""
        found = defaultdict(list)
        for step in (step for step, visited in enumerate(self.graph.path) if visited == stage):
            states = self._gathered(self.trial_states[step])
            for branching, run in self.graph.branching_runs(visits[:, step]):
                for parent in branching.parents:
                    found[parent].append(states[rows_of(run)])
        return {node: np.concatenate(parts) for node, parts in found.items()}

    def note_binding(self, solves: NodeSolves) -> None:
        if self._binding_dual is not None:
            binding = (solves.solutions.cut_duals > self._binding_dual).any(axis=(0, 1))
            self._binding[solves.node.index][binding] = True  # threads only ever write True, so they need no lock

    def take_binding(self, node: int) -> Bools:
        """Which cuts were binding, on any rank, since this was last asked. Gathers."""
        (flags,) = self.workers.map(lambda _: (self._binding[node][None],), self.trajectories, batch=self.trajectories)
        binding = np.asarray(flags.any(axis=0))
        self._binding[node] = np.zeros_like(binding)
        return binding

    def gathered_bases(self, bases: Bytes) -> Bytes:
        """One node's bases, with every trajectory's row taken from its own rank."""
        return np.concatenate((self._gathered(bases), bases[-1:]))

    def _gathered(self, by_trajectory: NDArray[Any]) -> NDArray[Any]:
        count = self.trajectories
        return self.workers.map(lambda part: (by_trajectory[rows_of(part)],), count, batch=count)[0]


def _with_last(array: NDArray[Any], kept: Bools) -> NDArray[Any]:
    """`kept` says which of the last entries along the last axis stay."""
    return array.compress(np.append(np.ones(array.shape[-1] - len(kept), dtype=bool), kept), axis=-1)
