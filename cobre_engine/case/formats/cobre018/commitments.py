"""Anticipated thermals, whose lead may be a time and whose past commitments are dated."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.equipment.thermals.anticipation import Anticipation, Commitment, anticipate
from cobre_engine.equipment.thermals.inputs import PostStudyBound, resolve_thermal_stages
from cobre_engine.equipment.thermals.post_study import PostStudy, checked_post_study, dated_post_study
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Place
from cobre_engine.inputs.rules import entry_place

KEY = "past_anticipated_commitments"
INITIAL = place_of("initial_conditions")
ROUNDING_HOURS = 1e-6


def resolve_anticipation(grid: Grid) -> Anticipation:
    stages, after = resolve_thermal_stages(grid), _post_study(grid)
    leads = np.zeros((len(grid) + len(after.ids), len(grid.inputs.thermals)), np.int64)
    ends = np.cumsum([0.0, *grid.hours, *after.hours])
    for position, thermal in enumerate(grid.inputs.thermals):
        leads[:, position] = _leads(grid, ends, thermal)
    return anticipate(grid, stages, after, leads, list(_commitments(grid, after, leads)), "anticipated_config")


def _post_study(grid: Grid) -> PostStudy:
    """From post_study_stages.json, whose stages have a position and a length; else as Novomodelo now writes it."""
    inputs = grid.inputs
    if "post_study_stages" not in inputs.documents:
        plants = inputs.entries("boundary_conditions", "thermals")
        bounds = [(plant.thermal_id, bound) for plant in plants for bound in plant.post_study_bounds]
        return dated_post_study(grid, Place("boundary_conditions.json"), bounds)
    place, first_id = inputs.place("post_study_stages"), int(grid.stage_ids[-1]) + 1
    if inputs.time.post_study_thermal_stages:
        clause, remedy = "and `post_study_thermal_stages` both hold the post-study stages", "Keep only one of them."
        inputs.report.error(Kind.INCOMPATIBLE_SETTINGS, place, None, clause, remedy)
    stages = sorted(inputs.entries("post_study_stages", "thermal_stages"), key=lambda stage: stage.start_date)
    periods = [(first_id + at, stage.start_date, stage.duration_hours) for at, stage in enumerate(stages)]
    bounds = [
        (row.thermal_id, PostStudyBound.of(stage_id=first_id + row.post_study_stage_index, **vars(row)))
        for row in inputs.entries("post_study_stages", "thermal_bounds")
    ]
    return checked_post_study(grid, periods, (place, "thermal_stages"), bounds, (place, "thermal_bounds"))


def _leads(grid: Grid, ends: Floats, thermal: Any) -> Ints | int:
    """A lead in hours is decided in the stage that holds that instant, and a boundary belongs to the earlier stage."""
    config = thermal.anticipated_config
    if config is None or config.lead_stages:
        return config.lead_stages if config else 0
    leads: Ints = np.arange(1, len(ends)) - np.searchsorted(ends, ends[1:] - config.lead_time_hours - ROUNDING_HOURS)
    grid.inputs.report.hold_to(limits.LEAD, int(leads.max()), grid.inputs.thermals.place(thermal), "anticipated_config")
    return leads


def _commitments(grid: Grid, after: PostStudy, leads: Ints) -> Iterator[Commitment]:
    inputs = grid.inputs
    windows, place = (
        getattr(as_cobre(inputs).own_initial, KEY),
        entry_place(INITIAL.file, KEY, "thermal_id", inputs.thermals),
    )
    is_past, stages = leads > np.arange(len(leads))[:, None], [*inputs.stages, *after.stages]
    for window in windows:
        past = np.flatnonzero(is_past[:, inputs.thermals.positions[window.thermal_id]])
        if not len(past):
            remedy = "Remove the entry, or give the plant an `anticipated_config` that reaches back before the study."
            clause = "names a plant that commits nothing before the study"
            inputs.report.error(Kind.INCOMPATIBLE_SETTINGS, place(window), "thermal_id", clause, remedy)
        elif window.end_date > (end := stages[past[-1]].end_date) and end < stages[-1].end_date:
            clause = f"is {window.end_date}, and the study itself decides the plant's power from {end} on"
            inputs.report.error(Kind.STAGE_MISMATCH, place(window), "end_date", clause, f"End the window on {end}.")
    for t, position in np.argwhere(is_past).tolist():
        id_, stage = int(inputs.thermals.ids[position]), stages[t]
        days = (stage.end_date - stage.start_date).days
        own = [(w, d) for w in windows if w.thermal_id == id_ and (d := _days(w, stage.start_date, stage.end_date)) > 0]
        if sum(covered for _, covered in own) >= days:
            mw = sum(window.value_mw * (covered / days) for window, covered in own)
            yield Commitment(t, position, mw, place(own[0][0]), "value_mw")
        else:
            clause = f"does not cover stage {stage.id} for {inputs.thermals.label(position)}, which decided it earlier"
            remedy = f"Add a window from {stage.start_date} to {stage.end_date}; `value_mw` may be 0."
            inputs.report.error(Kind.COVERAGE_MISMATCH, INITIAL._replace(entity_id=id_), KEY, clause, remedy)


def _days(window: Any, start: date, end: date) -> int:
    return int((min(window.end_date, end) - max(window.start_date, start)).days)
