"""Which solves give a sweep's cuts, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol, TypeAlias

import numpy as np

from cobre_engine.arrays import Ints
from cobre_engine.parallel.protocol import Arrays, Turns
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.graph import Branching
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation
from cobre_engine.sddp.stepping import joined, rows_of
from cobre_engine.sddp.trace import Trace

_Runs: TypeAlias = tuple[tuple[Branching, range], ...]


class BackwardPass(Protocol):
    def run(self, approximation: OuterApproximation, trace: Trace, should_stop: Callable[[], bool]) -> bool:
        """Add cuts at the trial points of `trace`. Answers False if `should_stop` cut it short."""


@dataclass(frozen=True)
class CompleteBackwardPass:
    """From the last step back, solve every opening ω of every child j from each trial point x̂.

    With the children's newest cuts, Q_j(x̂, ω) and its gradient give a cut that touches ρ_i[Q_j(·, ω)] at x̂ and lies
    below it elsewhere. This holds for every node i whose children were all solved, so each of them gets its cut.
    """

    def run(self, approximation: OuterApproximation, trace: Trace, should_stop: Callable[[], bool]) -> bool:
        for step in range(len(trace.nodes) - 1, 0, -1):
            if should_stop():
                return False
            if runs := approximation.graph.branching_runs(trace.wanted[step - 1]):
                work = partial(_cuts, approximation, trace, step, runs)
                _add(approximation, trace, step, runs, approximation.map(work, len(trace.nodes[step - 1])))
        return True


@dataclass(frozen=True)
class PipelinedBackwardPass:
    """Every step is solved with the cuts of earlier sweeps, so no step waits for another and the workers meet once.

    The cuts are valid, but what is learnt moves back by one step a sweep.
    """

    def run(self, approximation: OuterApproximation, trace: Trace, should_stop: Callable[[], bool]) -> bool:
        if should_stop():
            return False
        steps = {
            step: approximation.graph.branching_runs(trace.wanted[step - 1]) for step in range(1, len(trace.nodes))
        }

        def every_step(part: range) -> Turns:
            found: list[Arrays] = []
            for step, runs in steps.items():
                found.append(_cuts(approximation, trace, step, runs, part))
                yield
            return sum(found, ())

        answers = approximation.map(every_step, max(map(len, trace.nodes)))
        size = len(answers) // max(len(steps), 1)
        for index, (step, runs) in enumerate(steps.items()):
            if runs:
                _add(approximation, trace, step, runs, answers[size * index : size * (index + 1)])
        return True


def _cuts(approximation: OuterApproximation, trace: Trace, step: int, runs: _Runs, part: range) -> Arrays:
    """Of one trial point after another: intercepts, gradients, the outcomes' costs, and fallbacks."""
    found, size = [], len(approximation.graph.initial_state)
    for branching, run in runs:
        if units := range(max(run.start, part.start), min(run.stop, part.stop)):
            states, costs, gradients, fallbacks = trace.states[step - 1][rows_of(units)], [], [], []
            for child in branching.children:
                node, bases = approximation.nodes[child], approximation.backward_bases(trace, child, units)
                solves = approximation.duality.cuts(approximation.graph, node, states, bases, units.start)
                approximation.note_binding(solves)
                costs.append(solves.objective)
                gradients.append(partial(node.gradients, solves))
                fallbacks.append(solves.solutions.fallbacks)
            cost = joined(costs, axis=1)
            height, gradient = approximation.formulation.cuts(branching, cost, gradients)
            intercept = (height - (gradient * states[:, None]).sum(axis=2)).ravel()
            found.append((intercept, gradient.reshape(len(intercept), size), cost.ravel(), joined(fallbacks)))
    if not found:
        return np.zeros(0), np.zeros((0, size)), np.zeros(0), np.zeros(0, np.int64)
    return found[0] if len(found) == 1 else tuple(map(np.concatenate, zip(*found, strict=True)))


def _add(approximation: OuterApproximation, trace: Trace, step: int, runs: _Runs, answer: Arrays) -> None:
    intercept, gradient, costs, fallbacks = answer
    stamp = np.array([0, trace.sweep.iteration, trace.sweep.trajectories.start])
    for node, own, origin in _cuts_by_node(approximation.formulation, runs):
        approximation.add_cuts(node, intercept[own], gradient[own], origin + stamp)
    trace.outcome_costs[step] = costs
    trace.solves += len(costs)
    trace.fallbacks += sum(fallbacks.tolist())


@lru_cache(maxsize=256)  # a stage whose nodes have the same children asks the same in most iterations
def _cuts_by_node(formulation: CutFormulation, runs: _Runs) -> list[tuple[int, slice | Ints, Ints]]:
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
