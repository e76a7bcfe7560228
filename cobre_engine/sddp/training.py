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
from cobre_engine.sddp.outer import OuterNode
from cobre_engine.sddp.passes import Passes, Trace
from cobre_engine.sddp.plugins.cut_formulation import Formulation
from cobre_engine.sddp.plugins.cut_selection import Selection
from cobre_engine.sddp.policy import Bases, Cuts, Iteration, NodePolicy, Policy
from cobre_engine.sddp.pool import Growing, no_cuts, with_binding


@dataclass(frozen=True, kw_only=True)
class Method:
    passes: int
    formulation: Formulation
    selection: Selection | None
    keeps_states: bool


class Trainer:
    """Whatever interrupts an iteration, `policy` still answers with the last whole one."""

    def __init__(
        self, graph: Graph, sampler: Sampler, solver: Solver, workers: Workers, method: Method, start: Policy | None
    ) -> None:
        self.graph, self.workers, self._method = graph, workers, method
        start = start or _untrained(graph)
        self.history = list(start.history)
        self.proven_bound = self.history[-1].lower_bound if self.history else -np.inf
        together = workers.together if workers.threads > 1 else None
        self.nodes = [
            OuterNode(graph, node, known.cuts, solver, method.formulation.by_opening, together)
            for node, known in zip(graph.nodes, start.nodes, strict=True)
        ]
        no_states = np.zeros((0, len(graph.initial_state)))
        self._visited = [Growing(no_states if known.states is None else known.states) for known in start.nodes]
        binding_dual = method.selection.binding_dual if method.selection else None
        self.passes = Passes(graph, self.nodes, sampler, workers, method.formulation, method.passes, binding_dual)
        for bases, known in zip(self.passes.bases, start.nodes, strict=True):
            if known.bases is not None and known.bases.status.shape == bases.shape:
                bases[...] = known.bases.status
        self._settled_bases = [bases.copy() for bases in self.passes.bases]

    def iterate(self, should_stop: Callable[[], bool]) -> Trace | None:
        """Add one iteration to `history`, or answer None if `should_stop` cut it short."""
        number = self.history[-1].number + 1 if self.history else 1
        started, communicated = perf_counter(), self.workers.communication_seconds
        trace = self.passes.forward(number)
        turned = perf_counter()
        for step in range(len(self.graph.path) - 1, 0, -1):
            if should_stop():
                return None
            self.passes.backward(number, step, trace)
        self.passes.drop_superseded_cuts()
        returned = perf_counter()
        # Every bound found is valid, so setting cuts aside must not lower the one reported.
        self.proven_bound = max(self.proven_bound, self.passes.lower_bound(trace))
        added, removed = self._settle(number)
        costs = self.passes.total_costs(trace)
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
                lp_solves=trace.solves,
                lp_fallbacks=trace.fallbacks,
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
        return [states.view for states in self._visited]

    def policy(self) -> Policy:
        """Every rank must ask together."""
        nodes = (
            replace(
                _node_policy(self.graph, index, node.pool.settled),
                states=self._visited[index].view if self._method.keeps_states else None,
                bases=Bases(status=self.passes.gathered(bases), columns=int(node.columns), rows=int(node.rows)),
            )
            for index, (node, bases) in enumerate(zip(self.nodes, self._settled_bases, strict=True))
        )
        return Policy(nodes=tuple(nodes), history=tuple(self.history))

    def _settle(self, number: int) -> tuple[int, int]:
        """Make the iteration part of the policy. Answers with the cuts that it added and set aside."""
        if self._method.keeps_states:
            for step, index in enumerate(self.graph.path):
                self._visited[index].append(self.passes.trial_points(step))
        added, removed = sum(node.pool.settle() for node in self.nodes), 0
        if self._method.selection is not None:
            for index, node in enumerate(self.nodes):
                counted = with_binding(node.pool.settled, self.passes.take_binding(index), number)
                kept = self._method.selection.apply(counted, self._visited[index].view, number)
                removed += int(np.count_nonzero(counted.active & ~kept.active))
                node.pool.judge(kept)
        self._settled_bases = [bases.copy() for bases in self.passes.bases]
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
        openings=graph.successor_openings(node),
    )


def _untrained(graph: Graph) -> Policy:
    nodes = tuple(_node_policy(graph, node.index, no_cuts(len(graph.initial_state))) for node in graph.nodes)
    return Policy(nodes=nodes, history=())
