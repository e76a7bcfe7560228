"""Where a sweep adds its cuts."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.parallel.protocol import Turns
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.approximation import SHARED, OuterApproximation
from cobre_engine.sddp.graph import SKIPPED, Edge
from cobre_engine.sddp.stepping import (
    NodeSolver,
    NodeSolves,
    Path,
    Walk,
    rows_of,
    runs_of_nodes,
    sample_paths,
    stratified,
)
from cobre_engine.sddp.trace import ForwardSolves, Sweep, Trace, fingerprints, without_repeats
from cobre_engine.sddp.tree import walk_tree

CLOSED = 1e-10  # relative; a future cost that the cuts miss by less needs no more of them


class ForwardPass(Protocol):
    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        """Choose the trial points."""


@dataclass(frozen=True)
class DefaultForwardPass:
    """Each trajectory draws nodes and openings by their probabilities, and follows the policy from the initial state.

    Its cost is Σ D_t·c_t + D_T·θ_T, with the cumulative discounts D, the immediate costs c, and the last step's future
    cost θ, which stands for the terminal value or for the rest of a cycle.
    """

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        graph, first = approximation.graph, sweep.trajectories.start

        def paths(part: range) -> Iterator[Path]:
            for path in sample_paths(graph, sampler, sweep.iteration, sweep.trajectories[rows_of(part)], graph.path):
                yield path._replace(units=range(path.units.start - first, path.units.stop - first)) if first else path

        return _followed(approximation, sweep, paths)


@dataclass(frozen=True)
class RiskAdjustedForwardPass:
    """Outcome k is drawn with a weight of (1 - s)·p_k·e_k^n / Σ p·e^n + s·p_k.

    p is its probability, and e = q/p how far the risk measure raises that, going by the last sweep's costs. The share s
    keeps every outcome within reach, so the bound still converges. The mean cost is not the policy's expected cost.
    """

    power: float = 2.0
    share_by_probability: float = 0.1

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        graph, outcomes = approximation.graph, cache(partial(self._outcomes, approximation))
        uniform = stratified(sampler.transitions(sweep.iteration, sweep.trajectories, len(graph.path)))

        def visits(numbers: list[float]) -> Iterator[tuple[int, int]]:
            edges = graph.roots
            for number in numbers:
                places, ends = outcomes(edges)
                yield (place := places[bisect(ends, number, hi=len(ends) - 1)])
                edges = graph.nodes[place[0]].children

        def paths(part: range) -> Iterator[Path]:
            chosen = np.array([list(visits(numbers)) for numbers in uniform[rows_of(part)].tolist()])
            for nodes, units in runs_of_nodes(chosen[..., 0], part):
                openings = chosen[rows_of(units, part.start), :, 1].T
                draws = [graph.nodes[node].openings[own] for node, own in zip(nodes, openings, strict=True)]
                yield Path(units, nodes, np.stack(draws, axis=1), False)

        return _followed(approximation, sweep, paths)

    def _outcomes(
        self, approximation: OuterApproximation, edges: tuple[Edge, ...]
    ) -> tuple[list[tuple[int, int]], list[float]]:
        """Each one's node and opening, and the running sum of their weights."""
        graph, share = approximation.graph, self.share_by_probability
        places = [(child, opening) for child, _ in edges for opening in range(len(graph.nodes[child].openings))]
        given = graph.outcome_probabilities(edges)
        weights = probabilities = np.full(len(places), 1 / len(places)) if given is None else given
        known = [costs for child, _ in edges if (costs := approximation.opening_costs[child]) is not None]
        if len(known) == len(edges):
            risk = graph.stages[max(graph.nodes[edges[0].node].stage - 1, 0)][0].risk
            raised = probabilities * (risk.adjusted(np.concatenate(known), given) / probabilities) ** self.power
            weights = (1 - share) * raised / raised.sum() + share * probabilities
        return places, weights.cumsum().tolist()


