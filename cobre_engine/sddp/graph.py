"""The policy graph that is trained and simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.sddp.lags import Lags
from cobre_engine.sddp.plugins.risk import RiskMeasure

NEGLIGIBLE_DISCOUNT = 1e-6


@dataclass(frozen=True, kw_only=True)
class Node:
    """A state is what the LP decides (its forms) and then the lags. The LP's parameters are the decided part of the
    incoming state and then a draw."""

    index: int
    program: LinearProgram
    least_cost: float
    lags: Lags
    openings: Floats  # [opening, draw]
    successor: int | None
    discount: float
    risk: RiskMeasure  # weighs the successor's openings

    @cached_property
    def decided(self) -> int:
        return int(self.program.forms.shape[0])

    def realise(self, states: Floats, draws: Floats, replayed: bool) -> tuple[Floats, Floats]:
        """The parameters and the series' values, both [unit, solve, ...], for `draws` [unit or 1, solve, draw]."""
        decided, series = self.decided, self.lags.series
        terms = draws[..., :series]
        values = terms if replayed else self.lags.values(states[:, decided:], terms)
        parameters = np.empty((len(states), draws.shape[1], decided + draws.shape[2]))
        parameters[..., :decided] = states[:, None, :decided]
        parameters[..., decided:] = draws
        if (seen := self.lags.seen(values)) is not terms:
            parameters[..., decided : decided + series] = seen
        if self.lags.shows_shortfall:
            shortfall = np.broadcast_to(np.maximum(-values, 0.0), (*parameters.shape[:2], series))
            parameters = np.concatenate((parameters, shortfall), axis=-1)
        return parameters, values


@dataclass(frozen=True)
class Graph:
    nodes: Sequence[Node]  # the first is the root; only the last may lead back
    initial_state: Floats
    max_path_length: int

    @property
    def cycle(self) -> Sequence[Node]:
        start = self.nodes[-1].successor
        return () if start is None else self.nodes[start:]

    @property
    def cycle_discount(self) -> float:
        return prod(node.discount for node in self.cycle)

    @cached_property
    def path(self) -> tuple[int, ...]:
        """The nodes that a forward pass visits. On a cycle it goes round until the rest hardly counts."""
        path, discount = [0], 1.0
        while (successor := self.nodes[path[-1]].successor) is not None:
            discount *= self.nodes[path[-1]].discount
            if len(path) > len(self.nodes) and (len(path) >= self.max_path_length or discount < NEGLIGIBLE_DISCOUNT):
                break
            path.append(successor)
        return tuple(path)

    @cached_property
    def floors(self) -> Floats:
        """A proven lower bound on the cost that follows each node."""
        return self.discounted_sums(np.array([node.least_cost for node in self.nodes]))

    def discounted_sums(self, amounts: Floats) -> Floats:
        """For each node, the sum of `amounts` [node, ...] over all that follows it, valued at its successor."""
        sums, lap = np.zeros_like(amounts), np.zeros_like(amounts[0])
        for node in reversed(self.cycle):
            lap = amounts[node.index] + node.discount * lap
        if self.cycle:
            sums[-1] = lap / (1 - self.cycle_discount)
        for node in reversed(self.nodes[1:]):
            sums[node.index - 1] = amounts[node.index] + node.discount * sums[node.index]
        return sums

    def successor_openings(self, node: Node) -> int:
        return 0 if node.successor is None else len(self.nodes[node.successor].openings)
