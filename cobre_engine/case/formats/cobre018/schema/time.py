# mypy: disable-error-code="assignment, misc"
"""`stages.json`, and the two files that may hold the state at the start."""

from datetime import date
from typing import Annotated, Any, ClassVar

from pydantic import Field

from cobre_engine.case.formats.cobre018.schema.status import unbuilt
from cobre_engine.inputs import limits
from cobre_engine.inputs import stages as native
from cobre_engine.inputs.document import (
    Document,
    Many,
    Month,
    NonNegative,
    Number,
    PositiveSize,
    Share,
    Whole,
    about,
    within,
)

AFTER_THE_STUDY = "Remove it: nothing is committed or valued past the last stage. Extend the horizon instead."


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
    post_study_thermal_stages: Any = unbuilt(AFTER_THE_STUDY)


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
    post_study_bounds: Any = unbuilt(AFTER_THE_STUDY, holds="stage_id cost_per_mwh min_mw max_mw")


class BoundaryConditions(Document):
    """The state at the start of the study, by plant."""

    hydros: Many[HydroBoundary] = about("At most one entry for each plant.", ())
    thermals: Many[ThermalBoundary] = about("At most one entry for each plant.", ())