@dataclass(frozen=True)
class ExploringForwardPass:
    """The default pass, but its trial points also reach the nodes that are rare.

    Those are drawn with each of a node's n edges weighing max(p, f/n), where f = min(1/2, `detours`/steps), so that a
    long path still keeps to its probabilities at all but a few steps. Where this gives other nodes, the trajectory is
    followed a second time. The costs stay those of the first, so their mean still estimates the expected cost.
    """

    detours: float = 2.0

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        graph, trace = approximation.graph, DefaultForwardPass().run(approximation, sampler, sweep)
        uniform = sampler.transitions(sweep.iteration, sweep.trajectories, len(graph.path))
        nodes = graph.follow(uniform, floor=min(0.5, self.detours / len(graph.path)))
        differing = np.flatnonzero((nodes != trace.forward.node).any(axis=1)).tolist()
        detours = {unit: _Detour(0, graph.initial_state, nodes[unit].tolist()) for unit in differing}
        return _with_detours(approximation, sampler, sweep, trace, detours, approximation.followed)


@dataclass(frozen=True)
class RevisitingForwardPass:
    """After the `first` pass, a `share` of the trajectories go again from a state that an earlier iteration visited.

    The step and the state are drawn evenly. From there on the new trial points replace those of the first pass. The
    costs stay those of the first, so their mean still estimates the expected cost.
    """

    first: ForwardPass
    share: float

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        graph, trace, detours = approximation.graph, self.first.run(approximation, sampler, sweep), {}
        steps = len(graph.path)
        uniform = sampler.transitions(sweep.iteration, sweep.trajectories, steps + 3)[:, steps:]
        for unit, (goes_again, when, which) in enumerate(uniform.tolist()):
            # What starts at the last step has no trial point that gets a cut.
            step, nodes = int(when * (steps - 2)), trace.forward.node[unit].tolist()
            visited = approximation.visited[nodes[step]].view
            if goes_again < self.share and len(visited) and steps > 2:
                detours[unit] = _Detour(step + 1, visited[int(which * len(visited))], nodes)
        return _with_detours(approximation, sampler, sweep, trace, detours, approximation.followed)


@dataclass(frozen=True)
class AlsoOnTheRelaxation:
    """The `first` pass runs on another model than the LPs that give the cuts. A `share` of the trajectories go again on
    those, whose own states need cuts too if the bound is to reach their optimum. The costs stay those of the first.
    """

    first: ForwardPass
    share: float = 0.3

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        graph, trace = approximation.graph, self.first.run(approximation, sampler, sweep)
        uniform, nodes = sampler.transitions(sweep.iteration, sweep.trajectories, len(graph.path) + 4), trace.nodes
        again = np.flatnonzero(uniform[:, -1] < self.share).tolist()
        detours = {unit: _Detour(0, graph.initial_state, [int(own[unit]) for own in nodes]) for unit in again}
        return _with_detours(approximation, sampler, sweep, trace, detours, approximation.nodes)


@dataclass(frozen=True)
class CompleteTreeForwardPass:
    """Every path, with each distinct point solved once. Only the points whose future cost is too low get cuts."""

    def run(self, approximation: OuterApproximation, sampler: Sampler, sweep: Sweep) -> Trace:
        bases = [own[SHARED] for own in approximation.bases]
        walk = walk_tree("forward pass", approximation, approximation.followed, bases, approximation.note_binding)
        levels = walk.levels
        nodes = [level.node[level.first_solve] for level in levels]
        wanted = [
            np.where(truly - level.future_cost[level.first_solve] > CLOSED * np.abs(truly), own, SKIPPED)
            for level, truly, own in zip(levels, walk.future_costs, nodes, strict=True)
        ]
        by_level = (
            (np.arange(len(own.node)), np.full(len(own.node), step), own.node, own.immediate_cost, own.future_cost)
            for step, own in enumerate(levels)
        )
        return Trace(
            sweep=sweep,
            nodes=nodes,
            wanted=wanted,
            states=[level.states for level in levels],
            forward=ForwardSolves(*map(np.concatenate, zip(*by_level, strict=True))),
            total_cost=np.array([walk.cost]),
            solves=sum(len(level.node) for level in levels),
            fallbacks=sum(level.fallbacks for level in levels),
            is_whole_tree=True,
        )


