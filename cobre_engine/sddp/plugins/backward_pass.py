"""Which solves give an iteration's cuts, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Ints
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.graph import Branching
from cobre_engine.sddp.outer import OuterApproximation
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation
from cobre_engine.sddp.plugins.forward_pass import Trace
from cobre_engine.sddp.stepping import joined, rows_of


class BackwardPass(Protocol):
    def run(
        self, approximation: OuterApproximation, trace: Trace, iteration: int, should_stop: Callable[[], bool]
    ) -> bool:
        """Add cuts at the trial points of `trace`. Answers False if `should_stop` cut it short."""


@dataclass(frozen=True)
class CompleteBackwardPass:
    """From the last step back, solve every opening ω of every child j from each trial point x̂.

    With the children's newest cuts, Q_j(x̂, ω) and its gradient give a cut that touches ρ_i[Q_j(·, ω)] at x̂ and lies
    below it elsewhere. This holds for every node i whose children were all solved, so each of them gets its cut.
    """

    def run(
        self, approximation: OuterApproximation, trace: Trace, iteration: int, should_stop: Callable[[], bool]
    ) -> bool:
        stamp = np.array([0, iteration, 0])
        for step in range(trace.nodes.shape[1] - 1, 0, -1):
            if should_stop():
                return False
            runs = approximation.graph.branching_runs(trace.nodes[:, step - 1])
            intercept, gradient, costs, fallbacks = approximation.map(partial(_cuts, approximation, step, runs))
            for node, own, origin in _cuts_by_node(approximation.formulation, runs):
                approximation.add_cuts(node, intercept[own], gradient[own], origin + stamp)
            trace.outcome_costs[step] = costs
            trace.solves += len(costs)
            trace.fallbacks += int(fallbacks.sum())
        return True


def _cuts(
    approximation: OuterApproximation, step: int, runs: tuple[tuple[Branching, range], ...], part: range
) -> Arrays:
    """Of one trajectory after another: intercepts, gradients, the outcomes' costs, and fallbacks."""
    found = []
    for branching, run in runs:
        if units := range(max(run.start, part.start), min(run.stop, part.stop)):
            rows = rows_of(units)
            states, costs, gradients, fallbacks = approximation.trial_states[step - 1, rows], [], [], []
            for child in branching.children:
                solves = approximation.solve_openings("backward pass", child, states, rows)
                costs.append(solves.objective)
                gradients.append(partial(approximation.nodes[child].gradients, solves))
                fallbacks.append(solves.solutions.fallbacks)
            cost = joined(costs, axis=1)
            height, gradient = approximation.formulation.cuts(branching, cost, gradients)
            intercept = (height - (gradient * states[:, None]).sum(axis=2)).ravel()
            found.append(
                (intercept, gradient.reshape(len(intercept), states.shape[1]), cost.ravel(), joined(fallbacks))
            )
    return found[0] if len(found) == 1 else tuple(map(np.concatenate, zip(*found, strict=True)))


@lru_cache(maxsize=256)  # a stage whose nodes have the same children asks the same in every iteration
def _cuts_by_node(
    formulation: CutFormulation, runs: tuple[tuple[Branching, range], ...]
) -> list[tuple[int, slice | Ints, Ints]]:
    """Each node that gets cuts, which of a step's cuts they are, and their [cut, (opening, 0, trajectory)]."""
    cuts = np.array(
        [
            (node, opening, 0, trajectory)
            for branching, run in runs
            for targets in [formulation.targets(branching)]
            for trajectory in run
            for node, opening in targets
        ]
    )
    nodes = sorted(set(cuts[:, 0].tolist()))
    owned = [slice(None) if len(nodes) == 1 else np.flatnonzero(cuts[:, 0] == node) for node in nodes]
    return [(node, own, cuts[own, 1:]) for node, own in zip(nodes, owned, strict=True)]
