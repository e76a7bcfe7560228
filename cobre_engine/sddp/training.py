"""SDDP, one iteration at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from time import perf_counter

import numpy as np

from cobre_engine.lp.protocol import SOLVER_ALLOWANCE, Solver
from cobre_engine.parallel.protocol import Workers
from cobre_engine.scenarios.process import Sampler
from cobre_engine.sddp.approximation import OuterApproximation
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.outer import Model, as_relaxed
from cobre_engine.sddp.plugins.backward_pass import BackwardPass
from cobre_engine.sddp.plugins.cut_formulation import CutFormulation
from cobre_engine.sddp.plugins.cut_selection import BINDING_DUAL, CutLimit, Selection
from cobre_engine.sddp.plugins.duality import Duality, Relaxation
from cobre_engine.sddp.plugins.forward_pass import ForwardPass
from cobre_engine.sddp.plugins.schedule import Schedule, sweeps
from cobre_engine.sddp.policy import Bases, Cuts, Iteration, NodePolicy, Policy
from cobre_engine.sddp.pool import no_cuts, with_binding
from cobre_engine.sddp.stepping import NodeSolves, joined
from cobre_engine.sddp.trace import Trace


@dataclass(frozen=True, kw_only=True)
class Method:
    """The plug-ins of one training. The risk measures and the terminal value are the graph's."""

    schedule: Schedule
    forward_pass: ForwardPass
    backward_pass: BackwardPass
    formulation: CutFormulation
    selection: Selection | None
    keeps_states: bool
    cut_limit: CutLimit | None = None
    splits_iterations: bool = False  # into several sweeps
    keeps_opening_costs: bool = False
    duality: Duality = field(default_factory=Relaxation)
    model: Model = as_relaxed  # that of the trajectories
    relaxes: bool = False  # they take a fraction where the policy cannot, so their cost bounds nothing from above


