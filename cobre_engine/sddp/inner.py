"""The inner approximation: a future cost that is never too low, and the upper bound that it certifies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.lp.protocol import LinearProgram, Solver, Unsolved
from cobre_engine.parallel.protocol import Arrays, Workers
from cobre_engine.sddp.extension import with_columns, with_parameters, with_rows
from cobre_engine.sddp.graph import Graph, Node
from cobre_engine.sddp.policy import NodePolicy, Vertices, future_cost
from cobre_engine.sddp.stepping import NodeUnsolved, Outcome, solve_openings

MOST_VERTICES = 1000
VERTICES_PER_UNIT = 16  # consecutive vertices warm-start one another; fixed, so that bits do not depend on workers
LAPS = 3
SOLVER_ALLOWANCE = 1e-9  # relative; covers what the solver's tolerances may take off an optimum


class InnerNode:
    """The future cost is a convex combination of vertex values, plus a price on the distance to that combination."""

    def __init__(self, node: Node, vertices: Vertices | None, solver: Solver) -> None:
        self.node, self._vertices = node, vertices
        program = node.program if vertices is None else _with_vertices(node, vertices)
        self.basis_width = int(sum(program.matrix.shape))
        self._loaded = solver.load(program, 0)

    def solve(self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False) -> Outcome:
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
        future = node.discount * self._future(added, np.concatenate((solutions.forms, lags), axis=-1))
        return Outcome(node, states, parameters, values, solutions, immediate + future, future)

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
    outgoing = vstack((program.forms, csr_array((lags + 1, len(program.cost)))))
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
        """Value the visited states from the last node back. Nothing is carried over from an earlier evaluation."""
        most = MOST_VERTICES // (LAPS + 1) if self.graph.cycle else MOST_VERTICES  # a cycle is swept that often
        states = [_distinct(node.states)[:most] for node in policy]
        last = self._closing_vertices(policy[-1], states) if self.graph.cycle else None
        vertices = self._sweep(last, states, 0)
        root = self.graph.nodes[0]
        bound = float(self._values(root, root, vertices[0], self.graph.initial_state[None])[0])
        return Certificate(bound + SOLVER_ALLOWANCE * abs(bound), vertices)

    def _sweep(self, last: Vertices | None, states: Sequence[Floats], first: int) -> list[Vertices | None]:
        """The vertices of the nodes from `first` on."""
        vertices = [last]
        for node in reversed(self.graph.nodes[first:-1]):
            values = self._values(node, self.graph.nodes[node.index + 1], vertices[0], states[node.index])
            vertices.insert(0, Vertices(states=states[node.index], values=values, lipschitz=self.lipschitz[node.index]))
        return vertices

    def _closing_vertices(self, known: NodePolicy, states: Sequence[Floats]) -> Vertices:
        """A lap of a cycle with discount D is a contraction: if it lifts a guess by at most δ, the guess plus
        δ/(1 - D) is an upper bound, and so is the lap of that."""
        last, start, discount = self.graph.nodes[-1], self.graph.cycle[0], self.graph.cycle_discount
        values = np.array([future_cost(known, state)[0] for state in states[-1]])
        for _ in range(LAPS):
            guess = Vertices(states=states[-1], values=values, lipschitz=self.lipschitz[-1])
            values = self._values(last, start, self._sweep(guess, states, start.index)[0], states[-1])
        lift = max(0.0, float((values - guess.values).max()))
        return replace(guess, values=values + lift * discount / (1 - discount))

    def _values(self, before: Node, node: Node, vertices: Vertices | None, states: Floats) -> Floats:
        if self.should_stop():
            raise Abandoned
        solver = InnerNode(node, vertices, self.solver)

        def value(units: range) -> Arrays:
            bases, costs = np.zeros((1, solver.basis_width), dtype=np.uint8), []
            for state in states[units.start * VERTICES_PER_UNIT : units.stop * VERTICES_PER_UNIT]:
                costs.append(solve_openings("upper bound", solver, state[None], bases, units).objective[0])
            return (before.risk.of(np.array(costs)),)

        return self.workers.map(value, -(-len(states) // VERTICES_PER_UNIT))[0]


def _distinct(states: Floats | None) -> Floats:
    """The latest visits that differ by more than rounding."""
    assert states is not None and len(states)
    _, latest = np.unique(np.round(states[::-1], 7), axis=0, return_index=True)
    return states[::-1][np.sort(latest)]
