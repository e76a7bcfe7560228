"""Solving nodes, one after another, whatever stands for their future cost."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.lp.protocol import Solutions, Unsolved
from cobre_engine.sddp.graph import Node

# Small LPs are solved many to a call, since a call costs as much as several of them. Bits do not depend on this.
NONZEROS_PER_CALL = 20_000
MOST_UNITS_PER_CALL = 64


@dataclass
class Outcome:
    """Solves of one node. Every array starts with the axes [unit, solve]."""

    node: Node
    incoming: Floats  # [unit, state]
    parameters: Floats
    values: Floats  # of the autoregressive series, unclipped
    solutions: Solutions
    objective: Floats
    future_cost: Floats  # discounted to this node

    @property
    def immediate_cost(self) -> Floats:
        return self.objective - self.future_cost

    def outgoing(self) -> Floats:
        if not self.node.lags.size:
            return self.solutions.forms
        lags = self.node.lags.advanced(self.incoming[:, self.node.decided :], self.values)
        return np.concatenate((self.solutions.forms, lags), axis=-1)


class NodeSolver(Protocol):
    @property
    def node(self) -> Node: ...

    @property
    def basis_width(self) -> int: ...

    def solve(self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False) -> Outcome:
        """Solve from each of `states` [unit, state] for `draws` [unit or 1, solve, draw]. Raises `NodeUnsolved`."""


@dataclass(frozen=True)
class Failure:
    node: int
    parameters: Floats
    infeasible: bool
    status: str
    unit: int
    opening: int | None
    phase: str = ""


class NodeUnsolved(Exception):
    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure

    @staticmethod
    def at(node: Node, parameters: Floats, cause: Unsolved) -> "NodeUnsolved":
        given = parameters[cause.unit, cause.solve].copy()
        return NodeUnsolved(Failure(node.index, given, cause.infeasible, cause.status, cause.unit, cause.solve))

    def within(self, phase: str, units: range, opening: int | None) -> "NodeUnsolved":
        return NodeUnsolved(replace(self.failure, phase=phase, unit=units[self.failure.unit], opening=opening))


@dataclass(frozen=True)
class Walk:
    """Trajectories from the initial state along a path."""

    phase: str
    solvers: Sequence[NodeSolver]  # by node
    path: Sequence[int]
    initial_state: Floats
    replayed: bool
    full: bool = False

    def steps(self, units: range, draws: Floats, bases_of: Callable[[int], Bytes]) -> Iterator[Outcome]:
        """`draws` is [unit, step, draw], and `bases_of` gives the units' bases at a node."""
        states = np.tile(self.initial_state, (len(units), 1))
        for step, node in enumerate(self.path):
            draw = draws[:, step : step + 1]
            try:
                outcome = self.solvers[node].solve(states, draw, bases_of(node), self.replayed, self.full)
            except NodeUnsolved as error:
                opening = _opening_of(self.solvers[node].node, draw[error.failure.unit, 0])
                raise error.within(self.phase, units, opening) from None
            yield outcome
            states = outcome.outgoing()[:, 0]


def _opening_of(node: Node, draw: Floats) -> int | None:
    return next((int(opening) for opening in np.flatnonzero((node.openings == draw).all(axis=1))), None)


def solve_openings(phase: str, solver: NodeSolver, states: Floats, bases: Bytes, units: range) -> Outcome:
    try:
        return solver.solve(states, solver.node.openings[None], bases)
    except NodeUnsolved as error:
        raise error.within(phase, units, error.failure.opening) from None


def cumulative_discounts(nodes: Sequence[Node], path: Sequence[int]) -> Floats:
    return np.cumprod([1.0, *(nodes[index].discount for index in path[:-1])], dtype=np.float64)


def units_per_call(nonzeros_per_unit: int) -> int:
    return min(max(NONZEROS_PER_CALL // max(nonzeros_per_unit, 1), 1), MOST_UNITS_PER_CALL)
