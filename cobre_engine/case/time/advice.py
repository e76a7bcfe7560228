"""Warnings about stages, seasons and service windows."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial
from itertools import pairwise, product

from cobre_engine.case.resolved import Case
from cobre_engine.case.time.checks import has_inflow_lags, starts_within_a_season
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.members import field_of
from cobre_engine.inputs.report import listed
from cobre_engine.inputs.seasons import Season
from cobre_engine.model.stage import Stage

HOURS_TOLERANCE = 1.0  # a change of daylight saving time


def advise_on_time(inputs: Inputs, case: Case) -> None:
    stages, seasons = case.stages, case.uncertainty.seasons
    warn = partial(_warn_of_stages, inputs)
    warn(
        (s for s in stages if abs(s.hours - 24 * _days(s)) > HOURS_TOLERANCE),
        "blocks",
        "has hours that do not add up to the time between the dates",
        "The hours set energy and water, and the dates set the discount. Make them agree, unless that is meant.",
    )
    warn(
        (s for s in stages if s.spans.are_days and _has_odd_day(s)),
        "blocks",
        "has a typical day whose hours do not add up to 24",
        "Give each block its hours in one day. The `days` of its kind multiply them.",
    )
    warn(
        (s for s in stages if s.spans.mode != "periods" and _names_periods(inputs, s)),
        "block_mode",
        "is not `periods`, so the blocks' `period_id` is not used",
        'Set it to "periods", or remove the ids.',
    )
    warn(
        (second for first, second in pairwise(stages) if first.end_date != second.start_date),
        "start_date",
        "is not the `end_date` of the stage before",
        "A stage's `end_date` is the day after its last.",
    )
    warn(
        (s for s in stages if s.block_ids[-1] != len(s.block_ids) - 1),
        "blocks",
        "is not numbered 0, 1, 2, …",
        "Check that no block is missing.",
    )
    if inputs.time.season_definitions and case.uncertainty.cycle_type != "weekly":
        outside = (s for s in stages if s.season is not None and not _lies_in(s, seasons[s.season]))
        warn(outside, "season_id", "names a season that does not hold the stage's dates", "Check the id and the dates.")
    if inputs.time.season_definitions:
        warn(_unequal(stages), "season_id", "is shared by stages of unequal length", "Give each length its own season.")
    _advise_on_states(inputs)
    _advise_on_windows(inputs)
    _advise_on_unused(inputs)


def _has_odd_day(stage: Stage) -> bool:
    return any(abs(stage.spans.own_hours[day].sum() - 24) > 0.01 for day in stage.spans.chains)


def _names_periods(inputs: Inputs, stage: Stage) -> bool:
    return any(block.period_id is not None for block in inputs.stages[inputs.stages.positions[stage.id]].blocks)


def _days(stage: Stage) -> int:
    return (stage.end_date - stage.start_date).days


def _warn_of_stages(inputs: Inputs, stages: Iterable[Stage], field: str, clause: str, remedy: str) -> None:
    if ids := [stage.id for stage in stages]:
        place = place_of("stages")._replace(
            label=f"Stage{'s' * (len(ids) > 1)} {listed(ids, most=6)}", entity_id=ids[0]
        )
        inputs.report.warn(Kind.STAGE_MISMATCH, place, field, clause, remedy)


def _lies_in(stage: Stage, season: Season) -> bool:
    def holds(day: date) -> bool:
        start, end, at = season.start or (1, 1), season.end or (1, 1), (day.month, day.day)
        return start <= at < end if start < end else at >= start or at < end

    ends = holds(stage.start_date), holds(stage.end_date - timedelta(1))
    return any(ends) if _days(stage) <= 7 else all(ends) and _days(stage) <= 366  # a week may lie across two months


def _unequal(stages: tuple[Stage, ...]) -> list[Stage]:
    """A leap day does not count."""
    lengths = defaultdict(list)
    for stage in stages:
        lengths[stage.season].append(_days(stage))
    unequal = {season for season, days in lengths.items() if max(days) - min(days) > 1} - {None}
    return [stage for stage in stages if stage.season in unequal]


def _advise_on_states(inputs: Inputs) -> None:
    has = {"storage": len(inputs.hydros) > 0, "inflow_lags": has_inflow_lags(inputs)}
    off = [name for name in has if has[name] and any(getattr(s.state_variables, name) is False for s in inputs.stages)]
    if off:
        clause = f"is false for {' and '.join(off)}, and cuts cover every state all the same"
        remedy = "Set it to true, or remove it: a cut that left out a state would not be valid."
        inputs.report.warn("IgnoredSetting", place_of("stages"), "state_variables", clause, remedy)


def _advise_on_windows(inputs: Inputs) -> None:
    known = {None, *inputs.stages.positions, int(inputs.stages.ids[-1]) + 1}
    for family in (inputs.family(own.name) for own in FAMILIES.values() if own.has_service_window):
        fields = "entry_stage_id", "exit_stage_id", *(["filling.start_stage_id"] if family is inputs.hydros else [])
        for member, field in product(family, fields):
            if (id_ := field_of(member, field)) not in known:
                clause = f"is {id_}, which is not a stage of the study"
                remedy = f"Check it: the stages run from {inputs.stages.ids[0]} to {inputs.stages.ids[-1]}."
                inputs.report.warn(Kind.MISSING_REFERENCE, family.place(member), field, clause, remedy)


def _advise_on_unused(inputs: Inputs) -> None:
    graph, report, file = inputs.time.policy_graph, inputs.report, place_of("stages")
    for name in ("max_horizon_length", "discount_threshold") if graph.type != "cyclic" else ():
        if getattr(graph, name) is not None:
            report.warn("IgnoredSetting", file, f"policy_graph.{name}", "acts on a cyclic graph only", "Remove it.")
    if inputs.tables["inflow_history"].exists and not inputs.time.season_definitions:
        clause = "is missing, so the history is grouped by calendar month"
        report.warn(
            Kind.COVERAGE_MISMATCH, file, "season_definitions", clause, "Add it to say so, or to choose others."
        )
    if inputs.initial.recent_observations and not (has_inflow_lags(inputs) and starts_within_a_season(inputs)):
        clause = "has no effect, since no inflow lag is under way when the study starts"
        report.warn(
            "IgnoredSetting", place_of("initial_conditions"), "recent_observations", clause, "Use `past_inflows`."
        )
