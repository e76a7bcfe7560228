"""The outer approximation: all the nodes with their cuts and bases, which is what the passes work on."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.lp.protocol import Solver
from cobre_engine.parallel.protocol import Arrays, Work, Workers
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import Model, OuterNode, load_nodes
from cobre_engine.sddp.planes import plane_width
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation
from cobre_engine.sddp.plugins.cut_selection import highest_somewhere
from cobre_engine.sddp.plugins.duality import Duality
from cobre_engine.sddp.policy import NodePolicy
from cobre_engine.sddp.pool import Growing
from cobre_engine.sddp.stepping import NodeSolves, rows_of, units_per_call
from cobre_engine.sddp.trace import Trace

SHARED = slice(-1, None)  # the row of a node's bases that belongs to no trajectory, and is the same on every rank


class OuterApproximation:
    """Every rank has every cut. A trajectory's bases and trial states live on the rank that solves it, so a method that
    gathers them must be called on all ranks together.
    """

    def __init__(
        self,
        graph: Graph,
        start: Sequence[NodePolicy],
        solver: Solver,
        workers: Workers,
        formulation: CutFormulation,
        duality: Duality,
        model: Model,
    ) -> None:
        self.graph, self.workers, self.formulation, self.duality = graph, workers, formulation, duality
        together = workers.together if workers.threads > 1 else None
        self.nodes = load_nodes(
            graph, lambda node: OuterNode(graph, node, start[node.index].cuts, solver, formulation.by_outcome, together)
        )
        self.followed = list(map(model, self.nodes))  # what trajectories run on
        self.batch = units_per_call(max(node.program.matrix.nnz * len(node.openings) for node in graph.nodes))
        self.trajectories = max((len(known.bases.status) - 1 for known in start if known.bases is not None), default=0)
        # By node: a row for each trajectory, and the `SHARED` one.
        self.bases: list[Bytes] = [np.zeros((self.trajectories + 1, node.basis_width), np.uint8) for node in self.nodes]
        for bases, known in zip(self.bases, start, strict=True):
            if known.bases is not None and known.bases.status.shape == bases.shape:
                bases[...] = known.bases.status
        no_states = np.zeros((0, len(graph.initial_state)))
        self.visited = [Growing(no_states if known.states is None else known.states) for known in start]
        self.opening_costs = [
            None if (costs := known.opening_costs) is None or len(costs) != len(node.openings) else costs
            for node, known in zip(graph.nodes, start, strict=True)
        ]
        self.planes = [
            None if known.planes is None or known.planes.shape[1] != plane_width(node) else known.planes
            for node, known in zip(graph.nodes, start, strict=True)
        ]
        self._binding_dual: float | None = None
        self._binding: list[Bools] = []

    def watch_binding(self, dual: float | None) -> None:
        """From now on, note the cuts whose dual is above `dual`."""
        self._binding_dual = dual
        self._binding = [] if dual is None else [np.zeros(len(node.pool), dtype=bool) for node in self.nodes]
        for node in self.nodes:
            node.reports_cut_duals = bool(node.node.lags.size) or dual is not None

    def use_trajectories(self, count: int) -> None:
        """Give so many trajectories their bases. A new one starts from those of an old one. Gathers."""
        if count != self.trajectories:
            rows = np.append(np.arange(count) % self.trajectories if self.trajectories else np.full(count, -1), -1)
            self.bases = [self.gathered_bases(bases)[rows] for bases in self.bases]
            self.trajectories = count

    def map(self, work: Work, count: int | None = None) -> Arrays:
        """Share `work` on the trajectories, or on `count` other points, among the workers."""
        return self.workers.map(work, self.trajectories if count is None else count, batch=self.batch)

    def bases_of(self, rows: slice, node: int) -> Bytes:
        return self.bases[node][rows]

    def backward_bases(self, trace: Trace, node: int, units: range) -> Bytes:
        """Those of these trial points of `trace`. The points of a whole tree get copies of the `SHARED` one."""
        bases = self.bases[node]
        return bases[SHARED].repeat(len(units), axis=0) if trace.is_whole_tree else bases[units.start : units.stop]

    def add_cuts(self, node: int, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        """`origin` holds each cut's opening, iteration and trajectory."""
        self.nodes[node].add_cuts(intercept, gradient, origin)
        bases = self.bases[node]
        self.bases[node] = np.concatenate((bases, np.zeros((len(bases), len(intercept)), np.uint8)), axis=1)
        if self._binding_dual is not None:
            self._binding[node] = np.concatenate((self._binding[node], np.zeros(len(intercept), dtype=bool)))

    def solve_roots(self) -> list[NodeSolves]:
        """Every opening of the first stage's nodes, from the initial state."""
        state, found = self.graph.initial_state[None], []
        for node, _ in self.graph.roots:
            found.append(self.duality.bounds(self.nodes[node], state, self.bases[node][SHARED]))
            self.note_binding(found[-1])
            self.opening_costs[node] = found[-1].objective[0]
        return found

    def note_opening_costs(self, trace: Trace) -> None:
        """Keep each opening's mean cost over the trial points of `trace`."""
        found = defaultdict(list)
        for step, costs in trace.outcome_costs.items():
            for branching, run in self.graph.branching_runs(trace.wanted[step - 1]):
                own, costs = np.split(costs, [len(run) * branching.outcomes[-1].stop])
                for child, outcomes in zip(branching.children, branching.outcomes, strict=True):
                    found[child].append(own.reshape(len(run), -1)[:, outcomes])
        for child, parts in found.items():
            self.opening_costs[child] = np.concatenate(parts).mean(axis=0)

    def drop_superseded_cuts(self, trace: Trace) -> None:
        """Each lap of a cycle gives its nodes cuts, and lifts the future cost above most of the lap before."""
        for stage in self.graph.cycle:
            for index, states in self.trial_points(trace, stage).items():
                pool = self.nodes[index].pool
                kept = highest_somewhere(pool.current(), states)
                kept[: pool.settled_count] = True
                self.keep_cuts(index, kept)

    def keep_cuts(self, node: int, kept: Bools) -> None:
        """Forget a node's other cuts for good."""
        if not kept.all():
            self.nodes[node].keep_cuts(kept)
            self.bases[node] = _with_last(self.bases[node], kept)
            if self._binding_dual is not None:
                self._binding[node] = self._binding[node][kept]

    def trial_points(self, trace: Trace, stage: int) -> dict[int, Floats]:
        """By node of `stage`: the states at which `trace` gives it cuts. Gathers."""
        found = defaultdict(list)
        for step in (step for step, visited in enumerate(self.graph.path) if visited == stage):
            states = self._gathered(trace.states[step])
            for branching, run in self.graph.branching_runs(trace.nodes[step]):
                for parent in branching.parents:
                    found[parent].append(states[rows_of(run)])
        return {node: np.concatenate(parts) for node, parts in found.items()}

    def note_binding(self, solves: NodeSolves) -> None:
        if self._binding_dual is not None:
            binding = (solves.solutions.cut_duals > self._binding_dual).any(axis=(0, 1))
            self._binding[solves.node.index][binding] = True  # threads only ever write True, so they need no lock

    def binding(self, node: int) -> Bools:
        """Which cuts were binding, on any rank, since they have been watched. Gathers."""
        (flags,) = self.workers.map(lambda _: (self._binding[node][None],), self.workers.ranks)
        return np.asarray(flags.any(axis=0))

    def gathered_bases(self, bases: Bytes) -> Bytes:
        """One node's bases, with every trajectory's row taken from its own rank."""
        return np.concatenate((self._gathered(bases[:-1]), bases[SHARED]))

    def _gathered(self, by_point: NDArray[Any]) -> NDArray[Any]:
        if not (count := len(by_point)):
            return by_point
        return self.workers.map(lambda part: (by_point[rows_of(part)],), count, batch=count)[0]


def _with_last(array: NDArray[Any], kept: Bools) -> NDArray[Any]:
    """`kept` says which of the last entries along the last axis stay."""
    return array.compress(np.append(np.ones(array.shape[-1] - len(kept), dtype=bool), kept), axis=-1)
