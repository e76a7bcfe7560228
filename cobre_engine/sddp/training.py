"""SDDP, one iteration at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.lp.protocol import Solver
from cobre_engine.parallel.protocol import Workers
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import OuterApproximation
from cobre_engine.sddp.plugins.backward_pass import BackwardPass
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation
from cobre_engine.sddp.plugins.cut_selection import Selection
from cobre_engine.sddp.plugins.forward_pass import ForwardPass, Trace
from cobre_engine.sddp.policy import Bases, Cuts, Iteration, NodePolicy, Policy
from cobre_engine.sddp.pool import Growing, no_cuts, with_binding


@dataclass(frozen=True, kw_only=True)
class Method:
    """The plug-ins of one training. The risk measures and the terminal value are the graph's."""

    passes: int
    forward_pass: ForwardPass
    backward_pass: BackwardPass
    formulation: CutFormulation
    selection: Selection | None
    keeps_states: bool


class Trainer:
    """Whatever interrupts an iteration, `policy` still answers with the last whole one."""

    def __init__(
        self, graph: Graph, sampler: Sampler, solver: Solver, workers: Workers, method: Method, start: Policy | None
    ) -> None:
        self.graph, self.workers, self._sampler, self._method = graph, workers, sampler, method
        start = start or untrained(graph)
        self.history = list(start.history)
        self.proven_bound = self.history[-1].lower_bound if self.history else -np.inf
        no_states = np.zeros((0, len(graph.initial_state)))
        self._visited = [Growing(no_states if known.states is None else known.states) for known in start.nodes]
        binding_dual = method.selection.binding_dual if method.selection else None
        self.approximation = OuterApproximation(
            graph,
            [known.cuts for known in start.nodes],
            solver,
            workers,
            method.formulation,
            method.passes,
            binding_dual,
        )
        self.nodes = self.approximation.nodes
        for bases, known in zip(self.approximation.bases, start.nodes, strict=True):
            if known.bases is not None and known.bases.status.shape == bases.shape:
                bases[...] = known.bases.status
        self._settled_bases = [bases.copy() for bases in self.approximation.bases]

    def iterate(self, should_stop: Callable[[], bool]) -> Trace | None:
        """Add one iteration to `history`, or answer None if `should_stop` cut it short."""
        approximation, method = self.approximation, self._method
        number = self.history[-1].number + 1 if self.history else 1
        started, communicated = perf_counter(), self.workers.communication_seconds
        trace = method.forward_pass.run(approximation, self._sampler, number)
        turned = perf_counter()
        if not method.backward_pass.run(approximation, trace, number, should_stop):
            return None
        approximation.drop_superseded_cuts(trace.nodes)
        returned = perf_counter()
        bound, solves, fallbacks = approximation.lower_bound()
        # Every bound found is valid, so setting cuts aside must not lower the one reported.
        self.proven_bound = max(self.proven_bound, bound)
        added, removed = self._settle(number, trace)
        costs = trace.total_cost
        self.history.append(
            Iteration(
                number=number,
                lower_bound=self.proven_bound,
                upper_bound_mean=float(costs.mean()),
                upper_bound_std=float(costs.std(ddof=1)) if len(costs) > 1 else 0.0,
                certified_upper_bound=None,
                simulated_stage_costs=None,
                cuts_added=added,
                cuts_removed=removed,
                cuts_active=sum(node.pool.active_count for node in self.nodes),
                forward_passes=len(costs),
                lp_solves=trace.solves + solves,
                lp_fallbacks=trace.fallbacks + fallbacks,
                time_forward_ms=milliseconds(turned - started),
                time_backward_ms=milliseconds(returned - turned),
                time_communication_ms=milliseconds(self.workers.communication_seconds - communicated),
                time_total_ms=milliseconds(perf_counter() - started),
            )
        )
        return trace

    @property
    def total_cuts(self) -> int:
        return sum(node.pool.settled_count for node in self.nodes)

    @property
    def visited(self) -> Sequence[Floats]:
        """By node, its trial points so far, if the method keeps them."""
        return [states.view for states in self._visited]

    def policy(self) -> Policy:
        """Every rank must ask together."""
        nodes = (
            replace(
                _node_policy(self.graph, index, node.pool.settled),
                states=self._visited[index].view if self._method.keeps_states else None,
                bases=Bases(
                    status=self.approximation.gathered_bases(bases), columns=int(node.columns), rows=int(node.rows)
                ),
            )
            for index, (node, bases) in enumerate(zip(self.nodes, self._settled_bases, strict=True))
        )
        return Policy(nodes=tuple(nodes), history=tuple(self.history))

    def _settle(self, number: int, trace: Trace) -> tuple[int, int]:
        """Make the iteration part of the policy. Answers with the cuts that it added and set aside."""
        if self._method.keeps_states:
            for stage in range(len(self.graph.stages)):
                for index, states in self.approximation.trial_points(trace.nodes, stage).items():
                    self._visited[index].append(states)
        added, removed = sum(node.pool.settle() for node in self.nodes), 0
        if self._method.selection is not None:
            for index, node in ((index, node) for index, node in enumerate(self.nodes) if node.node.children):
                counted = with_binding(node.pool.settled, self.approximation.take_binding(index), number)
                kept = self._method.selection.apply(counted, self._visited[index].view, number)
                removed += int(np.count_nonzero(counted.active & ~kept.active))
                node.pool.judge(kept)
        self._settled_bases = [bases.copy() for bases in self.approximation.bases]
        return added, removed


def milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _node_policy(graph: Graph, index: int, cuts: Cuts) -> NodePolicy:
    node = graph.nodes[index]
    return NodePolicy(
        cuts=cuts,
        floor=float(graph.floors[index]),
        risk_weight=node.risk.weight,
        risk_tail_share=node.risk.tail_share,
        openings=graph.outcome_count(node.children),
        probabilities=graph.outcome_probabilities(node.children),
    )


def untrained(graph: Graph) -> Policy:
    """With no cuts but those of the terminal value."""
    size = len(graph.initial_state)
    cuts = [no_cuts(size) if node.children else graph.terminal_value.cuts(size) for node in graph.nodes]
    nodes = tuple(_node_policy(graph, index, own) for index, own in enumerate(cuts))
    return Policy(nodes=nodes, history=())
