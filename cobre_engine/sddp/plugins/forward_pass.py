"""Where an iteration adds its cuts."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.parallel.protocol import Turns
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.outer import OuterApproximation
from cobre_engine.sddp.stepping import Path, Walk, rows_of, sample_paths


@dataclass(kw_only=True)
class Trace:
    """What an iteration's solves gave, on every rank. The forward pass begins it, and the backward pass adds to it."""

    nodes: Ints  # [trajectory, step]; those of the trial points
    sampled_nodes: Ints  # [trajectory, step]; those of the next three
    immediate_cost: Floats  # [trajectory, step]
    future_cost: Floats  # [trajectory, step]
    total_cost: Floats  # [trajectory]; their mean estimates the policy's expected cost
    solves: int
    fallbacks: int
    # By step: for one trajectory after another, the cost of each outcome that may follow its step before.
    outcome_costs: dict[int, Floats] = field(default_factory=dict)


class ForwardPass(Protocol):
    def run(self, approximation: OuterApproximation, sampler: Sampler, iteration: int) -> Trace:
        """Choose the trial points, and leave them in `approximation.trial_states`."""


@dataclass(frozen=True)
class DefaultForwardPass:
    """Each trajectory draws nodes and openings by their probabilities, and follows the policy from the initial state.

    Its cost is Σ D_t·c_t + D_T·θ_T, with the cumulative discounts D, the immediate costs c, and the last step's future
    cost θ, which stands for the terminal value or for the rest of a cycle.
    """

    def run(self, approximation: OuterApproximation, sampler: Sampler, iteration: int) -> Trace:
        nodes, immediate, future, fallbacks = approximation.map(
            partial(self._follow, approximation, sampler, iteration)
        )
        discounts = approximation.graph.cumulative_discounts
        return Trace(
            nodes=nodes,
            sampled_nodes=nodes,
            immediate_cost=immediate,
            future_cost=future,
            total_cost=(immediate * discounts).sum(axis=1) + discounts[-1] * future[:, -1],
            solves=immediate.size,
            fallbacks=int(fallbacks.sum()),
        )

    def _follow(self, approximation: OuterApproximation, sampler: Sampler, iteration: int, part: range) -> Turns:
        graph = approximation.graph
        walk = Walk("forward pass", approximation.nodes, graph.initial_state)
        nodes = np.empty((len(part), len(graph.path)), dtype=np.int64)
        immediate, future = np.empty((2, *nodes.shape))
        fallbacks = np.zeros(len(part), dtype=np.int64)
        for path in sample_paths(graph, sampler, iteration, part, graph.path):
            rows, own = rows_of(path.units), rows_of(path.units, part.start)
            nodes[own] = path.nodes
            for step, solves in enumerate(walk.steps(path, partial(approximation.bases_of, rows))):
                approximation.trial_states[step, rows] = solves.outgoing()[:, 0]
                immediate[own, step], future[own, step] = solves.immediate_cost[:, 0], solves.future_cost[:, 0]
                fallbacks[own] += solves.solutions.fallbacks
                approximation.note_binding(solves)
                yield  # the other trajectories then find this stage's LP in the processor's cache
        return nodes, immediate, future, fallbacks


@dataclass(frozen=True)
class ExploringForwardPass:
    """The default pass, but its trial points also reach the nodes that are rare.

    Those are drawn with each of a node's n edges weighing max(p, f/n), where f = min(1/2, `detours`/steps), so that a
    long path still keeps to its probabilities at all but a few steps. Where this gives other nodes, the trajectory is
    followed a second time. The costs stay those of the first, so their mean still estimates the expected cost.
    """

    detours: float = 2.0

    def run(self, approximation: OuterApproximation, sampler: Sampler, iteration: int) -> Trace:
        trace = DefaultForwardPass().run(approximation, sampler, iteration)
        count, steps = trace.nodes.shape
        uniform = sampler.transitions(iteration, range(count), steps)
        nodes = approximation.graph.follow(uniform, floor=min(0.5, self.detours / steps))
        differs = (nodes != trace.nodes).any(axis=1)
        walk = Walk("forward pass", approximation.nodes, approximation.graph.initial_state)

        def follow_again(part: range) -> Turns:
            fallbacks = np.zeros(len(part), dtype=np.int64)
            for unit in (unit for unit in part if differs[unit]):
                units, own = range(unit, unit + 1), nodes[unit].tolist()
                path = Path(units, own, sampler.draw(iteration, units, own), sampler.replays_inflows)
                for step, solves in enumerate(walk.steps(path, partial(approximation.bases_of, rows_of(units)))):
                    approximation.trial_states[step, unit] = solves.outgoing()[0, 0]
                    fallbacks[unit - part.start] += solves.solutions.fallbacks[0]
                    approximation.note_binding(solves)
                    yield
            return (fallbacks,)

        (fallbacks,) = approximation.map(follow_again)
        solves, fallen = trace.solves + steps * int(differs.sum()), trace.fallbacks + int(fallbacks.sum())
        return replace(trace, nodes=nodes, solves=solves, fallbacks=fallen)
