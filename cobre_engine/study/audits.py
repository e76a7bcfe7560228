"""Measurements of the policy between iterations: its cost, the certified bound, and what stopping rules read."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.families import NOISE_FAMILIES
from cobre_engine.errors import Diagnostic
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.scenarios.size import tree_solves
from cobre_engine.sddp.assessment import assess
from cobre_engine.sddp.inner import Abandoned, Certificate, InnerBound
from cobre_engine.sddp.plugins.stopping import Converged, SimulationAgreement
from cobre_engine.sddp.policy import Assessment, Iteration, Policy
from cobre_engine.sddp.stepping import NodeUnsolved, Path, Walk, sample_paths
from cobre_engine.sddp.training import Trainer
from cobre_engine.study.context import Run
from cobre_engine.study.lipschitz import lipschitz_constants
from cobre_engine.study.setup import Study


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


def assess_policy(
    run: Run, trainer: Trainer, tolerance: float, is_late: bool = False, whole: bool = False
) -> Assessment | None:
    """A run that `is_late` takes one small sample only. A path that cannot be solved costs the verdict, not the run.

    Decisions are whole if the cuts are made for that, or with `whole`.
    """
    whole |= run.study.case.config.training.duality != "relaxation"
    solves, tree = sum(record.lp_solves for record in trainer.history), tree_solves(run.study.case)
    try:
        return assess(
            trainer.approximation,
            whole and trainer.graph.has_whole_decisions,
            run.study.scenarios.training,
            solves,
            tree,
            tolerance,
            lambda: is_late or run.should_stop(),
        )
    except NodeUnsolved as error:
        stage_id, outcome = run.study.problems[error.failure.node].stage.id, error.failure.status
        message = f"The policy can reach a state from which stage {stage_id} has no solution ({outcome})."
        remedy = "Simulate to see the cause, and give the hard limit behind it a slack."
        run.warnings.append(Diagnostic("PolicyMayFail", message, remedy, {"stage_id": stage_id}))
        return None


@dataclass(frozen=True)
class Assessing:
    run: Run
    trainer: Trainer
    rule: Converged

    def __call__(self, record: Iteration) -> Iteration:
        if not self.rule.is_due(self.trainer.history):
            return record
        return replace(record, assessment=assess_policy(self.run, self.trainer, self.rule.tolerance))


class FirstStageSignals:
    """Notes the first stage's load-weighted marginal cost in $/MWh, and what its reservoirs' room is worth in $."""

    def __init__(self, study: Study, trainer: Trainer) -> None:
        self._trainer, self._weights = trainer, []
        system, first = study.case.system, study.graph.nodes[0].decided
        storages = [at for at, variable in enumerate(study.state_variables) if variable.type == "storage"]
        loads = slice(len(system.hydros), len(system.hydros) + len(system.families[NOISE_FAMILIES["load"]]))
        for index, probability in study.graph.roots:
            node, stage = study.graph.nodes[index], study.problems[index].stage
            weights, load_mw = np.zeros((len(node.program.parameter_cost), 2)), node.openings[:, loads].mean(axis=0)
            weights[first:][loads, 0] = load_mw / max(1.0, load_mw.sum() * stage.hours)
            weights[storages, 1] = stage.hydros.min_storage_hm3 - stage.hydros.max_storage_hm3
            self._weights.append(weights * probability / len(node.openings))

    def __call__(self, record: Iteration) -> Iteration:
        roots = zip(self._trainer.first_stage, self._weights, strict=True)
        price, water = np.sum([own.solutions.parameter_gradient[0].sum(axis=0) @ by for own, by in roots], axis=0)
        return replace(record, first_stage_signals=(float(price), float(water)))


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
