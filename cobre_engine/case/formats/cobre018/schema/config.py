# mypy: disable-error-code="assignment, misc"
"""`config.json`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from cobre_engine.case.formats.cobre018.schema.status import tuning
from cobre_engine.errors import Kind
from cobre_engine.inputs import config as native
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Count, Document, NonNegative, PositiveSize, Size, about, fault, section, within

_OWN_SOLVER = "the LP solver sets its own tolerances, pricing and scaling"
_PROFILE = (
    "cost_perturbation dual_edge_weight dual_feasibility_tolerance factor_pivot_threshold presolve price "
    "primal_feasibility_tolerance refactor_error_tolerance scale simplex_update_limit "
    "steepest_edge_devex_fallback_threshold use_warm_start"
)
_LAZY = "cuts always enter an LP only when they are violated"


class InflowNonNegativity(Document):
    method: Literal["none", "penalty", "truncation", "truncation_with_penalty"] | None = about(
        "For an inflow below zero. Left out, `penalty` in Cobre and `truncation_with_penalty` in Novomodelo.",
        None,
    )


class Modeling(native.Modeling):
    inflow_non_negativity: InflowNonNegativity = section("Treatment of negative inflow.", InflowNonNegativity)
    inflow_lags: native.InflowLags = about(native.INFLOW_LAGS, "season_centred_by_stage")
    evaporation_slack: Literal["unbounded", "bounded"] | None = about(
        "Under `bounded` the slack cannot exceed the evaporation. Left out, that is so in Novomodelo only.", None
    )
    cost_scale_factor: Any = tuning("each LP is scaled from its own numbers")


class Openings(Document):
    source: Literal["generated", "file"] = about("`file` takes scenarios/noise_openings, which is else not read.")


class ScenarioSource(native.ScenarioSource):
    openings: Openings | None = about("Where the opening tree comes from. Training's serves both phases.", None)


class CutSelector(Document):
    method: Literal["level1", "lml1", "domination", "dynamic"] = about(
        "The first three keep the cuts that are highest at some visited state. `dynamic` keeps them all."
    )
    check_frequency: Count = about("Iterations between selections.", 5)
    tie_tolerance: NonNegative = about("A cut within this of the highest is kept, in $.", 0.0)
    domination_tolerance: NonNegative | None = about("The same, for `domination`.", None)
    lookback_iterations: Any = tuning("selection looks at a fixed number of the latest states")
    candidate_recency: Any = tuning(_LAZY)
    max_added_per_round: Any = tuning(_LAZY)
    seed_window: Any = tuning(_LAZY)
    start_iteration: Any = tuning(_LAZY)
    violation_tolerance: Any = tuning(_LAZY)


class CutSelection(Document):
    selection: CutSelector | None = about("Left out, every cut stays.", None)
    max_active_per_stage: Any = tuning(_LAZY)
    row_activity_tolerance: Any = tuning("cuts are selected by their values, not by their duals")


class Parallelism(Document):
    backward_scheduler: Any = tuning("the unit of parallel work is always one trial point", "method block_size")


class Solver(native.SolverRetries):
    forward: Any = tuning(_OWN_SOLVER, _PROFILE)
    backward: Any = tuning(_OWN_SOLVER, _PROFILE)


class TrainingSelection(Document):
    method: Literal["sampled", "enumerated"] = about(
        "`enumerated` follows every path, as the forward pass `complete_tree` does.", "sampled"
    )
    forward_passes: Annotated[PositiveSize, within(limits.FORWARD_PASSES)] | None = about(
        "Trajectories in each iteration; `sampled` needs it.", None
    )
    first_iteration_trial_storage: Any = tuning("the first iteration uses the storage that each pass reaches")

    @model_validator(mode="after")
    def _has_a_count(self) -> Self:
        if self.forward_passes is None and self.method == "sampled":
            raise fault(Kind.SCHEMA_VIOLATION, "has no `forward_passes`", "Add the trajectories of each iteration.")
        return self


class Training(native.Training):
    forward_passes: ClassVar = None
    not_supported: ClassVar = {"forward_passes": "In this format it is `training.selection.forward_passes`."}

    selection: TrainingSelection = about("The forward passes.")
    cut_selection: CutSelection = section("Which cuts stay in the LPs.", CutSelection)
    stopping_mode: Literal["any", "all"] = about("Under `all`, `iteration_limit` still ends the run.", "any")
    parallelism: Parallelism = section("How work is shared.", Parallelism)
    solver: Solver = section("What to do when a solve fails.", Solver)
    scenario_source: ScenarioSource = section("The scenarios of the forward pass.", ScenarioSource)


class SimulationSelection(Document):
    method: Literal["sampled", "enumerated", "replay"] = about(
        "`enumerated` takes every path, and `replay` each historical year or external scenario once.", "sampled"
    )
    num_scenarios: Annotated[Size, within(limits.SCENARIOS)] = about("Scenarios that `sampled` draws.", 2000)


class Simulation(native.Simulation):
    method: ClassVar = None
    num_scenarios: ClassVar = None
    not_supported: ClassVar = {
        name: f"In this format it is `simulation.selection.{name}`." for name in ("method", "num_scenarios")
    }

    selection: SimulationSelection = section("The scenarios.", SimulationSelection)
    scenario_source: ScenarioSource | None = about("The scenarios to simulate. Left out, those of training.", None)
    solver: Any = tuning(_OWN_SOLVER, _PROFILE)
    cut_set: Any = tuning("simulation uses the cuts that selection kept")


class Estimation(native.Estimation):
    history_years: native.YearRange | None = about("The years of the history to fit on. Left out, all.", None)


class Config(native.Config):
    """How to train, simulate and save."""

    modeling: Modeling = section("Choices that change the optimum.", Modeling)
    training: Training = about("The SDDP iterations.")
    simulation: Simulation = section("Simulation of the policy.", Simulation)
    estimation: Estimation = section("Fitting the inflow model to the history.", Estimation)
