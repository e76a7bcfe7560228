"""`config.json`: how to train, simulate and save. Attribute names are the JSON keys."""

from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import (
    Count,
    Document,
    Flag,
    Many,
    Natural,
    NonNegative,
    Number,
    Positive,
    PositiveSize,
    Seed,
    Share,
    Size,
    Whole,
    Year,
    about,
    fault,
    section,
    within,
)

Scheme: TypeAlias = Literal["in_sample", "out_of_sample", "external", "historical"]
UnsignedSeed: TypeAlias = Annotated[Seed, AfterValidator(lambda seed: abs(seed))]
Passes: TypeAlias = Annotated[PositiveSize, within(limits.FORWARD_PASSES)]
FolderName: TypeAlias = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
InflowLags: TypeAlias = Literal["season", "season_centred_by_stage", "stage"]
INFLOW_LAGS = (
    "What lag k is where stages are shorter than their season, or seasons change length: the mean of the kth `season` "
    "before, or the kth `stage` before. `season_centred_by_stage` measures that season from the mean and deviation of "
    "that stage, as Cobre and Novomodelo do. Given coefficients go by `stage` on a cyclic graph, and without "
    "`season_definitions`."
)


class InflowNonNegativity(Document):
    method: Literal["none", "penalty", "truncation", "truncation_with_penalty", "last_resort"] = about(
        "What happens to an inflow below zero. `none` takes it out of the reservoir, which may be infeasible. "
        "`penalty` buys water up to zero at least. `truncation` raises it, and the lag it becomes, to zero for free. "
        "`truncation_with_penalty` does the same and charges for it. `last_resort` takes it out of the reservoir, "
        "and buys water only where that is cheaper; it suits rivers that lose water between two plants.",
        "penalty",
    )
    penalty_cost: NonNegative = about(
        "Price of the added water, in $/(m³/s·h). `inflow_nonnegativity_cost` in penalties.json wins over it. "
        "With neither given, this default is raised wherever the water could earn more.",
        1000.0,
    )


class InflowResidual(Document):
    distribution: Literal["normal", "lognormal_3p", "lognormal_multiplicative"] = about(
        "A lognormal inflow is positive wherever its mean, given the lags, is. `lognormal_3p`, the sector's model, "
        "keeps the residual's deviation whatever the lags, so with lags its bounds are approximate. Under "
        "`lognormal_multiplicative` the deviation is in proportion to that mean, and bounds are proven.",
        "normal",
    )


class HiddenRegimes(Document):
    hydro_ids: Many[Whole] = about("The plants whose total incremental inflow ranks the openings. Left out, all.", ())
    belief_points: Annotated[PositiveSize, within(limits.MARKOV_STATES)] = about(
        "The most beliefs that a stage keeps for each class of inflow.", 3
    )


class Modeling(Document):
    inflow_non_negativity: InflowNonNegativity = section("Treatment of negative inflow.", InflowNonNegativity)
    inflow_residual: InflowResidual = section("The inflow's noise.", InflowResidual)
    inflow_lags: InflowLags = about(INFLOW_LAGS, "season")
    hidden_regimes: HiddenRegimes = section("How those of hidden_regimes.json are inferred.", HiddenRegimes)
    min_storage_penalty: Literal["above_deficit", "as_given"] = about(
        "`above_deficit` raises the price of storage below the minimum wherever that water could earn more down "
        "its cascade. `as_given` keeps `storage_violation_below_cost` as it is.",
        "above_deficit",
    )
    evaporation_slack: Literal["unbounded", "bounded"] = about(
        "`bounded` lets a reservoir pay to be spared its evaporation and no more. Under `unbounded` it can go on to "
        "buy water at that price.",
        "unbounded",
    )
    turbined_cost: Literal["fpha", "every_plant"] = about(
        "Which plants pay `fpha_turbined_cost`. Under `every_plant`, water that is worth nothing is still spared.",
        "fpha",
    )


class IterationLimit(Document):
    type: Literal["iteration_limit"] = about("Stop after a number of iterations. Every case needs this rule.")
    limit: Count = about("Iterations, counted from the first run when training is resumed.")


