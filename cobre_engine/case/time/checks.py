"""Rules for stages, blocks and seasons."""

from contextlib import suppress
from datetime import date
from functools import partial

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import Members, field_of
from cobre_engine.inputs.report import attempt
from cobre_engine.inputs.rules import Wrong, check_each, ends_after_start, first_repeat, refers
from cobre_engine.inputs.stages import PreStudyStage, SeasonEntry, StageEntry

LEAP_YEAR = 2000


def check_time(inputs: Inputs) -> None:
    report, file = inputs.report, inputs.stages.file
    before = Members("pre-study stage", file, lambda: inputs.time.pre_study_stages, report, limits.STAGES)
    check_each(inputs.stages, report, ends_after_start, _blocks, partial(_has_openings, inputs))
    check_each(before, report, ends_after_start, _is_negative)
    if definitions := attempt(field_of, inputs.time, "season_definitions"):
        check_each(inputs.seasons, report, lambda season: _season_dates(season, definitions.cycle_type))
        check_each(inputs.stages, report, refers("season_id", inputs.seasons))
        check_each(before, report, refers("season_id", inputs.seasons))


def has_inflow_lags(inputs: Inputs) -> bool:
    """Whether the case gives an inflow model with lags, or asks for one to be fitted."""
    given, annual, history = (
        inputs.tables[f"inflow_{name}"] for name in ("ar_coefficients", "annual_component", "history")
    )
    if given.exists or not history.exists:
        return len(given) + len(annual) > 0
    return inputs.config.estimation.max_order > 0 or inputs.config.estimation.order_selection == "pacf_annual"


def _blocks(stage: StageEntry) -> None:
    if len(stage.blocks) > limits.BLOCKS.most:
        raise Wrong(Kind.LIMIT_EXCEEDED, "blocks", limits.BLOCKS.clause(len(stage.blocks)), limits.BLOCKS.remedy)
    if (repeated := first_repeat(block.id for block in stage.blocks)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "blocks", f"has the id {repeated} twice", "Number the blocks 0, 1, 2, …")


def _has_openings(inputs: Inputs, stage: StageEntry) -> None:
    if "num_scenarios" not in stage.model_fields_set and stage.num_scenarios and not inputs.time.policy_graph.nodes:
        raise Wrong(Kind.SCHEMA_VIOLATION, "num_scenarios", "is missing", "Give the stage's number of openings.")


def _is_negative(stage: PreStudyStage) -> None:
    if stage.id >= 0:
        raise Wrong(Kind.OUT_OF_RANGE, "id", "is not negative", "Number the periods before the study -1, -2, …")


def _season_dates(season: SeasonEntry, cycle_type: str) -> None:
    if cycle_type != "custom":
        return
    for name in ("day_start", "month_end", "day_end"):
        if getattr(season, name) is None:
            remedy = "A `custom` season needs `month_start`, `day_start`, `month_end` and `day_end`."
            raise Wrong(Kind.SCHEMA_VIOLATION, name, "is missing", remedy)
    for side in ("start", "end"):
        with suppress(ValueError):
            date(LEAP_YEAR, getattr(season, f"month_{side}"), getattr(season, f"day_{side}"))
            continue
        raise Wrong(Kind.OUT_OF_RANGE, f"day_{side}", "is not a day of its month", "Give a day that exists.")
