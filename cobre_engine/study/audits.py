"""Measurements of the policy between iterations: the certified bound, and the simulation rule's samples."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.inner import Abandoned, Certificate, InnerBound
from cobre_engine.sddp.plugins.stopping import SimulationAgreement
from cobre_engine.sddp.policy import Iteration, Policy
from cobre_engine.sddp.stepping import Path, Walk, sample_paths
from cobre_engine.sddp.training import Trainer
from cobre_engine.study.context import Run
from cobre_engine.study.lipschitz import lipschitz_constants


@dataclass
class Certifier:
    run: Run
    trainer: Trainer
    _latest: tuple[int, Certificate] | None = None

    def __call__(self, record: Iteration) -> Iteration:
        settings = self.run.study.case.config.upper_bound_evaluation
        since_first = record.number - max(settings.initial_iteration, 1)
        if since_first >= 0 and since_first % settings.interval_iterations == 0:
            self.evaluate()
        return replace(record, certified_upper_bound=self.trainer.certified_bound)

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
        self.trainer.certify(certificate.upper_bound)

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
        graph, sampler, outer = self.trainer.graph, self.run.study.scenarios.training, self.trainer.approximation
        walk = Walk("stopping simulation", outer.nodes, graph.initial_state)
        bases = [outer.gathered_bases(status)[:1] for status in outer.bases]

        def along(path: Path) -> Floats:
            steps = walk.steps(path, lambda node: bases[node].repeat(len(path.units), 0))
            return np.hstack([solves.immediate_cost for solves in steps])

        def stage_costs(part: range) -> Arrays:
            return (np.vstack([along(path) for path in sample_paths(graph, sampler, 0, part, graph.path)]),)

        (costs,) = self.run.workers.map(stage_costs, self.rule.replications, batch=outer.batch)
        return replace(record, simulated_stage_costs=tuple(costs.mean(axis=0).tolist()))
