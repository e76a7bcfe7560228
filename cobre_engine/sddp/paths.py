"""Every path through a graph's nodes and their openings, numbered so that those which share a prefix are neighbours."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from cobre_engine.sddp.graph import Graph

_START = -1  # in place of a node


class Turn(NamedTuple):
    node: int
    opening: int
    probability: float  # given the turns before it
    first_path: int  # of those that are the same up to here


class Paths:
    """Through the first `stages` of a graph."""

    def __init__(self, graph: Graph, stages: int) -> None:
        self._edges = {node.index: node.children if node.stage + 1 < stages else () for node in reversed(graph.nodes)}
        self._edges[_START] = graph.roots
        self._graph, self._after = graph, [1] * len(graph.nodes)  # by node, the paths on from one of its openings
        self._starts: dict[int, list[int]] = {}  # by node: the first path along each edge
        for index, edges in self._edges.items():
            sizes = (len(graph.nodes[edge.node].openings) * self._after[edge.node] for edge in edges)
            self._starts[index] = list(accumulate(sizes, initial=0))
            if edges and index != _START:
                self._after[index] = self._starts[index][-1]

    def turns(self, path: int) -> Iterator[Turn]:
        """One for each stage."""
        node, rest = _START, path
        while edges := self._edges[node]:
            at = bisect_right(self._starts[node], rest) - 1
            rest -= self._starts[node][at]
            node, probability = edges[at]
            opening, rest = divmod(rest, self._after[node])
            yield Turn(node, opening, probability / len(self._graph.nodes[node].openings), path - rest)
