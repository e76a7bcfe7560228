"""The Markov chain of a case. Without Markov states it has one node for each stage.

A scenario tree is such a chain: its nodes are the states of their stages, and all have the first layer's data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.fits import BeliefFit, PriceFit


@dataclass(frozen=True, kw_only=True)
class MarkovNode:
    """A stage in one of its Markov states, or a node of a scenario tree."""

    stage: int  # position
    layer: int  # the state's position among those of its stage, in id order
    state_id: int | None  # None where the stage has no states
    state_name: str | None
    children: tuple[tuple[int, float], ...]  # each node that may follow, with its probability
    in_tree: bool = False
    scenario_id: int | None = None  # the external scenario that a node of a tree has
    given: int | None = None  # where prices or beliefs split the files' own states: its node among those
    ranks: tuple[int, int] | None = None  # a belief has only this range of the stage's openings, from the driest

    @property
    def markov_state(self) -> int:
        """As the result tables hold it."""
        return -1 if self.state_id is None else self.state_id

    def openings(self, of_its_stage: int) -> int:
        return self.ranks[1] - self.ranks[0] if self.ranks else of_its_stage

    @property
    def in_state(self) -> str:
        """What a message adds after the stage."""
        if self.in_tree:
            return f" at node {self.state_id}" + f" ({self.state_name})" * (self.state_name != str(self.state_id))
        return "" if self.state_id is None else f" in Markov state {self.state_id} ({self.state_name})"


@dataclass(frozen=True, kw_only=True)
class MarkovChain:
    nodes: tuple[MarkovNode, ...]  # by stage, and then by state
    initial: tuple[float, ...]  # the probability of each node of the first stage
    price_fits: tuple[PriceFit, ...] = ()
    belief_fit: BeliefFit | None = None

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        def node(own: dict[str, Any]) -> MarkovNode:
            own = own | {"children": tuple(map(tuple, own["children"])), "ranks": tuple(own.get("ranks") or ()) or None}
            return MarkovNode(**own)

        return cls(
            nodes=tuple(map(node, record["nodes"])),
            initial=tuple(record["initial"]),
            price_fits=tuple(PriceFit(**fit) for fit in record.get("price_fits", ())),
            belief_fit=BeliefFit(**record["belief_fit"]) if record.get("belief_fit") else None,
        )

    @classmethod
    def without_states(cls, successors: list[int | None]) -> Self:
        nodes = (
            MarkovNode(
                stage=stage, layer=0, state_id=None, state_name=None, children=() if to is None else ((to, 1.0),)
            )
            for stage, to in enumerate(successors)
        )
        return cls(nodes=tuple(nodes), initial=(1.0,))

    @cached_property
    def has_states(self) -> bool:
        return any(node.state_id is not None for node in self.nodes)

    @property
    def is_tree(self) -> bool:
        return self.nodes[0].in_tree

    @cached_property
    def takes_scenarios(self) -> bool:
        return any(node.scenario_id is not None for node in self.nodes)

    @cached_property
    def by_stage(self) -> list[list[int]]:
        """The nodes of each stage."""
        found: list[list[int]] = [[] for _ in range(self.nodes[-1].stage + 1)]
        for index, node in enumerate(self.nodes):
            found[node.stage].append(index)
        return found

    @cached_property
    def layers(self) -> list[list[int]]:
        """[layer][stage]: the node of each stage's first state, second state and so on. Its last one is repeated."""
        most = 1 + max(node.layer for node in self.nodes)
        return [[own[min(layer, len(own) - 1)] for own in self.by_stage] for layer in range(most)]

    def first_stages(self, count: int) -> Self:
        kept = (node if node.stage + 1 < count else replace(node, children=()) for node in self.nodes)
        return replace(self, nodes=tuple(node for node in kept if node.stage < count))

    def holder_of_cuts(self, node: int) -> int:
        """The last nodes all have the terminal value, which a stored policy keeps at the first of them."""
        return node if self.nodes[node].children else self.by_stage[-1][0]

    def path_count(self, openings: Sequence[int]) -> int:
        """The ways through as many stages as `openings` has counts, by one node and one opening of each."""
        last = self.by_stage[len(openings) - 1]
        arriving = [int(probability > 0) for probability in self.initial] + [0] * (len(self.nodes) - len(self.initial))
        for index, node in enumerate(self.nodes[: last[-1] + 1]):
            arriving[index] *= node.openings(openings[node.stage])
            for child, _ in node.children:
                arriving[child] += arriving[index] * (self.nodes[child].stage > node.stage)
        return sum(arriving[index] for index in last)

    @cached_property
    def probabilities(self) -> Floats:
        """[node]: of being in it when its stage is first reached."""
        found = np.zeros(len(self.nodes))
        found[: len(self.initial)] = self.initial
        for index, node in enumerate(self.nodes):
            for child, probability in node.children:
                found[child] += found[index] * probability * (self.nodes[child].stage > node.stage)
        return found
