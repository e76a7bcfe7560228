"""Solving nodes, one after another, whatever stands for their future cost."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.lp.protocol import Solutions, Unsolved
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.graph import Graph, Node

_Array = TypeVar("_Array", bound=NDArray[Any])

# Small LPs are solved many to a call, since a call costs as much as several of them. Bits do not depend on this.
NONZEROS_PER_CALL = 20_000
MOST_UNITS_PER_CALL = 64


@dataclass
class NodeSolves:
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
            return self.solutions.state
        lags = self.node.lags.advanced(self.incoming[:, self.node.decided :], self.values)
        return np.concatenate((self.solutions.state, lags), axis=-1)


class NodeSolver(Protocol):
    @property
    def node(self) -> Node: ...

    @property
    def basis_width(self) -> int: ...

    def solve(
        self, states: Floats, draws: Floats, bases: Bytes, replayed: bool = False, full: bool = False
    ) -> NodeSolves:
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


class Path(NamedTuple):
    """Consecutive trajectories that visit the same nodes, and are therefore solved together."""

    units: range
    nodes: Sequence[int]  # by step
    draws: Floats  # [unit, step, draw]
    replayed: bool  # a draw holds the whole of each series, to which the lags add nothing


def sample_paths(graph: Graph, sampler: Sampler, iteration: int, units: range, stages: Sequence[int]) -> Iterator[Path]:
    """Nodes and openings by their probabilities, along `stages`. A unit's path does not depend on the other units."""
    if len(graph.nodes) == len(graph.stages):
        yield Path(units, stages, sampler.draw(iteration, units, stages), sampler.replays_inflows)
        return
    for nodes, run in runs_of_nodes(graph.follow(sampler.transitions(iteration, units, len(stages))), units):
        yield Path(run, nodes, sampler.draw(iteration, run, nodes), sampler.replays_inflows)


def runs_of_nodes(nodes: Ints, units: range) -> Iterator[tuple[list[int], range]]:
    """Each row of `nodes` [unit, step], with the consecutive `units` that share it."""
    for own, run in groupby(nodes.tolist()):
        count = len(list(run))
        yield own, units[:count]
        units = units[count:]


def stratified(uniform: Floats) -> Floats:
    """Numbers in [0, 1) [trajectory, step], moved so that each step has one in each of as many equal intervals."""
    ranks = uniform.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return np.asarray((ranks + uniform * 2**20 % 1) / len(uniform))  # the low digits do not depend on the rank


@dataclass(frozen=True)
class Walk:
    """A policy followed from the initial state."""

    phase: str
    solvers: Sequence[NodeSolver]  # by node
    initial_state: Floats
    full: bool = False

    def steps(self, path: Path, bases_of: Callable[[int], Bytes]) -> Iterator[NodeSolves]:
        """`bases_of` gives the units' bases at a node."""
        states = np.tile(self.initial_state, (len(path.units), 1))
        for step, node in enumerate(path.nodes):
            draw = path.draws[:, step : step + 1]
            try:
                solves = self.solvers[node].solve(states, draw, bases_of(node), path.replayed, self.full)
            except NodeUnsolved as error:
                opening = _opening_of(self.solvers[node].node, draw[error.failure.unit, 0])
                raise error.within(self.phase, path.units, opening) from None
            yield solves
            states = solves.outgoing()[:, 0]


def _opening_of(node: Node, draw: Floats) -> int | None:
    return next((int(opening) for opening in np.flatnonzero((node.openings == draw).all(axis=1))), None)


def solve_openings(
    phase: str, solver: NodeSolver, states: Floats, bases: Bytes, first_unit: int, full: bool = False
) -> NodeSolves:
    """Every opening of a node, from each of `states`."""
    try:
        return solver.solve(states, solver.node.openings[None], bases, full=full)
    except NodeUnsolved as error:
        raise error.within(phase, range(first_unit, first_unit + len(states)), error.failure.opening) from None


def units_per_call(nonzeros_per_unit: int) -> int:
    return min(max(NONZEROS_PER_CALL // max(nonzeros_per_unit, 1), 1), MOST_UNITS_PER_CALL)


def rows_of(units: range, first: int = 0) -> slice:
    """Where `units` lie in an array that starts with unit `first`."""
    return slice(units.start - first, units.stop - first)


def joined(arrays: Sequence[_Array], axis: int = 0) -> _Array:
    """`np.concatenate` that spares a lone array the copy."""
    return arrays[0] if len(arrays) == 1 else cast(_Array, np.concatenate(arrays, axis))
