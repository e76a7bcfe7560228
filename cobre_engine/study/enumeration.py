"""A policy applied to every path of the graph. Paths that start alike share those solves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from threading import Lock

import numpy as np

from cobre_engine.arrays import Bytes
from cobre_engine.sddp.paths import Paths
from cobre_engine.sddp.stepping import Path
from cobre_engine.study.simulator import Simulated, Simulator, Visit, all_of, followed


@dataclass
class _Prefix:
    """The first thread to need it solves it. Its bits depend on the prefix alone, so it may be any, on any rank."""

    lock: Lock = field(default_factory=Lock)
    visit: Visit | None = None


class PathSimulator(Simulator):
    """A scenario's number is its path's."""

    _prefixes: dict[tuple[int, int], _Prefix]  # by step and first path

    def run(self, scenarios: range, tabulate: bool) -> Simulated:
        return all_of([self._along(path, tabulate) for path in scenarios])

    def forget_before(self, scenario: int) -> None:
        needed = [(step, turn.first_path) for step, turn in enumerate(self._tree.turns(scenario))]
        self._prefixes = {key: self._prefixes[key] for key in needed if key in self._prefixes}

    @cached_property
    def _tree(self) -> Paths:
        return Paths(self._study.graph, self._study.case.reported_stages)

    def _warm_up(self) -> None:
        """The first path leaves the bases that the others start from. Last nodes with one LP all take its last."""
        self._prefixes = {}
        *_, last = self._shared_visits(0, self._bases.__getitem__)
        for node in self._study.graph.stages[-1]:
            if node.program is last.solves.node.program and node.stage == last.solves.node.stage:
                self._bases[node.index] = self._bases[last.solves.node.index]

    def _along(self, path: int, tabulate: bool) -> Simulated:
        visits, turns = list(self._shared_visits(path, partial(self._own_bases, 1))), list(self._tree.turns(path))
        own = [visit for visit, turn in zip(visits, turns, strict=True) if turn.first_path == path]
        return replace(
            followed(visits, 1, tabulate),
            solves=np.array([len(own)]),
            fallbacks=np.array([sum(int(visit.solves.solutions.fallbacks[0]) for visit in own)]),
            weight=np.array([prod(turn.probability for turn in turns)]),
        )

    def _shared_visits(self, path: int, bases_of: Callable[[int], Bytes]) -> Iterator[Visit]:
        graph, tabulate, state = self._study.graph, self._study.case.config.exports.simulation, None
        for step, turn in enumerate(self._tree.turns(path)):
            prefix = self._prefixes.setdefault((step, turn.first_path), _Prefix())
            with prefix.lock:
                if prefix.visit is None:
                    draw = graph.nodes[turn.node].openings[None, None, turn.opening]
                    one_step = Path(range(path, path + 1), [turn.node], draw, replayed=False)
                    (prefix.visit,) = self._visits(one_step, bases_of, tabulate, state)
            yield prefix.visit
            state = prefix.visit.solves.outgoing()[0, 0]
