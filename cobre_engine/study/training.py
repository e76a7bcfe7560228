"""The training phase: iterate until a rule or a signal ends it, and keep the policy whatever happens."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from cobre_engine.errors import Diagnostic
from cobre_engine.events import TrainingProgress
from cobre_engine.host.os_calls import peak_memory_mb
from cobre_engine.sddp.plugins.forward_pass import AlsoOnTheRelaxation, CompleteTreeForwardPass, RiskAdjustedForwardPass
from cobre_engine.sddp.plugins.stopping import (
    Converged,
    IterationLimit,
    SimulationAgreement,
    TimeLimit,
    half_interval,
    relative_gap,
    signal_drifts,
)
from cobre_engine.sddp.policy import Assessment, Iteration, Policy
from cobre_engine.sddp.stepping import NodeUnsolved, joined
from cobre_engine.sddp.trace import Trace
from cobre_engine.sddp.training import Trainer, milliseconds
from cobre_engine.store.policy.compatibility import BOUND_NOT_PROVEN
from cobre_engine.study.audits import Assessing, Certifier, FirstStageSignals, Sampling, assess_policy
from cobre_engine.study.context import Run
from cobre_engine.study.exports import export_details
from cobre_engine.study.method import method_of, stopping_of
from cobre_engine.study.rolled import rolled_start
from cobre_engine.study.terminal.stored import with_terminal_value
from cobre_engine.summaries import TrainingSummary

SHUTDOWN = "shutdown"
NOT_STATISTICAL = Diagnostic(
    "UpperBoundNotStatistical",
    "The forward passes favour the costly outcomes, so `upper_bound` and `gap` are no statistical bound or estimate.",
    "Read `convergence`, which rests on the policy's own risk-adjusted cost, or simulate for the expected cost.",
)
RELAXED = Diagnostic(
    "RelaxedCommitment",
    "Training lets plants be partly on, so the lower bound, `upper_bound` and `gap` are those of that relaxation.",
    "Read `convergence`, or simulate, for the cost with whole decisions. `training.duality` can lift the bound.",
)
OTHER_MODEL = replace(
    NOT_STATISTICAL, message="The forward passes follow the head and the cuts do not, so `upper_bound` is no bound."
)


class Training:
    def __init__(self, run: Run) -> None:
        config, study = run.study.case.config, run.study
        self._run, self._started = run, perf_counter()
        start, bounds_hold = _starting_policy(run)
        start = start and with_terminal_value(study.graph, start)
        method = method_of(study)
        self._relaxes, self._stopping = method.relaxes, stopping_of(config, method.relaxes)
        self._trainer = Trainer(study.graph, study.scenarios.training, run.solver, run.workers, method, start)
        draws = (
            method.forward_pass.first if isinstance(method.forward_pass, AlsoOnTheRelaxation) else method.forward_pass
        )
        doubts = [NOT_STATISTICAL] * isinstance(draws, RiskAdjustedForwardPass) + [RELAXED] * method.relaxes
        doubts += [OTHER_MODEL] * (config.training.forward_pass.type == "alternative" and study.follows_heads)
        self._is_statistical = not doubts and not isinstance(draws, CompleteTreeForwardPass)
        run.warnings.extend(doubts)
        self._resumed_ms = sum(record.time_total_ms for record in self._trainer.history)
        self._first = len(self._trainer.history)
        if not bounds_hold:
            self._trainer.proven_bound, self._trainer.certified_bound = -np.inf, None
        self._certifier = Certifier(run, self._trainer) if config.upper_bound_evaluation.enabled else None
        self._signals = FirstStageSignals(study, self._trainer)
        self._assessment: Assessment | None = None
        self._of_relaxation: Assessment | None = None
        self._duality = config.training.duality if study.graph.has_whole_decisions else None
        self.summary: TrainingSummary | None = None

    def run(self) -> Policy:
        try:
            reason = self._iterate()
            has_states = any(len(states.view) for states in self._trainer.approximation.visited)
            if self._certifier is not None and reason != SHUTDOWN and has_states:
                self._certifier.evaluate()
            if reason != SHUTDOWN:
                known = self._trainer.history[-1].assessment if len(self._trainer.history) > self._first else None
                is_late = reason == TimeLimit.name
                assess = partial(assess_policy, self._run, self._trainer, self._stopping.tolerance, is_late)
                self._assessment = known or assess()
                if self._duality == "relaxation":
                    self._of_relaxation, self._assessment = self._assessment, assess(whole=True)
        except NodeUnsolved:
            self._finish("error")
            raise
        return self._finish(reason)

    def _iterate(self) -> str:
        run, trainer, history = self._run, self._trainer, self._trainer.history
        self._steer(None)
        while (reason := self._reason()) is None:
            if run.should_stop() or (traces := trainer.iterate(run.should_stop)) is None:
                return SHUTDOWN
            for audit in self._audits():
                started = perf_counter()
                record = audit(history[-1])
                history[-1] = replace(
                    record, time_total_ms=record.time_total_ms + milliseconds(perf_counter() - started)
                )
            export_details(run, history[-1].number, traces)
            if run.output.checkpoint_due(history[-1].number):
                self._checkpoint()
            run.emit(self._progress())
            self._steer(traces)
        return reason

    def _steer(self, traces: list[Trace] | None) -> None:
        """Wait out a pause, which is no training time, and take up new stopping rules."""
        run = self._run
        costs = None if traces is None else joined([trace.stage_costs for trace in traces])
        self._started += run.steering.wait(self._checkpoint, costs)
        if config := run.steering.new_config(run.study.case.config):
            self._stopping = stopping_of(config, self._relaxes)

    def _audits(self) -> Iterator[Callable[[Iteration], Iteration]]:
        yield self._signals
        for rule in self._stopping.rules:
            if isinstance(rule, SimulationAgreement):
                yield Sampling(self._run, self._trainer, rule)
            elif isinstance(rule, Converged):
                yield Assessing(self._run, self._trainer, rule)
        yield from filter(None, [self._certifier])

    def _reason(self) -> str | None:
        """Rank 0 decides, since the ranks' clocks differ."""
        history, elapsed = self._trainer.history, perf_counter() - self._started
        reason: str | None = self._run.workers.on_first_rank(lambda: self._stopping.reason(history, elapsed))
        return reason

    def _policy(self) -> Policy:
        policy = with_terminal_value(self._run.study.graph, self._trainer.policy(), once=True)
        return policy if self._certifier is None else self._certifier.with_vertices(policy)

    def _checkpoint(self) -> None:
        policy = self._policy()
        self._run.workers.on_first_rank(lambda: self._run.output.checkpoint(policy))

    def _finish(self, reason: str) -> Policy:
        run, policy = self._run, self._policy()
        if policy.history:
            self.summary = summary = self._summary(reason)
            known = tuple(run.warnings)
            run.warnings.extend(run.workers.on_first_rank(lambda: run.output.finish_training(policy, summary, known)))
        return policy

    def _summary(self, reason: str) -> TrainingSummary:
        history = self._trainer.history
        last, found, relaxed = history[-1], self._assessment, self._of_relaxation
        price_drift, water_value_drift = signal_drifts(history) or (None, None)
        return TrainingSummary(
            iterations=last.number,
            final_lower_bound=last.lower_bound,
            final_upper_bound=last.upper_bound_mean,
            final_gap=relative_gap(last.lower_bound, last.upper_bound_mean),
            termination_reason=reason,
            total_cuts=self._trainer.total_cuts,
            lp_solves=sum(record.lp_solves for record in history),
            wall_time_ms=self._wall_time_ms(),
            certified_upper_bound=self._trainer.certified_bound,
            solver=self._run.solver.name,
            lp_fallbacks=sum(record.lp_fallbacks for record in history),
            upper_bound_is_statistical=self._is_statistical,
            policy_cost=found.cost if found else None,
            policy_cost_ci_95=found.ci_95 if found else 0.0,
            policy_cost_paths=found.paths if found else 0,
            cut_excess=found.excess if found else 0.0,
            price_drift=price_drift,
            water_value_drift=water_value_drift,
            tolerance=self._stopping.tolerance,
            duality=self._duality,
            relaxation_converged=relaxed.confirms(last.lower_bound, self._stopping.tolerance) if relaxed else None,
        )

    def _wall_time_ms(self) -> int:
        return self._resumed_ms + milliseconds(perf_counter() - self._started)

    def _progress(self) -> TrainingProgress:
        last, rules = self._trainer.history[-1], self._stopping.rules
        limit = min(rule.limit for rule in rules if isinstance(rule, IterationLimit))
        elapsed = perf_counter() - self._started
        left = [elapsed / (len(self._trainer.history) - self._first) * (limit - last.number)]
        left += [rule.seconds - elapsed for rule in rules if isinstance(rule, TimeLimit)]
        return TrainingProgress(
            iteration=last.number,
            lower_bound=last.lower_bound,
            upper_bound=last.upper_bound_mean,
            upper_bound_std=last.upper_bound_std,
            ci_95=half_interval(last.upper_bound_std, last.forward_passes),
            gap=relative_gap(last.lower_bound, last.upper_bound_mean),
            wall_time_ms=self._wall_time_ms(),
            iteration_time_ms=last.time_total_ms,
            certified_upper_bound=last.certified_upper_bound,
            iteration_limit=limit,
            time_left_ms=milliseconds(max(0.0, min(left) if self._stopping.combine is any else max(left))),
            forward_time_ms=last.time_forward_ms,
            backward_time_ms=last.time_backward_ms,
            communication_time_ms=last.time_communication_ms,
            total_cuts=self._trainer.total_cuts,
            active_cuts=last.cuts_active,
            lp_solves=last.lp_solves,
            peak_memory_mb=round(peak_memory_mb(), 1),
        )


