"""`stages.json` and `initial_conditions.json`."""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import (
    Day,
    Document,
    Flag,
    Many,
    Month,
    Name,
    Natural,
    NonNegative,
    Number,
    PositiveSize,
    Share,
    Whole,
    about,
    fault,
    number,
    section,
    within,
)
from cobre_engine.inputs.report import shown

Rate: TypeAlias = Annotated[float, number(ge=0, le=1e6)]
BlockMode: TypeAlias = Literal["parallel", "chronological", "periods", "typical_days"]


class Block(Document):
    id: Natural = about("Unique in its stage. Chronological blocks, and those of a typical day, run in id order.")
    name: Name = about("Shown in reports.")
    hours: Annotated[float, number(ge=1e-6, le=1e7)] = about("Length, in hours; under `typical_days`, in one day.")
    period_id: Natural | None = about("Its period, under `periods`. It may not fall as the block ids rise.", None)
    day_type_id: Natural | None = about("Its kind of day, under `typical_days`.", None)


class DayType(Document):
    id: Natural = about("Unique in its stage.")
    name: Name = about("Shown in reports.")
    days: Annotated[float, number(ge=1e-6, le=1e6)] = about(
        "How many days of the stage are of this kind. Costs, energies and water count a block's hours that many times."
    )


class Cvar(Document):
    model_config = ConfigDict(serialize_by_alias=True)

    alpha: Annotated[float, number(gt=0, le=1)] = about("The share of worst outcomes: 0.05 is the worst 5%.")
    weight: Share = about("The weight of their mean, against that of the expectation.", alias="lambda")


class RiskMeasure(Document):
    cvar: Cvar = about("(1 − lambda)·expectation + lambda·CVaR.")


def _risk_shape(given: Any) -> str:
    return "<object>" if isinstance(given, dict | RiskMeasure) else "<name>"


def _only_expectation(given: Any) -> Any:
    if given != "expectation":
        remedy = 'Write "expectation", or {"cvar": {"alpha": 0.15, "lambda": 0.4}} with your own values.'
        raise fault(Kind.INVALID_ENUM, f"is {shown(given)}, which is not a risk measure", remedy)
    return given


AnyRiskMeasure: TypeAlias = Annotated[
    Annotated[Literal["expectation"], BeforeValidator(_only_expectation), Tag("<name>")]
    | Annotated[RiskMeasure, Tag("<object>")],
    Discriminator(_risk_shape),
]


class StateVariables(Document):
    storage: Flag | None = about("Cuts always cover storage; false gets a warning.", None)
    inflow_lags: Flag | None = about("Cuts always cover the lags; false gets a warning if there are any.", None)


class MarkovState(Document):
    id: Natural = about("Unique in its stage.")
    name: Name = about("Shown in reports.")


class StageEntry(Document):
    noun: ClassVar = "Stage"

    id: Natural = about("Unique. Stages run in id order.")
    start_date: date = about("First day.")
    end_date: date = about("The day after the last.")
    season_id: Natural | None = about("Its season. Left out in every stage, the month of `start_date`.", None)
    blocks: Annotated[Many[Block], Field(min_length=1)] = about("The parts of the stage, each with its own load.")
    block_mode: BlockMode = about(
        "`parallel` has one water balance for the stage, `chronological` one for each block, and `periods` one for "
        "each period. Under `typical_days` there is one for the stage, and each kind of day is a chain of blocks.",
        "parallel",
    )
    day_types: Many[DayType] = about("The kinds of day, under `typical_days`.", ())
    state_variables: StateVariables = section("Which states the cuts cover.", StateVariables)
    risk_measure: AnyRiskMeasure = about("How this stage weighs the openings of the next.", "expectation")
    num_scenarios: Annotated[PositiveSize, within(limits.OPENINGS)] = about(
        "Openings of this stage. It may be left out only under `policy_graph.nodes`, each of which has them all.", 1
    )
    sampling_method: Literal["saa", "lhs", "qmc_sobol", "qmc_halton", "selective", "historical_residuals"] = about(
        "How the openings are drawn.", "saa"
    )
    markov_states: Many[MarkovState] = about("The regimes that it may be in. Each has its own cuts.", ())


class PreStudyStage(Document):
    noun: ClassVar = "Pre-study stage"

    id: Whole = about("Negative; -1 is the latest.")
    start_date: date = about("First day.")
    end_date: date = about("The day after the last.")
    season_id: Natural | None = about("Its season.", None)


class WaterPeriod(Document):
    id: Whole = about("It continues the ids of the stages.")
    start_date: date = about("First day.")
    end_date: date = about("The day after the last.")


class PostStudyStage(Document):
    noun: ClassVar = "Post-study stage"

    id: Natural = about("Above those of the study, and rising with the dates.")
    start_date: date = about("First day: the `end_date` of the stage before.")
    end_date: date = about("The day after the last.")


class Transition(Document):
    spellings: ClassVar = {"annual_discount_rate_override": "annual_discount_rate"}

    source_id: Whole = about("The stage that it leaves; under `nodes`, the node.")
    target_id: Whole = about(
        "The next stage or a node of it; from the last stage of a cyclic graph, where the cycle starts."
    )
    probability: Share = about("Those that leave one node, or one stage in one Markov state, add up to 1.")
    source_markov: Natural | None = about("The Markov state that it leaves, if that stage has states.", None)
    target_markov: Natural | None = about("The Markov state that it leads to, likewise.", None)
    annual_discount_rate: Rate | None = about("Replaces the graph's rate on this transition.", None)


