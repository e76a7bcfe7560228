"""Rules for stages, blocks and seasons."""

from contextlib import suppress
from datetime import date
from functools import partial
from itertools import pairwise

from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.blocks import in_order
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.members import Members, field_of
from cobre_engine.inputs.report import attempt, listed
from cobre_engine.inputs.rules import Wrong, check_each, ends_after_start, first_repeat, refers
from cobre_engine.inputs.seasons import LEAP_YEAR
from cobre_engine.inputs.stages import PreStudyStage, SeasonEntry, StageEntry


def check_time(inputs: Inputs) -> None:
    report, file = inputs.report, inputs.stages.file
    before = Members("pre-study stage", file, lambda: inputs.time.pre_study_stages, report, limits.STAGES)
    check_each(
        inputs.stages, report, ends_after_start, _blocks, _periods, _typical_days, partial(_has_openings, inputs)
    )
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


def starts_within_a_season(inputs: Inputs) -> bool:
    start = inputs.stages[min(inputs.stages.positions.values())].start_date
    definitions = inputs.time.season_definitions
    if definitions is None or definitions.cycle_type == "monthly":
        return start.day != 1
    if definitions.cycle_type == "weekly":
        return start.isoweekday() != 1
    return all((season.month_start, season.day_start) != (start.month, start.day) for season in definitions.seasons)


def _blocks(stage: StageEntry) -> None:
    if len(stage.blocks) > limits.BLOCKS.most:
        raise Wrong(Kind.LIMIT_EXCEEDED, "blocks", limits.BLOCKS.clause(len(stage.blocks)), limits.BLOCKS.remedy)
    if (repeated := first_repeat(block.id for block in stage.blocks)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "blocks", f"has the id {repeated} twice", "Number the blocks 0, 1, 2, …")


def _periods(stage: StageEntry) -> None:
    if stage.block_mode != "periods":
        return
    _each_block_has(stage, "period_id")
    for first, second in pairwise(in_order(stage)):
        if (first.period_id or 0) > (second.period_id or 0):
            clause = f"puts block {second.id} in an earlier period than block {first.id}"
            raise Wrong(Kind.STAGE_MISMATCH, "blocks", clause, "Number the blocks period by period.")


def _typical_days(stage: StageEntry) -> None:
    kinds, used = [kind.id for kind in stage.day_types], [block.day_type_id for block in in_order(stage)]
    if stage.block_mode != "typical_days":
        if kinds or set(used) != {None}:
            clause = f"is `{stage.block_mode}`, and the stage has `day_types` or a block with a `day_type_id`"
            remedy = 'Set it to "typical_days", or remove those and give each block its hours in the whole stage.'
            raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "block_mode", clause, remedy)
        return
    if not kinds:
        remedy = 'List the kinds of day, as in [{"id": 0, "name": "weekday", "days": 22}].'
        raise Wrong(Kind.SCHEMA_VIOLATION, "day_types", "is missing, and `typical_days` needs it", remedy)
    if (repeated := first_repeat(kinds)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "day_types", f"has the id {repeated} twice", "Number them 0, 1, 2, …")
    _each_block_has(stage, "day_type_id")
    for block in (block for block in stage.blocks if block.day_type_id not in kinds):
        clause = f"gives block {block.id} the `day_type_id` {block.day_type_id}, which `day_types` does not have"
        raise Wrong(Kind.MISSING_REFERENCE, "blocks", clause, f"Use one of {listed(kinds)}.")
    for kind in (kind for kind in kinds if kind not in used):
        remedy = "Give it blocks, or remove it and add its days to another."
        raise Wrong(Kind.COVERAGE_MISMATCH, "day_types", f"has the id {kind}, which no block names", remedy)


def _each_block_has(stage: StageEntry, field: str) -> None:
    for block in (block for block in stage.blocks if getattr(block, field) is None):
        clause, remedy = f"gives block {block.id} no `{field}`", f"Under `{stage.block_mode}` every block needs one."
        raise Wrong(Kind.SCHEMA_VIOLATION, "blocks", clause, remedy)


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
