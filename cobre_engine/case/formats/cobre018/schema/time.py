# mypy: disable-error-code="assignment, misc"
"""`stages.json`, and the two files that may hold the state at the start."""

from datetime import date
from typing import Annotated, ClassVar

from pydantic import Field

from cobre_engine.equipment.thermals.inputs import PostStudyBound
from cobre_engine.inputs import limits
from cobre_engine.inputs import stages as native
from cobre_engine.inputs.document import (
    Document,
    Many,
    Month,
    Natural,
    NonNegative,
    Number,
    PositiveSize,
    Share,
    Whole,
    about,
    number,
    within,
)


class StageEntry(native.StageEntry):
    markov_states: ClassVar = ()
    num_scenarios: Annotated[PositiveSize, within(limits.OPENINGS)] = about(
        "Its openings. It may be left out only under `policy_graph.nodes`.", 1, alias="num_openings"
    )
    annual_discount_rate_override: native.Rate | None = about("Replaces the graph's and its transition's rate.", None)


class Transition(native.Transition):
    source_markov: ClassVar = None
    target_markov: ClassVar = None
    probability: Share = about("Those that leave one node add up to 1.")


class TreeNode(native.TreeNode):
    initial_probability: ClassVar = None


class PolicyGraph(native.PolicyGraph):
    transitions: Many[Transition] = about("Those that are left out follow the order of the stages.", ())
    initial_markov: ClassVar = ()
    nodes: Many[TreeNode] = about("A scenario tree, whose branches may also join. Each node has its own cuts.", ())


class SeasonEntry(native.SeasonEntry):
    month_end: Month | None = about("The month of its last day; `custom` only.", None)


class SeasonDefinitions(native.SeasonDefinitions):
    seasons: Annotated[Many[SeasonEntry], Field(min_length=1, max_length=366)] = about("The seasons.")


class StageFile(native.StageFile):
    season_definitions: SeasonDefinitions | None = about("Left out, the twelve months, with January as 0.", None)
    policy_graph: PolicyGraph = about("How the stages follow each other.")
    stages: Annotated[Many[StageEntry], Field(min_length=1)] = about("The stages of the study.")


class Window(Document):
    start_date: date = about("First day.")
    end_date: date = about("The day after the last.")


class InflowWindow(Window):
    value_m3s: Number = about("Mean incremental inflow, in m³/s.")


class OutflowWindow(Window):
    value_m3s: NonNegative = about("Mean turbined plus spilled flow, in m³/s.")


class PowerWindow(Window):
    value_mw: NonNegative = about("Mean power, in MW. The fuel is already paid for.")


class PastCommitment(PowerWindow):
    thermal_id: Whole = about("An anticipated plant.")


class InitialConditions(native.InitialConditions):
    past_inflows: ClassVar = ()
    gnl_pipeline: ClassVar = ()

    recent_observations: Many[native.Observation] = about("The initial lags. They win over the history.", ())
    past_anticipated_commitments: Many[PastCommitment] = about("They cover the stages decided before the study.", ())


class HydroBoundary(Document):
    hydro_id: Whole = about("The plant.")
    storage_hm3: NonNegative | None = about("Its total volume at the start, in hm³.", None)
    recent_inflows: Many[InflowWindow] = about("The initial lags. They win over the history.", ())
    past_defluences: Many[OutflowWindow] = about("Outflows before the study. They cover its `travel_time_hours`.", ())


class ThermalBoundary(Document):
    thermal_id: Whole = about("An anticipated plant.")
    commitments: Many[PowerWindow] = about("They cover the stages decided before the study.", ())
    post_study_bounds: Many[PostStudyBound] = about("One for each post-study stage that it decides in the study.", ())


class BoundaryConditions(Document):
    """The state at the start of the study, by plant."""

    hydros: Many[HydroBoundary] = about("At most one entry for each plant.", ())
    thermals: Many[ThermalBoundary] = about("At most one entry for each plant.", ())


class PostStudyPeriod(Document):
    start_date: Annotated[date, Field(le=date(9000, 1, 1))] = about("First day.")
    duration_hours: Annotated[float, number(ge=24, le=1e6)] = about("Its length, in hours.")


class PostStudyCell(PostStudyBound):
    stage_id: ClassVar = None

    thermal_id: Whole = about("An anticipated plant.")
    post_study_stage_index: Natural = about("The stage's position, from 0.")


class PostStudyFile(Document):
    """The earlier place of `post_study_thermal_stages` and `post_study_bounds`."""

    spellings: ClassVar = {"stages": "thermal_stages"}

    thermal_stages: Many[PostStudyPeriod] = about("The periods after the study. Cobre 0.18 calls them `stages`.", ())
    thermal_bounds: Many[PostStudyCell] = about("One for each plant and period that it decides in the study.", ())
    water_bucket_stages: Many[PostStudyPeriod] = about("Novomodelo only. As `post_study_water_stages`.", ())