def _starting_policy(run: Run) -> tuple[Policy | None, bool]:
    """The policy to go on from, and whether the bounds in its history are still bounds of this case."""
    mode = run.study.case.config.policy.mode
    if mode == "fresh":
        return None, False
    if mode == "rolled":
        reuse = rolled_start(run.study)
        run.warnings.extend(reuse.warnings)
        return reuse.policy, False
    stored = run.output.load_policy(mode)
    run.warnings.extend(stored.warnings)
    if mode == "warm_start" or not stored.policy.history:
        return _as_new(stored.policy), False
    moved = stored.inputs is not None and not (
        np.array_equal(stored.inputs.initial_state, run.study.graph.initial_state)
        and stored.inputs.chain.initial == run.study.case.markov.initial
    )
    if moved:
        message = "The initial state has changed, so the bounds of the earlier iterations are those of another start."
        run.warnings.append(Diagnostic("NewInitialState", message, 'Use `policy.mode` "warm_start" to count anew.'))
    return stored.policy, not moved and not any(found.kind == BOUND_NOT_PROVEN for found in stored.warnings)


def _as_new(policy: Policy) -> Policy:
    """A warm start counts iterations from 1 again, so its cuts date from iteration 0."""
    nodes = []
    for node in policy.nodes:
        zeros = np.zeros(len(node.cuts), dtype=np.int64)
        cuts = replace(node.cuts, iteration=zeros, last_binding_iteration=zeros)
        nodes.append(replace(node.with_cuts_alone(cuts), states=node.states))
    return Policy(nodes=tuple(nodes), history=())
