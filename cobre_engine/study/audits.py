"""Measurements of the policy between iterations: the certified bound, and the simulation rule's samples."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.inner import Abandoned, Certificate, InnerBound
from cobre_engine.sddp.plugins.stopping import SimulationAgreement
from cobre_engine.sddp.policy import Iteration, Policy
from cobre_engine.sddp.stepping import Walk
from cobre_engine.sddp.training import Trainer
from cobre_engine.study.context import Run
from cobre_engine.study.lipschitz import lipschitz_constants


@dataclass
class Certifier:
    run: Run
    trainer: Trainer
    best: float | None
    _latest: tuple[int, Certificate] | None = None

    def __call__(self, record: Iteration) -> Iteration:
        settings = self.run.study.case.config.upper_bound_evaluation
        since_first = record.number - max(settings.initial_iteration, 1)
        if since_first >= 0 and since_first % settings.interval_iterations == 0:
            self.evaluate()
        return replace(record, certified_upper_bound=self.best)

    def evaluate(self) -> None:
        """Bring the bound and the vertices up to date, unless the run is told to stop."""
        number, run = self.trainer.history[-1].number, self.run
        if self._latest is not None and self._latest[0] == number:
            return
        nodes = self.trainer.policy().nodes
        constants = lipschitz_constants(run.study, [node.cuts.gradient for node in nodes])
        bound = InnerBound(run.study.graph, constants, run.study.solver("highs"), run.workers, run.should_stop)
        try:
            certificate = bound.certify(nodes)
        except Abandoned:
            return
        self._latest = number, certificate
        self.best = certificate.upper_bound if self.best is None else min(self.best, certificate.upper_bound)

    def with_vertices(self, policy: Policy) -> Policy:
        if self._latest is None:
            return policy
        nodes = zip(policy.nodes, self._latest[1].vertices, strict=True)
        return replace(policy, nodes=tuple(replace(node, vertices=vertices) for node, vertices in nodes))


@dataclass(frozen=True)
class Sampling:
    """Every check replays the same scenarios, so that only a change of the policy moves the costs."""

    run: Run
    trainer: Trainer
    rule: SimulationAgreement

    def __call__(self, record: Iteration) -> Iteration:
        if not self.rule.is_due(self.trainer.history):
            return record
        graph, sampler, passes = self.trainer.graph, self.run.study.scenarios.training, self.trainer.passes
        walk = Walk("stopping simulation", self.trainer.nodes, graph.path, graph.initial_state, sampler.replays_inflows)
        bases = [passes.gathered(status)[:1] for status in passes.bases]

        def stage_costs(part: range) -> Arrays:
            steps = walk.steps(part, sampler.draw(0, part, graph.path), lambda node: bases[node].repeat(len(part), 0))
            return (np.hstack([outcome.immediate_cost for outcome in steps]),)

        (costs,) = self.run.workers.map(stage_costs, self.rule.replications, batch=passes.batch)
        return replace(record, simulated_stage_costs=tuple(costs.mean(axis=0).tolist()))