class TimeLimit(Document):
    type: Literal["time_limit"] = about("Stop at the end of the first iteration that passes a wall-clock time.")
    seconds: Positive = about("Training time, in seconds.")


class BoundStalling(Document):
    type: Literal["bound_stalling"] = about("Stop when the lower bound no longer rises.")
    iterations: Count = about("Iterations over which the rise is measured.")
    tolerance: NonNegative = about("Relative rise below which the bound has stalled; 0.0001 is 0.01%.")


class SimulationRule(Document):
    type: Literal["simulation"] = about("Stop when the bound is stable and two successive simulations agree.")
    replications: Annotated[PositiveSize, within(limits.SCENARIOS)] = about("Scenarios in each simulation.")
    period: Count = about("Iterations between checks.")
    bound_window: Count = about("Iterations over which the bound must be stable.")
    distance_tol: NonNegative = about("Relative distance below which two simulations agree.")
    bound_tol: NonNegative = about("Relative change below which the bound is stable.")


class GapRule(Document):
    type: Literal["gap"] = about(
        "Stop when the bounds meet. It uses the certified upper bound when that is on, and needs it under CVaR."
    )
    tolerance: NonNegative | None = about("Gap at which to stop, in $.", None)
    relative_tolerance: NonNegative | None = about("Gap at which to stop, in percent.", None)

    @model_validator(mode="after")
    def _has_a_tolerance(self) -> Self:
        if self.tolerance is None and self.relative_tolerance is None:
            remedy = "Give `tolerance` in dollars, `relative_tolerance` in percent, or both."
            raise fault(Kind.SCHEMA_VIOLATION, "has no tolerance", remedy)
        return self


class ConvergedRule(Document):
    type: Literal["converged"] = about(
        "Stop when the policy's own cost, risk-adjusted under CVaR, is shown to be close to the lower bound."
    )
    tolerance: Annotated[Positive, Field(lt=1)] = about("The relative gap; 0.01 is 1%. The verdict uses it too.", 0.01)


StoppingRule: TypeAlias = Annotated[
    IterationLimit | TimeLimit | BoundStalling | SimulationRule | GapRule | ConvergedRule, Field(discriminator="type")
]


class CutSelection(Document):
    enabled: Flag = about("Set aside cuts that do not matter, to keep the LPs small.", False)
    method: Literal["level1", "lml1", "domination"] = about(
        "`level1` keeps the cuts that were binding more than `threshold` times. `lml1` keeps those binding in the "
        "last `threshold` iterations. `domination` keeps those within `threshold` of the best at a visited state.",
        "level1",
    )
    threshold: NonNegative = about("A count, a number of iterations or a cost, as `method` says.", 0.0)
    memory_window: Natural | None = about("Replaces `threshold` under `lml1`.", None)
    domination_epsilon: NonNegative | None = about("Replaces `threshold` under `domination`.", None)
    check_frequency: Count = about("Iterations between selections.", 5)
    cut_activity_tolerance: NonNegative = about("The dual value above which a cut counts as binding.", 1e-6)

    not_supported: ClassVar = {"max_active_per_stage": "Remove it, and use `method` to keep the LPs small."}

    @model_validator(mode="after")
    def _resolve_threshold(self) -> Self:
        own = {"lml1": self.memory_window, "domination": self.domination_epsilon}.get(self.method)
        if own is not None:
            self.__dict__["threshold"] = float(own)
        return self


class SolverRetries(Document):
    retry_max_attempts: Natural = about("Further attempts at an LP whose solve failed.", 5)
    retry_time_budget_seconds: NonNegative = about("Time for all the attempts at one LP, in seconds.", 30.0)


class ClassSource(Document):
    scheme: Scheme = about(
        "`in_sample` draws from the opening tree, `out_of_sample` draws fresh noise, `external` takes the "
        "scenarios of the class's external table, and `historical` replays the history.",
        "in_sample",
    )