class Trainer:
    """Whatever interrupts an iteration, `policy` still answers with the last whole one."""

    def __init__(
        self, graph: Graph, sampler: Sampler, solver: Solver, workers: Workers, method: Method, start: Policy | None
    ) -> None:
        self.graph, self.workers, self._sampler, self._method = graph, workers, sampler, method
        start = start or untrained(graph)
        self.history = list(start.history)
        self.proven_bound = self.history[-1].lower_bound if self.history else -np.inf
        self.certified_bound = self.history[-1].certified_upper_bound if self.history else None
        self.approximation = OuterApproximation(
            graph, start.nodes, solver, workers, method.formulation, method.duality, method.model
        )
        self.nodes = self.approximation.nodes
        self.first_stage: list[NodeSolves] = []  # the solves that gave the latest lower bound
        self._trajectories = sum(record.forward_passes for record in self.history)
        self._remember()

    def iterate(self, should_stop: Callable[[], bool]) -> list[Trace] | None:
        """Add one iteration to `history`, and answer with its sweeps, or with None if `should_stop` cut it short."""
        approximation, method, traces, forward_seconds = self.approximation, self._method, [], 0.0
        number = self.history[-1].number + 1 if self.history else 1
        started, communicated = perf_counter(), self.workers.communication_seconds
        binding_dual = self._binding_dual()
        approximation.watch_binding(binding_dual)
        for sweep in sweeps(number, method.schedule.passes(self.history), self._trajectories, method.splits_iterations):
            begun = perf_counter()
            traces.append(trace := method.forward_pass.run(approximation, self._sampler, sweep))
            forward_seconds += perf_counter() - begun
            if not method.backward_pass.run(approximation, trace, should_stop):
                return None
            approximation.drop_superseded_cuts(trace)
            if method.keeps_opening_costs:
                approximation.note_opening_costs(trace)
        backward_seconds = perf_counter() - started - forward_seconds
        self._find_lower_bound()
        added, removed = self._settle(number, traces, binding_dual is not None)
        costs = joined([trace.total_cost for trace in traces])
        if trace.is_whole_tree and not method.relaxes:
            self.certify(float(costs[0] + SOLVER_ALLOWANCE * abs(costs[0])))
        self._trajectories += len(costs)
        self.history.append(
            Iteration(
                number=number,
                lower_bound=self.proven_bound,
                upper_bound_mean=float(costs.mean()),
                upper_bound_std=float(costs.std(ddof=1)) if len(costs) > 1 else 0.0,
                certified_upper_bound=self.certified_bound,
                simulated_stage_costs=None,
                cuts_added=added,
                cuts_removed=removed,
                cuts_active=sum(node.pool.active_count for node in self.nodes),
                forward_passes=len(costs),
                lp_solves=sum(own.solves for own in traces) + sum(own.objective.size for own in self.first_stage),
                lp_fallbacks=sum(own.fallbacks for own in traces)
                + sum(int(own.solutions.fallbacks[0]) for own in self.first_stage),
                time_forward_ms=milliseconds(forward_seconds),
                time_backward_ms=milliseconds(backward_seconds),
                time_communication_ms=milliseconds(self.workers.communication_seconds - communicated),
                time_total_ms=milliseconds(perf_counter() - started),
            )
        )
        return traces

    def certify(self, upper_bound: float) -> None:
        """Keep the least of the proven upper bounds."""
        self.certified_bound = upper_bound if self.certified_bound is None else min(self.certified_bound, upper_bound)

    @property
    def total_cuts(self) -> int:
        return sum(node.pool.settled_count for node in self.nodes)

    def policy(self) -> Policy:
        """Every rank must ask together."""
        approximation = self.approximation
        nodes = (
            replace(
                _node_policy(self.graph, index, node.pool.settled),
                states=approximation.visited[index].view if self._method.keeps_states else None,
                bases=Bases(status=approximation.gathered_bases(bases), columns=int(node.columns), rows=int(node.rows)),
                opening_costs=self._settled_costs[index] if self._method.keeps_opening_costs else None,
                planes=self._settled_planes[index],
            )
            for index, (node, bases) in enumerate(zip(self.nodes, self._settled_bases, strict=True))
        )
        return Policy(nodes=tuple(nodes), history=tuple(self.history))

    def _binding_dual(self) -> float | None:
        """The dual above which a cut counts as binding, if anything needs to know."""
        selection, limit = self._method.selection, self._method.cut_limit
        if selection is not None:
            return selection.binding_dual
        return BINDING_DUAL if limit and any(limit.is_near(len(node.pool)) for node in self.nodes) else None

    def _find_lower_bound(self) -> None:
        """It is the first stage's risk measure of its own outcomes."""
        graph, self.first_stage = self.graph, self.approximation.solve_roots()
        costs = joined([solves.objective[0] for solves in self.first_stage])
        # Every bound found is valid, so setting cuts aside must not lower the one reported.
        bound = float(graph.nodes[0].risk.of(costs, graph.outcome_probabilities(graph.roots)))
        self.proven_bound = max(self.proven_bound, bound)

    def _settle(self, number: int, traces: list[Trace], knows_binding: bool) -> tuple[int, int]:
        """Make the iteration part of the policy. Answers with the cuts that it added, and set aside or forgot."""
        approximation, method = self.approximation, self._method
        for trace, stage in product(traces, range(len(self.graph.stages))) if method.keeps_states else ():
            for index, states in approximation.trial_points(trace, stage).items():
                approximation.visited[index].append(states)
        added, removed = sum(node.pool.settle() for node in self.nodes), 0
        for index, node in enumerate(self.nodes if knows_binding else ()):
            if node.node.children:
                counted = cuts = with_binding(node.pool.settled, approximation.binding(index), number)
                if method.selection is not None:
                    cuts = method.selection.apply(counted, approximation.visited[index].view, number)
                node.pool.judge(cuts)
                kept = np.ones(len(cuts), dtype=bool) if method.cut_limit is None else method.cut_limit.kept(cuts)
                approximation.keep_cuts(index, kept)
                removed += int(np.count_nonzero(counted.active & ~(cuts.active & kept)))
        self._remember()
        return added, removed

    def _remember(self) -> None:
        """What an iteration changes in place, as the last whole one left it."""
        self._settled_bases = [bases.copy() for bases in self.approximation.bases]
        self._settled_costs, self._settled_planes = (
            list(self.approximation.opening_costs),
            list(self.approximation.planes),
        )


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
