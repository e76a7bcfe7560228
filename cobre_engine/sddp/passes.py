"""The forward pass, the backward pass and the lower bound of one iteration."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.parallel.protocol import Arrays, Turns, Work, Workers
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.plugins.cut_formulation import Formulation
from cobre_engine.sddp.plugins.cut_selection import highest_somewhere
from cobre_engine.sddp.stepping import Outcome, Walk, cumulative_discounts, solve_openings, units_per_call


@dataclass
class Trace:
    """What an iteration's solves gave, on every rank."""

    immediate_cost: Floats  # [trajectory, step]
    future_cost: Floats  # [trajectory, step]
    solves: int
    fallbacks: int
    opening_costs: dict[int, Floats] = field(default_factory=dict)  # step to [trajectory, opening]


class Passes:
    """A trajectory's bases and trial points live on the rank that solves it. The last basis is the lower bound's."""

    def __init__(
        self,
        graph: Graph,
        nodes: Sequence[OuterNode],
        sampler: Sampler,
        workers: Workers,
        formulation: Formulation,
        count: int,
        binding_dual: float | None,
    ) -> None:
        self.graph, self.nodes, self.workers, self.count = graph, nodes, workers, count
        self._sampler, self._formulation, self._binding_dual = sampler, formulation, binding_dual
        self._walk = Walk("forward pass", nodes, graph.path, graph.initial_state, sampler.replays_inflows)
        self._discounts = cumulative_discounts(graph.nodes, graph.path)
        self.batch = units_per_call(max(node.program.matrix.nnz * len(node.openings) for node in graph.nodes))
        self._origins = lru_cache(maxsize=1)(partial(_origins, formulation, count))  # most steps share theirs
        self._trial = np.empty((len(graph.path), count, len(graph.initial_state)))
        for node in nodes:
            node.reports_cut_duals |= binding_dual is not None
        self._binding = [np.zeros(len(node.pool), dtype=bool) for node in nodes]
        self.bases: list[Bytes] = [np.zeros((count + 1, node.basis_width), dtype=np.uint8) for node in nodes]

    def forward(self, iteration: int) -> Trace:
        immediate, future, fallbacks = self._map(partial(self._trajectories, iteration))
        return Trace(immediate, future, immediate.size, int(fallbacks.sum()))

    def total_costs(self, trace: Trace) -> Floats:
        """Where a path leaves a cycle unfinished, the cuts stand for the rest."""
        return np.asarray(
            (trace.immediate_cost * self._discounts).sum(axis=1) + self._discounts[-1] * trace.future_cost[:, -1]
        )

    def backward(self, iteration: int, step: int, trace: Trace) -> None:
        """Solve every opening at `step` from each trial point, and give the cuts to the node before."""
        intercept, gradient, costs, fallbacks = self._map(partial(self._cuts, step))
        origin = self._origins(costs.shape[1], iteration)
        gradient = gradient.reshape(intercept.size, gradient.shape[-1])
        self._add_cuts(self.graph.path[step - 1], intercept.ravel(), gradient, origin)
        trace.opening_costs[step] = costs
        trace.solves += costs.size
        trace.fallbacks += int(fallbacks.sum())

    def drop_superseded_cuts(self) -> None:
        """Each lap of a cycle gives its nodes cuts, and lifts the future cost above most of the lap before."""
        for index in (node.index for node in self.graph.cycle):
            node, steps = self.nodes[index], np.flatnonzero(np.array(self.graph.path) == index).tolist()
            states = np.concatenate([self.trial_points(step) for step in steps])
            new = highest_somewhere(node.pool.current(), states)[node.pool.settled_count :]
            if not new.all():
                node.keep_new_cuts(new)
                self.bases[index] = _with_last(self.bases[index], new)
                if self._binding_dual is not None:
                    self._binding[index] = _with_last(self._binding[index], new)

    def lower_bound(self, trace: Trace) -> float:
        root, state = self.nodes[0], self.graph.initial_state[None]
        outcome = solve_openings("lower bound", root, state, self.bases[0][-1:], range(1))
        self._note_binding(outcome)
        trace.solves += outcome.objective.size
        trace.fallbacks += int(outcome.solutions.fallbacks.sum())
        return float(root.node.risk.of(outcome.objective[0]))

    def trial_points(self, step: int) -> Floats:
        return self.workers.map(lambda part: (self._trial[step, _rows(part)],), self.count, batch=self.count)[0]

    def take_binding(self, node: int) -> Bools:
        """Which cuts were binding, on any rank, since this was last asked."""
        (flags,) = self.workers.map(lambda _: (self._binding[node][None],), self.count, batch=self.count)
        binding = np.asarray(flags.any(axis=0))
        self._binding[node] = np.zeros_like(binding)
        return binding

    def gathered(self, bases: Bytes) -> Bytes:
        """One node's bases with every trajectory's row taken from its own rank."""
        (rows,) = self.workers.map(lambda part: (bases[_rows(part)],), self.count, batch=self.count)
        return np.concatenate((rows, bases[-1:]))

    def _map(self, work: Work) -> Arrays:
        return self.workers.map(work, self.count, batch=self.batch)

    def _trajectories(self, iteration: int, part: range) -> Turns:
        rows, path = _rows(part), self.graph.path
        immediate, future = np.empty((2, len(part), len(path)))
        fallbacks = np.zeros(len(part), dtype=np.int64)
        draws = self._sampler.draw(iteration, part, path)
        for step, outcome in enumerate(self._walk.steps(part, draws, lambda node: self.bases[node][rows])):
            self._trial[step, rows] = outcome.outgoing()[:, 0]
            immediate[:, step], future[:, step] = outcome.immediate_cost[:, 0], outcome.future_cost[:, 0]
            fallbacks += outcome.solutions.fallbacks
            self._note_binding(outcome)
            yield  # the other trajectories then find this stage's LP in the processor's cache
        return immediate, future, fallbacks

    def _cuts(self, step: int, part: range) -> Arrays:
        before, index = self.graph.path[step - 1 : step + 1]
        solver, states = self.nodes[index], self._trial[step - 1, _rows(part)]
        outcome = solve_openings("backward pass", solver, states, self.bases[index][_rows(part)], part)
        self._note_binding(outcome)
        mix = self._formulation.mix(outcome.objective, self.graph.nodes[before].risk)
        heights, gradients = mix(outcome.objective[..., None])[..., 0], solver.gradients(outcome, mix)
        intercepts = heights - (gradients * states[:, None]).sum(axis=2)
        return intercepts, gradients, outcome.objective, outcome.solutions.fallbacks

    def _add_cuts(self, node: int, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        self.nodes[node].add_cuts(intercept, gradient, origin)
        self.bases[node] = np.concatenate((self.bases[node], np.zeros((self.count + 1, len(intercept)), np.uint8)), 1)
        if self._binding_dual is not None:
            self._binding[node] = np.concatenate((self._binding[node], np.zeros(len(intercept), dtype=bool)))

    def _note_binding(self, outcome: Outcome) -> None:
        if self._binding_dual is not None:
            # Threads only ever write True, so they need no lock.
            self._binding[outcome.node.index][(outcome.solutions.cut_duals > self._binding_dual).any(axis=(0, 1))] = (
                True
            )


def _origins(formulation: Formulation, trajectories: int, openings: int, iteration: int) -> Ints:
    """[cut, (opening, iteration, trajectory)] of one backward step."""
    targets = formulation.targets(openings)
    origin = np.empty((trajectories, len(targets), 3), dtype=np.int64)
    origin[..., 0], origin[..., 1], origin[..., 2] = targets, iteration, np.arange(trajectories)[:, None]
    origin.flags.writeable = False
    return origin.reshape(-1, 3)


def _with_last(array: NDArray[Any], kept: Bools) -> NDArray[Any]:
    """`kept` says which of the last entries along the last axis stay."""
    return array.compress(np.append(np.ones(array.shape[-1] - len(kept), dtype=bool), kept), axis=-1)


def _rows(part: range) -> slice:
    return slice(part.start, part.stop)
