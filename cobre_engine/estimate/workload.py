"""How much work a study is, from its case alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from cobre_engine.inputs.limits import SCENARIOS

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case

# Orders of magnitude, which only tell small studies from large ones. `estimate` measures.
SOLVE_SECONDS, SOLVE_SECONDS_PER_HYDRO, STAGE_SECONDS = 1e-4, 2.5e-5, 1e-3


@dataclass(frozen=True, kw_only=True)
class Workload:
    stages: int
    hydros: int
    openings: int  # over all stages and their Markov states
    nodes_per_stage: float = 1.0
    laps: float = 1.0  # how often a forward pass goes through the stages; more than once on a cycle
    passes: int  # in the mean iteration; for a complete tree, as many as would take its solves
    iterations: int  # the limit; 0 without training
    scenarios: int
    time_limit_seconds: float
    may_stop_early: bool
    keeps_states: bool
    writes_tables: bool

    @classmethod
    def of(cls, case: "Case", train: bool | None = None, simulate: bool | None = None) -> Self:
        """`train` and `simulate` are those of `run_study`: None leaves a phase to the configuration."""
        case = case.as_trained
        training, simulation = case.config.training, case.config.simulation
        trains = training.enabled if train is None else train
        simulates = simulation.enabled if simulate is None else simulate
        is_enumerated = simulation.method == "enumerated"
        rules = training.stopping_rules
        any_rule = training.stopping_mode == "any"
        limits = [rule.limit for rule in rules if rule.type == "iteration_limit"]
        times = [rule.seconds for rule in rules if rule.type == "time_limit" and any_rule]
        iterations = (min if any_rule else max)(limits, default=1) if trains else 0
        return cls(
            stages=len(case.stages),
            hydros=len(case.system.hydros.bus),
            openings=sum(stage.openings for stage in case.node_stages),
            nodes_per_stage=len(case.markov.nodes) / len(case.stages),
            laps=max(1.0, case.max_horizon_length / len(case.stages)),
            passes=_mean_passes(case, max(1, iterations)),
            iterations=iterations,
            scenarios=(min(case.path_count, SCENARIOS.most) if is_enumerated else simulation.num_scenarios)
            if simulates
            else 0,
            time_limit_seconds=min(times, default=float("inf")),
            may_stop_early=trains and training.stopping_mode != "all" and len(limits) + len(times) < len(rules),
            keeps_states=case.config.keeps_states,
            writes_tables=case.config.exports.simulation,
        )

    @property
    def training_solves(self) -> int:
        """iterations × passes × laps × (one forward solve a stage + one backward solve an opening)."""
        return round(self.iterations * self.passes * self.laps * (self.stages + self.openings))

    @property
    def solves(self) -> int:
        return self.training_solves + self.scenarios * self.stages

    @property
    def rough_solve_seconds(self) -> float:
        return SOLVE_SECONDS + SOLVE_SECONDS_PER_HYDRO * self.hydros

    @property
    def rough_seconds(self) -> float:
        solve = self.rough_solve_seconds
        training = self.training_solves * solve + self.iterations * self.stages * STAGE_SECONDS
        return min(training, self.time_limit_seconds) + self.scenarios * self.stages * (solve + STAGE_SECONDS)


def _mean_passes(case: "Case", iterations: int) -> int:
    training = case.config.training
    if training.forward_pass.type == "complete_tree":
        from cobre_engine.scenarios.size import tree_solves

        return max(1, 2 * (tree_solves(case) or 0) // sum(1 + stage.openings for stage in case.node_stages))
    changes = training.forward_passes_schedule if isinstance(training.forward_passes_schedule, list | tuple) else ()
    steps = sorted({1: training.forward_passes, **{one.from_iteration: one.passes for one in changes}}.items())
    ends = [min(first, iterations + 1) for first, _ in steps] + [iterations + 1]
    return round(sum(passes * (ends[at + 1] - ends[at]) for at, (_, passes) in enumerate(steps)) / iterations)