class YearRange(Document):
    model_config = ConfigDict(serialize_by_alias=True)

    first: Year = about("First year.", alias="from")
    last: Year = about("Last year, included.", alias="to")

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.first > self.last:
            raise fault(Kind.OUT_OF_RANGE, "ends before it starts", "Swap `from` and `to`.")
        return self


def _years_shape(given: Any) -> str:
    return "<range>" if isinstance(given, dict | YearRange) else "<list>"


Years: TypeAlias = Annotated[
    Annotated[Many[Year], Field(min_length=1), Tag("<list>")] | Annotated[YearRange, Tag("<range>")],
    Discriminator(_years_shape),
]


class ScenarioSource(Document):
    seed: UnsignedSeed = about("Seed of the forward draws. Left out, it is `training.tree_seed`.", 42)
    inflow: ClassSource = section("Where inflows come from.", ClassSource)
    load: ClassSource = section("Where loads come from.", ClassSource)
    ncs: ClassSource = section("Where the availability of non-controllable sources comes from.", ClassSource)
    historical_years: Years | None = about(
        "The years in which a `historical` scenario may start, as a list or a range. Left out, all that fit.", None
    )

    not_supported: ClassVar = {
        "sampling_scheme": 'Give the scheme by class instead, as in "inflow": {"scheme": "in_sample"}.',
        "selection_mode": "Remove it.",
    }

    @property
    def years(self) -> tuple[int, ...] | None:
        """`historical_years` in ascending order, whichever way it was given."""
        given = self.historical_years
        if isinstance(given, YearRange):
            return tuple(range(given.first, given.last + 1))
        return None if given is None else tuple(sorted(set(given)))


class ForwardPass(Document):
    type: Literal["default", "risk_adjusted", "revisiting", "alternative", "complete_tree"] = about(
        "`default` draws openings by their probability. `risk_adjusted` draws more often those that the risk measure "
        "weighs most. `revisiting` also starts from states visited before. `alternative` runs on the simulation's "
        "model, with its linearized head and whole on and off decisions. `complete_tree` follows every path, "
        "whatever the number of passes, and gives an exact upper bound; it is the default for `nodes` that have one "
        "opening and one parent each.",
        "default",
    )
    share: Annotated[Positive, Field(le=1)] | None = about(
        "Of the trajectories, those that revisit a state. Left out, 0.25.", None
    )

    @model_validator(mode="after")
    def _share_is_of_revisiting(self) -> Self:
        if self.share is not None and self.type != "revisiting":
            raise fault(Kind.INCOMPATIBLE_SETTINGS, "has a `share`, which only `revisiting` uses", "Remove it.")
        return self


class BackwardPass(Document):
    type: Literal["complete", "sampled", "pipelined"] = about(
        "`complete` solves every opening, stage by stage. `sampled` solves some, and bounds the rest from below by "
        "their duals. `pipelined` solves all stages at once, with the cuts of the last iteration. Each gives a bound.",
        "complete",
    )
    openings: Count | None = about("Those that `sampled` solves at a trial point.", None)

    @model_validator(mode="after")
    def _sampled_has_openings(self) -> Self:
        if (self.type == "sampled") != (self.openings is not None):
            clause = "needs both the type `sampled` and `openings`, or neither"
            raise fault(Kind.INCOMPATIBLE_SETTINGS, clause, 'Write, for example, {"type": "sampled", "openings": 5}.')
        return self


class PassesChange(Document):
    from_iteration: Count = about("The first iteration with so many passes.")
    passes: Passes = about("Trajectories in each iteration from then on.")


def _once_each(changes: tuple[PassesChange, ...]) -> tuple[PassesChange, ...]:
    if len({change.from_iteration for change in changes}) < len(changes):
        raise fault(Kind.DUPLICATE_ID, "names an iteration twice", "Keep one entry for each `from_iteration`.")
    return changes