def _followed(approximation: OuterApproximation, sweep: Sweep, paths: Callable[[range], Iterator[Path]]) -> Trace:
    """`paths` gives those of some of the sweep's trajectories, which it counts from 0."""
    graph, count = approximation.graph, len(sweep.trajectories)
    walk, steps = Walk("forward pass", approximation.followed, graph.initial_state), len(graph.path)
    states = np.empty((steps, count, len(graph.initial_state)))

    def follow(part: range) -> Turns:
        nodes = np.empty((len(part), steps), dtype=np.int64)
        immediate, future = np.empty((2, *nodes.shape))
        fallbacks = np.zeros(len(part), dtype=np.int64)
        for path in paths(part):
            own = rows_of(path.units, part.start)
            nodes[own] = path.nodes
            for step, solves in enumerate(_steps(approximation, walk, path, states)):
                immediate[own, step], future[own, step] = solves.immediate_cost[:, 0], solves.future_cost[:, 0]
                fallbacks[own] += solves.solutions.fallbacks
                yield  # the other trajectories then find this stage's LP in the processor's cache
        return nodes, immediate, future, fallbacks, fingerprints(states[:, rows_of(part)]).T

    approximation.use_trajectories(count)
    nodes, immediate, future, fallbacks, prints = approximation.map(follow)
    discounts = graph.cumulative_discounts
    return Trace(
        sweep=sweep,
        nodes=nodes.T,
        wanted=without_repeats(nodes.T, prints.T),
        states=states,
        forward=ForwardSolves(np.array(sweep.trajectories)[:, None], np.arange(steps), nodes, immediate, future),
        total_cost=(immediate * discounts).sum(axis=1) + discounts[-1] * future[:, -1],
        solves=immediate.size,
        fallbacks=int(fallbacks.sum()),
    )


def _steps(approximation: OuterApproximation, walk: Walk, path: Path, states: Floats) -> Iterator[NodeSolves]:
    """Leaves the trial points in `states` [step, trajectory, state]."""
    rows = rows_of(path.units)
    for step, solves in enumerate(walk.steps(path, partial(approximation.bases_of, rows))):
        states[step, rows] = solves.outgoing()[:, 0]
        approximation.note_binding(solves)
        yield solves


class _Detour(NamedTuple):
    step: int  # its first
    state: Floats  # as that step begins
    nodes: list[int]  # of every step, the earlier ones too


def _with_detours(
    approximation: OuterApproximation,
    sampler: Sampler,
    sweep: Sweep,
    trace: Trace,
    detours: dict[int, _Detour],
    solvers: Sequence[NodeSolver],
) -> Trace:
    """`trace`, with the trial points of some trajectories replaced by those of a second walk."""
    states, nodes = np.asarray(trace.states), np.asarray(trace.nodes).T.copy()
    for unit, detour in detours.items():
        nodes[unit] = detour.nodes

    def follow(part: range) -> Turns:
        fallbacks = np.zeros(len(part), dtype=np.int64)
        for unit in (unit for unit in part if unit in detours):
            step, state, own = detours[unit]
            draws = sampler.draw(sweep.iteration, sweep.trajectories[unit : unit + 1], own)
            path = Path(range(unit, unit + 1), own[step:], draws[:, step:], sampler.replays_inflows)
            for solves in _steps(approximation, Walk("forward pass", solvers, state), path, states[step:]):
                fallbacks[unit - part.start] += solves.solutions.fallbacks[0]
                yield
        return fallbacks, fingerprints(states[:, rows_of(part)]).T

    fallbacks, prints = approximation.map(follow)
    return replace(
        trace,
        nodes=nodes.T,
        wanted=without_repeats(nodes.T, prints.T),
        solves=trace.solves + sum(len(states) - detour.step for detour in detours.values()),
        fallbacks=trace.fallbacks + int(fallbacks.sum()),
    )