class InitialMarkov(Document):
    markov_state: Natural = about("A state of the first stage.")
    probability: Share = about("They add up to 1. A state that is left out has 0.")


class TreeNode(Document):
    noun: ClassVar = "Node"

    id: Natural = about("Unique among all the nodes. Results hold it in `markov_state`.")
    stage_id: Whole = about("Its stage.")
    scenario_id: Natural | None = about(
        "The external scenario whose values it has in that stage, in each class whose training scheme is `external`, "
        "or if none is, in each that has a table. A stage with one scenario gives that to all its nodes.",
        None,
    )
    label: Name | None = about("Shown in messages and reports.", None)
    initial_probability: Share | None = about(
        "For a node of the first stage. Left out, those are equally likely.", None
    )


class PolicyGraph(Document):
    not_supported: ClassVar = {"cycle_convergence_tolerance": "Remove it, and add a `bound_stalling` stopping rule."}

    type: Literal["finite_horizon", "cyclic"] = about("Whether the last stage ends the study or leads back.")
    annual_discount_rate: Rate = about("A share a year; 0.12 is 12%.")
    transitions: Many[Transition] = about("Those that are left out follow the order of the stages.", ())
    nodes: Many[TreeNode] = about("A scenario tree, whose branches may also join. Each node has its own cuts.", ())
    initial_markov: Many[InitialMarkov] = about("Where the Markov chain starts, if the first stage has states.", ())
    max_horizon_length: Annotated[PositiveSize, within(limits.HORIZON)] | None = about(
        "The most stages in a forward pass on a cyclic graph. Left out, 240, or every stage once if that is more.", None
    )
    discount_threshold: Annotated[float, number(gt=0, lt=1)] | None = about(
        "Such a pass also ends once it has seen every stage and its cumulative discount is below this.", None
    )


class SeasonEntry(Document):
    noun: ClassVar = "Season"

    id: Natural = about("Unique.")
    label: Name = about("A remark.", "")
    month_start: Month = about("The month in which it starts, 1 to 12.")
    day_start: Day | None = about("Its first day of that month; `custom` only.", None)
    month_end: Month | None = about("The month of the day after its last; `custom` only.", None)
    day_end: Day | None = about("That day; `custom` only.", None)


class SeasonDefinitions(Document):
    cycle_type: Literal["monthly", "weekly", "custom"] = about("Calendar months, weeks, or ranges of dates.")
    seasons: Annotated[Many[SeasonEntry], Field(min_length=1, max_length=366)] = about("The seasons.")


class StageFile(Document):
    """Time: stages, blocks, seasons, discounting and risk."""

    not_supported: ClassVar = {
        "scenario_source": "Move it to `training.scenario_source` in config.json.",
        "inflow_history": "Remove it; the history's resolution is read from its dates.",
    }

    policy_graph: PolicyGraph = about("How the stages follow each other.")
    stages: Annotated[Many[StageEntry], Field(min_length=1)] = about("The stages of the study.")
    pre_study_stages: Many[PreStudyStage] = about("The periods of the initial inflow lags.", ())
    post_study_thermal_stages: Many[PostStudyStage] = about(
        "Periods after the study for which anticipated thermals still commit. They are not dispatched.", ()
    )
    season_definitions: SeasonDefinitions | None = about("Left out, the twelve months, with January as 0.", None)
    post_study_water_stages: Many[WaterPeriod] = about(
        "The periods, from the study's end on, by which water that is still in transit is counted for a terminal "
        "value. The last one, or else the last stage, repeats as far as is needed.",
        (),
    )


class InitialStorage(Document):
    hydro_id: Whole = about("The plant.")
    value_hm3: NonNegative = about("Its total volume, dead volume included, in hm³.")


class PastInflows(Document):
    hydro_id: Whole = about("The plant.")
    values_m3s: Many[Number] = about("Its incremental inflows before the study, the latest first, in m³/s.")
    season_ids: Many[Natural] | None = about("The season of each value. They are only checked.", None)


class Observation(Document):
    hydro_id: Whole = about("The plant.")
    start_date: date = about("First day.")
    end_date: date = about("The day after the last.")
    value_m3s: Number = about("Mean inflow, in m³/s.")


class PastOutflow(Observation):
    value_m3s: NonNegative = about("Mean turbined plus spilled flow, in m³/s.")


class PipelineEntry(Document):
    thermal_id: Whole = about("A plant with `gnl_config`.")
    stage_offset: Whole = about("1 for the first stage of the study, and so on up to the plant's `lag_stages`.")
    committed_mw: NonNegative = about("Its mean power in that stage, in MW. The fuel is already paid for.")


class InitialConditions(Document):
    """The state at the start of the study."""

    storage: Many[InitialStorage] = about("One entry for each plant that can store water and is not filling.")
    filling_storage: Many[InitialStorage] = about("One entry for each plant with `filling`.", ())
    past_inflows: Many[PastInflows] = about("The initial lags of the inflow model.", ())
    gnl_pipeline: Many[PipelineEntry] = about(
        "What anticipated thermals committed before the study. A stage that is left out is at the plant's minimum.", ()
    )
    recent_observations: Many[Observation] = about(
        "Inflows of the season under way, for a study that starts within one. They count in that season's lag.", ()
    )
    past_defluences: Many[PastOutflow] = about(
        "Outflows before the study. Those of a plant with `travel_time_hours` must cover that time.", ()
    )
