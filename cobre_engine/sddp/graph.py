"""The policy graph that is trained and simulated.

A node is a stage in one situation, such as a Markov state or a branch of a scenario tree, and has its own cuts. An
*outcome* is a child together with one of its openings. Outcomes are numbered child by child.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate, groupby, pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.lp.protocol import LinearProgram
from cobre_engine.sddp.lags import Lags
from cobre_engine.sddp.plugins.risk import RiskMeasure
from cobre_engine.sddp.plugins.terminal_value import TerminalValue

NEGLIGIBLE_DISCOUNT = 1e-6
ROOT = -1  # in place of a node, for the initial state
SKIPPED = -1  # in place of a trial point's node, where solving after it would add nothing


class Edge(NamedTuple):
    node: int
    probability: float  # above zero


@dataclass(frozen=True, kw_only=True)
class Node:
    """A state is what the LP decides, and then the lags. The LP's parameters are the decided part of the
    incoming state and then a draw."""

    index: int
    stage: int  # position
    program: LinearProgram
    least_cost: float
    lags: Lags
    openings: Floats  # [opening, draw]; equally likely
    children: tuple[Edge, ...]  # in index order
    discount: float  # the factor on the children's costs
    risk: RiskMeasure  # weighs the outcomes
    derivations: Sequence[Callable[[Floats], Floats]] = ()  # each adds parameters that follow from the draw alone

    @cached_property
    def decided(self) -> int:
        return int(self.program.state_matrix.shape[0])

    @cached_property
    def parameters_in_lags(self) -> Bools:
        """[parameter]: whether the incoming lags move it."""
        moves, own = np.zeros(len(self.program.parameter_cost), bool), self.lags.coefficients.any(axis=0)
        for first in [0, self.openings.shape[1]][: 1 + self.lags.shows_shortfall]:
            moves[self.decided + first :][: self.lags.series] = own
        return moves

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
        for derive in self.derivations:
            parameters = np.concatenate((parameters, derive(parameters)), axis=-1)
        return parameters, values

    def incoming_gradients(
        self,
        states: Floats,
        values: Floats,
        by_parameter: Floats,
        by_lags: tuple[Floats, Floats] | None,
        mix: Callable[[Floats], Floats],
    ) -> Floats:
        """The chain rule through `realise`, for each mix of the solves: [unit, mix, state].

        `by_lags` has the gradients in the newest outgoing lags by solve, and in the older ones by mix. Mixing comes
        first, since a state is far longer than what a solve tells of it.
        """
        decided, lags = self.decided, self.lags
        if by_lags is None or not lags.size:
            return mix(by_parameter[..., :decided])
        by_seen, (by_newest, by_older) = by_parameter[..., decided : decided + lags.series], by_lags
        if lags.shows_shortfall:
            by_seen = by_seen - by_parameter[..., decided + self.openings.shape[1] :][..., : lags.series] * (values < 0)
        by_carried = lags.by_carried(states[:, decided:], values, lags.by_value(values, by_seen, by_newest))
        return np.concatenate((mix(by_parameter[..., :decided]), lags.pulled_back(mix(by_carried), by_older)), axis=-1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Branching:
    """The children of a node, and the `parents` whose future cost their solves tell: all with no child but these."""

    parents: tuple[int, ...]
    children: tuple[int, ...]
    outcomes: tuple[slice, ...]  # of each child
    probabilities: Floats | None  # [parent, outcome]; None for one parent of one child
    risk: RiskMeasure

    @cached_property
    def reaches(self) -> Bools:
        """[parent, outcome]"""
        return (
            np.ones((1, self.outcomes[-1].stop), dtype=bool) if self.probabilities is None else self.probabilities > 0
        )


@dataclass(frozen=True, kw_only=True)
class Graph:
    """Edges lead from one stage to the next. Those of the last stage, if it has any, lead back and close a cycle.

    The nodes of a stage have the same discount and risk measure.
    """

    nodes: Sequence[Node]  # in stage order
    roots: tuple[Edge, ...]  # into the first stage, whose risk measure also weighs them
    initial_state: Floats
    max_path_length: int
    terminal_value: TerminalValue = field(default_factory=TerminalValue)
    integer_gap: float = 0.0  # relative; within it a solve with whole decisions may stop

    @cached_property
    def stages(self) -> tuple[tuple[Node, ...], ...]:
        return tuple(tuple(nodes) for _, nodes in groupby(self.nodes, lambda node: node.stage))

    @cached_property
    def cycle(self) -> range:
        """The stages that repeat."""
        back, end = self.nodes[-1].children, len(self.stages)
        return range(self.nodes[back[0].node].stage if back else end, end)

    @property
    def cycle_discount(self) -> float:
        return prod(self._discounts[stage] for stage in self.cycle)

    @cached_property
    def path(self) -> tuple[int, ...]:
        """The stage at each step of a forward pass. On a cycle it goes round until the rest hardly counts."""
        path, discount = list(range(len(self.stages))), prod(self._discounts)
        while self.cycle:
            if len(path) > len(self.stages) and (len(path) >= self.max_path_length or discount < NEGLIGIBLE_DISCOUNT):
                break
            path.append(path[-1] + 1 if path[-1] + 1 in self.cycle else self.cycle.start)
            discount *= self._discounts[path[-1]]
        return tuple(path)

    @cached_property
    def cumulative_discounts(self) -> Floats:
        """[step]: what a dollar at each step of `path` is worth at the first."""
        return np.cumprod([1.0, *(self._discounts[stage] for stage in self.path[:-1])], dtype=np.float64)

    @cached_property
    def floors(self) -> Floats:
        """A proven lower bound on the cost that follows each node."""
        return self.discounted_sums(
            np.array([node.least_cost for node in self.nodes]), np.min, self.terminal_value.floor
        )

    @cached_property
    def has_whole_decisions(self) -> bool:
        return any(len(node.program.whole) for node in self.nodes)

    @cached_property
    def is_whole_state(self) -> Bools:
        """[decided state]"""
        return np.asarray(sum(abs(n.program.state_matrix[:, n.program.whole]).sum(axis=1) for n in self.nodes) > 0)

    @cached_property
    def incoming_ranges(self) -> Floats:
        """[node, 2, decided state]: the least and the most that a parent's columns can give it."""
        ranges = np.tile([[np.inf], [-np.inf]], (len(self.nodes), 1, self.nodes[0].decided))
        for node in self.nodes:
            program, children = node.program, [child for child, _ in node.children]
            rises, falls = program.state_matrix.maximum(0), program.state_matrix.minimum(0)
            ranges[children, 0] = np.minimum(ranges[children, 0], rises @ program.lower + falls @ program.upper)
            ranges[children, 1] = np.maximum(ranges[children, 1], rises @ program.upper + falls @ program.lower)
        return ranges

    def discounted_sums(self, amounts: Floats, bound: Callable[..., Floats], terminal: float = 0.0) -> Floats:
        """For each node, a bound on the sum of `amounts` [node, ...] along any path after it, valued at its children.

        `bound` is `np.min` or `np.max`.
        """
        by_stage = np.array([bound(amounts[nodes[0].index : nodes[-1].index + 1], axis=0) for nodes in self.stages])
        sums, lap = np.zeros_like(by_stage), np.zeros_like(by_stage[0])
        for stage in reversed(self.cycle):
            lap = by_stage[stage] + self._discounts[stage] * lap
        sums[-1] = lap / (1 - self.cycle_discount) if self.cycle else terminal
        for stage in range(len(self.stages) - 1, 0, -1):
            sums[stage - 1] = by_stage[stage] + self._discounts[stage] * sums[stage]
        return sums[[node.stage for node in self.nodes]]

    def edges(self, node: int) -> tuple[Edge, ...]:
        return self.roots if node == ROOT else self.nodes[node].children

    def outcome_count(self, edges: Sequence[Edge]) -> int:
        return sum(len(self.nodes[edge.node].openings) for edge in edges)

    def outcome_probabilities(self, edges: Sequence[Edge]) -> Floats | None:
        """[outcome], as a risk measure takes them: None for the equally likely openings of one child."""
        return self._probabilities(edges, [edge.node for edge in edges]) if len(edges) > 1 else None

    def follow(self, uniform: Floats, floor: float = 0.0) -> Ints:
        """The nodes [trajectory, step] that numbers in [0, 1) choose from the roots on, each by its probability.

        With `floor`, none of a node's n edges weighs less than floor/n.
        """
        targets, probabilities, counts = self._transitions
        nodes, current = np.empty(uniform.shape, dtype=np.int64), np.full(len(uniform), -1)
        for step, numbers in enumerate(uniform.T):
            own, count = probabilities[current], counts[current]
            ends = np.maximum(own, floor / count[:, None] * (own > 0)).cumsum(axis=1)
            chosen = np.minimum((ends <= numbers[:, None] * ends[:, -1:]).sum(axis=1), count - 1)
            nodes[:, step] = current = targets[current, chosen]
        return nodes

    def branching_runs(self, nodes: Ints) -> tuple[tuple[Branching, range], ...]:
        """The branching after each trial point's node, with the consecutive points that share it."""
        runs, start = [], 0
        for branching, run in groupby(map(self._branchings.__getitem__, nodes.tolist())):
            stop = start + len(list(run))
            if branching is not None:
                runs.append((branching, range(start, stop)))
            start = stop
        return tuple(runs)

    @cached_property
    def _discounts(self) -> list[float]:
        return [nodes[0].discount for nodes in self.stages]

    @cached_property
    def _transitions(self) -> tuple[Ints, Floats, Ints]:
        """The targets and probabilities [node, edge], and each node's number of edges. The roots come last."""
        sources = [*(node.children for node in self.nodes), self.roots]
        counts = np.array(list(map(len, sources)))
        targets, probabilities = (
            np.zeros((len(sources), counts.max()), np.int64),
            np.zeros((len(sources), counts.max())),
        )
        for source, edges in enumerate(sources):
            targets[source, : len(edges)] = [edge.node for edge in edges]
            probabilities[source, : len(edges)] = [edge.probability for edge in edges]
        return targets, probabilities, counts

    @cached_property
    def _branchings(self) -> list[Branching | None]:
        """By node, and None for `SKIPPED`. Nodes with the same children share one."""
        children = [tuple(edge.node for edge in node.children) for node in self.nodes]
        by_first_child = defaultdict(list)
        for node in self.nodes:
            by_first_child[node.stage, children[node.index][:1]].append(node.index)

        @cache
        def shared(stage: int, own: tuple[int, ...]) -> Branching:
            candidates = sorted(other for child in own for other in by_first_child[stage, (child,)])
            return self._branching([other for other in candidates if set(children[other]) <= set(own)], own)

        by_node = (
            shared(node.stage, own) if own else self._branching([node.index], own)
            for node, own in zip(self.nodes, children, strict=True)
        )
        return [*by_node, None]

    def _branching(self, parents: Sequence[int], children: tuple[int, ...]) -> Branching:
        ends = accumulate((len(self.nodes[child].openings) for child in children), initial=0)
        by_parent = (self._probabilities(self.nodes[parent].children, children) for parent in parents)
        return Branching(
            parents=tuple(parents),
            children=children,
            outcomes=tuple(slice(*span) for span in pairwise(ends)),
            probabilities=np.array(list(by_parent)) if len(parents) * len(children) > 1 else None,
            risk=self.nodes[parents[0]].risk,
        )

    def _probabilities(self, edges: Sequence[Edge], children: Sequence[int]) -> Floats:
        """[outcome] of `children`; zero where no edge leads."""
        given, counts = dict(edges), np.array([len(self.nodes[child].openings) for child in children])
        return np.repeat([given.get(child, 0.0) for child in children] / counts, counts)