PassesSchedule: TypeAlias = Annotated[
    Annotated[Many[PassesChange], AfterValidator(_once_each), Tag("<list>")]
    | Annotated[Literal["auto"], Tag("<name>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<list>"),
]


class Training(Document):
    enabled: Flag = about("Train a policy. When false, a run simulates the saved one.", True)
    tree_seed: UnsignedSeed = about("Seed of the opening tree. A seed's sign is dropped.", 42)
    strategy: Literal["classic", "fast"] = about(
        "`classic` runs the passes exactly as configured. Under `fast` the engine picks what gives the best policy for "
        "the same number of trajectories, wherever `forward_pass` and `backward_pass` have their default types.",
        "classic",
    )
    forward_passes: Passes = about("Trajectories in each iteration.")
    forward_passes_schedule: PassesSchedule | None = about(
        "Other numbers of passes from some iterations on. `auto` starts with an eighth of `forward_passes`, and "
        "doubles up to that number whenever an iteration raises the bound by under 1%.",
        None,
    )
    forward_pass: ForwardPass = section("Where cuts are made.", ForwardPass)
    backward_pass: BackwardPass = section("Which solves make them.", BackwardPass)
    duality: Literal["relaxation", "strengthened", "lagrangian"] = about(
        "Where cuts come from when thermals have `commitment`. `relaxation` lets a plant be partly on. `strengthened` "
        "lifts those cuts by one integer solve each, and `lagrangian` also turns them, by about 20 at most.",
        "relaxation",
    )
    integer_gap: Annotated[NonNegative, Field(lt=1)] = about(
        "An integer solve, in training or simulation, stops within this share of the optimum of its stage and future "
        "cost. Cuts and bounds take its proven bound, so they hold at any gap.",
        1e-6,
    )
    cut_formulation: Literal["single", "multi"] = about(
        "`single` has one future cost a stage, `multi` one for each opening of the next stage.", "single"
    )
    cut_selection: CutSelection = section("Which cuts stay in the LPs.", CutSelection)
    cut_memory_mb: Positive | None = about(
        "Memory for the cuts of all stages. Past it, those that have not been binding for longest are dropped for "
        "good. Left out, it is 2,000 under `fast`, and has no limit under `classic`.",
        None,
    )
    stopping_rules: Many[StoppingRule] = about("When to stop. One rule must be `iteration_limit`.")
    stopping_mode: Literal["any", "all", "all_or_limit"] = about(
        "Stop when any rule holds, or when all do. `all_or_limit` stops when all but `iteration_limit` hold, or at "
        "that limit.",
        "any",
    )
    solver: SolverRetries = section("What to do when a solve fails.", SolverRetries)
    scenario_source: ScenarioSource = section("The scenarios of the forward pass.", ScenarioSource)

    spellings: ClassVar = {"seed": "tree_seed"}

    @property
    def most_passes(self) -> int:
        """In any iteration."""
        changes = self.forward_passes_schedule if isinstance(self.forward_passes_schedule, tuple) else ()
        return max([self.forward_passes, *(change.passes for change in changes)])


class Lipschitz(Document):
    mode: Literal["auto"] = about("The constants are derived from the case's prices.", "auto")
    fallback_value: Positive | None = about("The constant for a state whose own cannot be derived.", None)
    scale_factor: Positive = about("A margin that multiplies the constants. Below 1 the bound is not proven.", 1.0)


class UpperBoundEvaluation(Document):
    enabled: Flag = about("Build the inner approximation, which gives a certified upper bound.", False)
    initial_iteration: Natural = about("First iteration at which the bound is evaluated.", 10)
    interval_iterations: Count = about("Iterations between evaluations.", 5)
    lipschitz: Lipschitz = section("The price of the distance to the visited states.", Lipschitz)


class Checkpointing(Document):
    enabled: Flag = about("Save the policy periodically during training.", False)
    initial_iteration: Natural = about("First iteration that is saved. Left out, it is `interval_iterations`.", 10)
    interval_iterations: Count = about("Iterations between saves.", 10)
    store_basis: Flag = about("Keep the LP bases in periodic saves, so that a resume gives the same bits.", True)
    compress: Flag = about("Compress the saved files.", False)

    @model_validator(mode="after")
    def _start_after_one_interval(self) -> Self:
        self._fill("initial_iteration", self.interval_iterations)
        return self


class Boundary(Document):
    path: FolderName = about(
        "Another study's policy or output folder, written here, by Cobre 0.18 or by Novomodelo. A relative path starts "
        "at the case's folder. Its cuts for the day on which this study ends value the final state."
    )
    strict: Flag = about(
        "Refuse the policy if it prices a state that this study wholly lacks. Otherwise that is a warning.", False
    )
    markov_state: Natural | None = about("Which of its Markov states or nodes, if it has several on that day.", None)


class PlantEndValue(Document):
    hydro_id: Whole = about("The plant.")
    water_value_per_hm3: NonNegative | None = about("Replaces `water_value_per_mwh` for it, in $/hm³.", None)
    target_storage_hm3: NonNegative | None = about("Replaces `target_share` for it; dead volume included.", None)
    shortfall_cost_per_hm3: NonNegative | None = about("Replaces `shortfall_cost_per_mwh` for it, in $/hm³.", None)


class EndValue(Document):
    water_value_per_mwh: NonNegative | None = about(
        "Credited for each MWh that the water left above the dead volumes could make down its cascade, in $/MWh.", None
    )
    target_share: Share | None = about("The share of its useful storage that each reservoir should end with.", None)
    shortfall_cost_per_mwh: NonNegative | None = about(
        "Charged for each MWh that the water missing from a target could make, in $/MWh. Left out, 95% of the lowest "
        "deficit cost, so that thermals run to meet a target and no load is shed for it.",
        None,
    )
    hydros: Many[PlantEndValue] = about("Values and targets of single plants.", ())
    extra_years: Annotated[Size, within(limits.EXTRA_YEARS)] = about(
        "Repeat the study's last year so often after it. Those years are trained, and neither simulated nor reported. "
        "Any other end value follows them.",
        0,
    )

    @property
    def prices_storage(self) -> bool:
        return bool(self.hydros) or self.water_value_per_mwh is not None or self.target_share is not None


class PolicySettings(Document):
    path: FolderName = about("The policy's folder. A relative path starts at the output folder.", "./policy")
    mode: Literal["fresh", "warm_start", "resume", "rolled"] = about(
        "`fresh` starts with no cuts, `warm_start` with the saved ones, and `resume` continues the saved run. `rolled` "
        "starts with those in the case's folder `earlier_policy` that are proven bounds of the case as it is now.",
        "fresh",
    )
    validate_compatibility: Flag = about(
        "Refuse a saved policy whose system has another structure. When false, only other states are refused.", True
    )
    checkpointing: Checkpointing = section("Periodic saves.", Checkpointing)
    boundary: Boundary | None = about("Take the cost that follows the last stage from another policy.", None)
    end_value: EndValue = section("Value the water left at the end without another study.", EndValue)


class Simulation(Document):
    enabled: Flag = about("Simulate the policy after training.", False)
    method: Literal["sampled", "enumerated", "replay"] = about(
        "`sampled` draws `num_scenarios`. `enumerated` takes every path through the nodes and openings, each with its "
        "probability, so that the statistics are exact. `replay` takes each historical year or external scenario once.",
        "sampled",
    )
    num_scenarios: Annotated[Size, within(limits.SCENARIOS)] = about(
        "Scenarios that `sampled` draws; 0 skips the simulation.", 2000
    )
    policy_type: Literal["outer", "inner"] = about(
        "`outer` values the future with the cuts. `inner` uses the vertices, and needs `upper_bound_evaluation`.",
        "outer",
    )
    output_path: FolderName | None = about(
        "The folder of the result tables, in place of `simulation`. A relative path starts at the output folder.", None
    )
    output_mode: Literal["streaming", "batched"] = about(
        "`streaming` writes a file for each scenario and table, `batched` puts many scenarios in a file.", "streaming"
    )
    io_channel_capacity: Count = about("The most scenarios that wait in memory to be written.", 64)
    scenario_source: ScenarioSource | None = about("The scenarios to simulate. Left out, those of training.", None)

    not_supported: ClassVar = {"sampling_scheme": "Give it as `scenario_source.inflow.scheme`."}


class Exports(Document):
    training: Flag = about("Write the convergence table.", True)
    cuts: Flag = about("Write the cuts.", True)
    states: Flag = about("Write the visited states.", False)
    vertices: Flag = about("Write the vertices of the inner approximation, when it ran.", True)
    simulation: Flag = about("Write the simulation's tables by entity.", True)
    duals: Flag = about("With those tables, write the duals that `explain` reads.", True)
    forward_detail: Flag = about("Write a row for each solve of the forward passes.", False)
    backward_detail: Flag = about("Write a row for each solve of the backward passes.", False)
    stochastic: Flag = about("Write the fitted model and the openings to `stochastic/`, as input tables.", False)
    fpha_deviation_points: Flag = about(
        "Write the computed FPHA planes to `hydro_models/`, as an input table, and in `fpha_deviation_points` their "
        "power beside the exact one at each point of the fit.",
        False,
    )
    compression: Literal["zstd", "lz4", "none"] = about("Codec of the Parquet files.", "zstd")


class Estimation(Document):
    max_order: Annotated[Size, within(limits.LAGS)] = about("Highest autoregressive order to fit.", 6)
    order_selection: Literal["pacf", "pacf_annual"] = about(
        "`pacf` fits PAR(p). `pacf_annual` fits PAR(p)-A, which adds a term in the mean of the last 12 inflows. "
        "The older `fixed` is read as `pacf`.",
        "pacf",
    )
    min_observations_per_season: Natural = about("The fewest observations of a plant and season to fit on.", 30)
    max_coefficient_magnitude: Positive | None = about(
        "A plant and season with a coefficient larger than this falls to order 0.", None
    )
    fitted_seasons: Literal["all", "reached"] = about(
        "`reached` counts a season as dry and constant unless the study, its pre-study stages or `max_order` reach it, "
        "as Novomodelo does. Under `pacf_annual` that invents water in a study of under a year: it is for comparing.",
        "all",
    )


class Reporting(Document):
    currency: Annotated[str, Field(min_length=1, max_length=8, pattern=r"^[^\s\x00-\x1f]+$")] = about(
        "What the case's prices are in, such as R$ or EUR. Answers use it wherever this manual writes $.", "$"
    )
    price_floor_per_mwh: Number | None = about("The least settlement price (PLD). Left out, there is none.", None)
    price_cap_per_mwh: Number | None = about("The highest settlement price (PLD). Left out, there is none.", None)

    @model_validator(mode="after")
    def _floor_is_under_cap(self) -> Self:
        floor, cap = self.price_floor_per_mwh, self.price_cap_per_mwh
        if floor is not None and cap is not None and floor > cap:
            raise fault(Kind.OUT_OF_RANGE, "has a price floor above its cap", "Swap them.")
        return self


class Config(Document):
    """How to train, simulate and save."""

    modeling: Modeling = section("Choices that change the optimum.", Modeling)
    training: Training = about("The SDDP iterations.")
    upper_bound_evaluation: UpperBoundEvaluation = section("The certified upper bound.", UpperBoundEvaluation)
    policy: PolicySettings = section("Saving and loading the policy.", PolicySettings)
    simulation: Simulation = section("Simulation of the policy.", Simulation)
    exports: Exports = section("What is written to the output folder.", Exports)
    estimation: Estimation = section("Fitting the inflow model to the history.", Estimation)
    reporting: Reporting = section("How results are told. No decision depends on it.", Reporting)

    not_supported: ClassVar = {"inflow_history": "Remove it; the history's resolution is read from its dates."}

    @model_validator(mode="after")
    def _share_the_seed(self) -> Self:
        for source in (self.training.scenario_source, self.simulation_source):
            source._fill("seed", self.training.tree_seed)
        return self

    @property
    def keeps_states(self) -> bool:
        """Whether anything reads the states that training visits."""
        training = self.training
        reads = training.cut_selection.enabled or training.forward_pass.type == "revisiting"
        return reads or self.exports.states or self.upper_bound_evaluation.enabled

    @property
    def simulation_source(self) -> ScenarioSource:
        return self.simulation.scenario_source or self.training.scenario_source
