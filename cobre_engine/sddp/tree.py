"""A policy followed along every path of a graph without a cycle, which gives its exact cost.

The cost that follows a point is J = ρ[c + d·J'] over its outcomes, with their immediate costs c, the discount d, and
the cost J' that follows the points where they end. A leaf has its terminal value there.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.graph import ROOT, Graph
from cobre_engine.sddp.stepping import NodeSolver, NodeSolves, solve_openings
from cobre_engine.sddp.trace import fingerprints


@dataclass(frozen=True)
class Level:
    """One step's solves, by node, then by the point that they start from, then by opening."""

    sources: dict[int, Ints]  # by node: the points of the level before that lead to it
    node: Ints  # [solve]
    immediate_cost: Floats
    future_cost: Floats  # by the cuts, and discounted
    point: Ints  # [solve]: where it ends. Solves of a node that end in the same state share a point
    first_solve: Ints  # [point]
    states: Floats  # [point, state]
    fallbacks: int


@dataclass(frozen=True)
class TreeWalk:
    levels: Sequence[Level]
    future_costs: Sequence[Floats]  # [step][point]: what truly follows, discounted as `Level.future_cost` is
    cost: float


def walk_tree(
    phase: str,
    approximation: OuterApproximation,
    solvers: Sequence[NodeSolver],
    bases: Sequence[Bytes],
    seen: Callable[[NodeSolves], object],
) -> TreeWalk:
    """`bases` has one row for each node. Every solve starts from it, and it is left as the first of them ends."""
    graph, levels = approximation.graph, []
    nodes, states = [np.array([ROOT])], graph.initial_state[None]
    for _ in graph.stages:
        levels.append(level := _next_level(phase, approximation, solvers, bases, seen, nodes[-1], states))
        nodes.append(level.node[level.first_solve])
        states = level.states
    following = [levels[-1].future_cost[levels[-1].first_solve]]
    for level, parents in zip(levels[::-1], nodes[-2::-1], strict=True):
        following.append(_weighed(graph, level, parents, level.immediate_cost + following[-1][level.point]))
    return TreeWalk(levels, following[-2::-1], float(following[-1][0]))


def _points_by_node(nodes: Ints) -> list[tuple[int, Ints]]:
    """`nodes` is sorted."""
    distinct, starts = np.unique(nodes, return_index=True)
    return list(zip(distinct.tolist(), np.split(np.arange(len(nodes)), starts[1:]), strict=True))


def _next_level(
    phase: str,
    approximation: OuterApproximation,
    solvers: Sequence[NodeSolver],
    bases: Sequence[Bytes],
    seen: Callable[[NodeSolves], object],
    nodes: Ints,
    states: Floats,
) -> Level:
    leading = defaultdict(list)
    for parent, points in _points_by_node(nodes):
        for child, _ in approximation.graph.edges(parent):
            leading[child].append(points)
    sources = {child: np.concatenate(leading[child]) for child in sorted(leading)}
    units = [(child, point) for child, points in sources.items() for point in points.tolist()]
    work = partial(_solve_units, phase, solvers, bases, seen, units, states)
    node, immediate, future, outgoing, statuses, fallbacks = approximation.map(work, len(units))
    for child in sources:
        bases[child][0], statuses = np.split(statuses, [bases[child].shape[1]])
    marks = fingerprints(outgoing) + node.astype(np.uint64)
    _, firsts, repeats = np.unique(marks, return_index=True, return_inverse=True)
    first_solve, point = np.unique(firsts[repeats], return_inverse=True)
    return Level(sources, node, immediate, future, point, first_solve, outgoing[first_solve], int(fallbacks.sum()))


def _solve_units(
    phase: str,
    solvers: Sequence[NodeSolver],
    bases: Sequence[Bytes],
    seen: Callable[[NodeSolves], object],
    units: Sequence[tuple[int, int]],
    states: Floats,
    part: range,
) -> Arrays:
    """A unit is a node and a point that leads to it. A node's first unit also answers with its basis."""
    found = []
    for child, run in groupby(part, lambda unit: units[unit][0]):
        own = list(run)
        statuses = bases[child].repeat(len(own), axis=0)
        incoming = states[[units[unit][1] for unit in own]]
        seen(solves := solve_openings(phase, solvers[child], incoming, statuses, own[0]))
        is_first, count = own[0] == 0 or units[own[0] - 1][0] != child, solves.objective.size
        found.append(
            (
                np.full(count, child),
                solves.immediate_cost.ravel(),
                solves.future_cost.ravel(),
                solves.outgoing().reshape(count, states.shape[1]),
                statuses[: int(is_first)].ravel(),
                solves.solutions.fallbacks,
            )
        )
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def _weighed(graph: Graph, level: Level, parents: Ints, costs: Floats) -> Floats:
    """For each point of the level before, the discounted risk measure of its outcomes' `costs` [solve]."""
    by_node = {
        node: costs[solves].reshape(len(level.sources[node]), -1) for node, solves in _points_by_node(level.node)
    }
    weighed = np.empty(len(parents))
    for parent, points in _points_by_node(parents):
        edges, node = graph.edges(parent), graph.nodes[max(parent, 0)]
        outcomes = np.hstack([by_node[child][level.sources[child].searchsorted(points)] for child, _ in edges])
        discount = 1.0 if parent == ROOT else node.discount
        weighed[points] = discount * node.risk.of(outcomes, graph.outcome_probabilities(edges))
    return weighed
