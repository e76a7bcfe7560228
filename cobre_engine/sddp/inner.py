"""The inner approximation: a future cost that is never too low, and the upper bound that it certifies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.lp.extension import with_columns, with_parameters, with_rows
from cobre_engine.lp.protocol import SOLVER_ALLOWANCE, LinearProgram, Solver, Unsolved
from cobre_engine.parallel.protocol import Arrays, Workers
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.policy import NodePolicy, Vertices, future_cost
from cobre_engine.sddp.stepping import NodeSolves, NodeUnsolved, solve_openings

MOST_VERTICES = 1000
VERTICES_PER_UNIT = 16  # consecutive vertices warm-start one another; fixed, so that bits do not depend on workers
LAPS = 3

_ByNode: TypeAlias = Mapping[int, Vertices | None]


class InnerNode:
    """The future cost is a convex combination of vertex values, plus a price on the distance to that combination."""

    def __init__(self, node: Node, vertices: Vertices | None, solver: Solver) -> None:
        self.node, self._vertices = node, vertices
        program = node.program if vertices is None else _with_vertices(node, vertices)
        self.basis_width = int(sum(program.matrix.shape))
        self._loaded = solver.load(program, 0)

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
        node, program = self.node, self.node.program
        parameters, values = node.realise(states, draws, replayed)
        lags = node.lags.advanced(states[:, node.decided :], values)
        given = parameters if self._vertices is None else np.concatenate((parameters, lags), axis=-1)
        try:
            solutions = self._loaded.solve(given, np.zeros((*given.shape[:2], 0)), bases, full=True)
        except Unsolved as cause:
            raise NodeUnsolved.at(node, parameters, cause) from None
        assert solutions.columns is not None
        own, added = np.split(solutions.columns, [len(program.cost)], axis=-1)
        immediate = (own * program.cost).sum(-1) + (parameters * program.parameter_cost).sum(-1) + program.constant
        future = node.discount * self._future(added, np.concatenate((solutions.state, lags), axis=-1))
        return NodeSolves(node, states, parameters, values, solutions, immediate + future, future)

    def _future(self, added: Floats, outgoing: Floats) -> Floats:
        """Recomputed from exact weights, so that it is an upper bound whatever tolerance the solver used."""
        if self._vertices is None:
            return np.zeros(added.shape[:2])
        weights = np.maximum(added[..., : len(self._vertices.values)], 0.0)
        weights /= weights.sum(axis=-1, keepdims=True)
        distance = np.abs(outgoing - weights @ self._vertices.states)
        return np.asarray(weights @ self._vertices.values + distance @ self._vertices.lipschitz)


def _with_vertices(node: Node, vertices: Vertices) -> LinearProgram:
    """outgoing state = Σ weight·vertex + above - below, and Σ weight = 1. The outgoing lags are more parameters."""
    count, size = vertices.states.shape
    program, lags = node.program, node.lags.size
    outgoing = vstack((program.state_matrix, csr_array((lags + 1, len(program.cost)))))
    weights = csr_array(np.vstack((-vertices.states.T, np.ones(count))))
    distance = eye_array(size + 1, size)
    known = csr_array((size + 1, len(program.parameter_cost))), eye_array(size + 1, lags, k=-node.decided)
    # The weights add up to one, so the least value is a constant, and the costs that remain are small.
    least = float(vertices.values.min())
    cost = node.discount * np.concatenate((vertices.values - least, vertices.lipschitz, vertices.lipschitz))
    program = with_columns(program, cost, np.zeros(len(cost)), np.full(len(cost), np.inf), money=False)
    program = replace(with_parameters(program, lags), constant=program.constant + node.discount * least)
    target = np.append(np.zeros(size), 1.0)
    matrix = hstack((outgoing, weights, -distance, distance), format="csr")
    return with_rows(program, matrix, target, target, hstack(known, format="csr"))


@dataclass(frozen=True)
class Certificate:
    upper_bound: float
    vertices: Sequence[Vertices | None]  # by node


class Abandoned(Exception):
    """The run was told to stop."""


@dataclass(frozen=True)
class InnerBound:
    graph: Graph
    lipschitz: Floats  # [node, state]
    solver: Solver
    workers: Workers
    should_stop: Callable[[], bool]

    def certify(self, policy: Sequence[NodePolicy]) -> Certificate:
        """Value the visited states from the last stage back. Nothing is carried over from an earlier evaluation."""
        graph, states = self.graph, self._vertex_states(policy)
        last: _ByNode = {
            node.index: graph.terminal_value.vertices(states[node.index], self.lipschitz[node.index])
            for node in graph.stages[-1]
        }
        vertices = self._sweep(self._closing_vertices(policy, states) if graph.cycle else last, states, 0)
        costs = np.hstack([self._costs(root.node, vertices, graph.initial_state[None]) for root in graph.roots])
        bound = float(graph.nodes[0].risk.of(costs, graph.outcome_probabilities(graph.roots))[0])
        return Certificate(bound + SOLVER_ALLOWANCE * abs(bound), [vertices[node.index] for node in graph.nodes])

    def _vertex_states(self, policy: Sequence[NodePolicy]) -> list[Floats]:
        """By node. One that training has not reached takes the states of the first in its stage that it has."""
        most = MOST_VERTICES // (LAPS + 1) if self.graph.cycle else MOST_VERTICES  # a cycle is swept that often
        found = []
        for nodes in self.graph.stages:
            own = [_distinct(policy[node.index].states)[:most] for node in nodes]
            found += [states if len(states) else next(filter(len, own)) for states in own]
        return found

    def _sweep(self, last: _ByNode, states: Sequence[Floats], first_stage: int) -> _ByNode:
        """The vertices of the nodes from `first_stage` on, given those of the last stage."""
        vertices = dict(last)
        for nodes in reversed(self.graph.stages[first_stage:-1]):
            vertices |= self._valued(nodes, vertices, states)
        return vertices

    def _closing_vertices(self, policy: Sequence[NodePolicy], states: Sequence[Floats]) -> _ByNode:
        """A lap of a cycle with discount D is a contraction: if it lifts a guess by at most δ, the guess plus
        δ/(1 - D) is an upper bound, and so is the lap of that."""
        last, discount = self.graph.stages[-1], self.graph.cycle_discount
        lapped = {
            index: self._vertices(index, states, np.array([future_cost(policy[index], x)[0] for x in states[index]]))
            for index in (node.index for node in last)
        }
        for _ in range(LAPS):
            guess = lapped
            lapped = self._valued(last, self._sweep(guess, states, self.graph.cycle.start), states)
        lift = max(0.0, *(float((lapped[index].values - guess[index].values).max()) for index in guess))
        return {
            index: replace(own, values=own.values + lift * discount / (1 - discount)) for index, own in lapped.items()
        }

    def _valued(self, nodes: Sequence[Node], known: _ByNode, states: Sequence[Floats]) -> dict[int, Vertices]:
        """The vertices of one stage's nodes, from those of their children."""
        costs: dict[tuple[int, bytes], Floats] = {}  # nodes that share their children also share their states
        found = {}
        for node in nodes:
            own = states[node.index].tobytes()
            for child, _ in node.children:
                if (child, own) not in costs:
                    costs[child, own] = self._costs(child, known, states[node.index])
            by_outcome = np.hstack([costs[child, own] for child, _ in node.children])
            values = node.risk.of(by_outcome, self.graph.outcome_probabilities(node.children))
            found[node.index] = self._vertices(node.index, states, values)
        return found

    def _vertices(self, node: int, states: Sequence[Floats], values: Floats) -> Vertices:
        return Vertices(states=states[node], values=values, lipschitz=self.lipschitz[node])

    def _costs(self, node: int, known: _ByNode, states: Floats) -> Floats:
        """[state, opening]"""
        if self.should_stop():
            raise Abandoned
        solver = InnerNode(self.graph.nodes[node], known[node], self.solver)

        def value(units: range) -> Arrays:
            bases, costs = np.zeros((1, solver.basis_width), dtype=np.uint8), []
            for state in states[units.start * VERTICES_PER_UNIT : units.stop * VERTICES_PER_UNIT]:
                costs.append(solve_openings("upper bound", solver, state[None], bases, units.start).objective[0])
            return (np.array(costs),)

        return self.workers.map(value, -(-len(states) // VERTICES_PER_UNIT))[0]


def _distinct(states: Floats | None) -> Floats:
    """The latest visits that differ by more than rounding."""
    assert states is not None
    _, latest = np.unique(np.round(states[::-1], 7), axis=0, return_index=True)
    return states[::-1][np.sort(latest)]
