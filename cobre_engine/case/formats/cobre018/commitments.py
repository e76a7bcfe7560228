"""Anticipated thermals, whose lead may be a time and whose past commitments are dated."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from cobre_engine.arrays import Ints
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.equipment.thermals.anticipation import Anticipation, Commitment, anticipate
from cobre_engine.equipment.thermals.inputs import resolve_thermal_stages
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.rules import entry_place

KEY = "past_anticipated_commitments"
INITIAL = place_of("initial_conditions")
ROUNDING_HOURS = 1e-6


def resolve_anticipation(grid: Grid) -> Anticipation:
    stages = resolve_thermal_stages(grid)
    leads = np.zeros((len(grid), len(grid.inputs.thermals)), np.int64)
    for position, thermal in enumerate(grid.inputs.thermals):
        leads[:, position] = _leads(grid, thermal)
    return anticipate(grid, stages, leads, list(_commitments(grid, leads)), "anticipated_config")


def _leads(grid: Grid, thermal: Any) -> Ints | int:
    """A lead in hours is decided in the stage that holds that instant, and a boundary belongs to the earlier stage."""
    config = thermal.anticipated_config
    if config is None or config.lead_stages:
        return config.lead_stages if config else 0
    ends = np.cumsum([0.0, *grid.hours])
    leads: Ints = np.arange(1, len(ends)) - np.searchsorted(ends, ends[1:] - config.lead_time_hours - ROUNDING_HOURS)
    grid.inputs.report.hold_to(limits.LEAD, int(leads.max()), grid.inputs.thermals.place(thermal), "anticipated_config")
    return leads


def _commitments(grid: Grid, leads: Ints) -> Iterator[Commitment]:
    inputs = grid.inputs
    windows, place = (
        getattr(as_cobre(inputs).own_initial, KEY),
        entry_place(INITIAL.file, KEY, "thermal_id", inputs.thermals),
    )
    is_past = leads > np.arange(len(grid))[:, None]
    for window in windows:
        past = np.flatnonzero(is_past[:, inputs.thermals.positions[window.thermal_id]])
        if not len(past):
            remedy = "Remove the entry, or give the plant an `anticipated_config` that reaches back before the study."
            clause = "names a plant that commits nothing before the study"
            inputs.report.error(Kind.INCOMPATIBLE_SETTINGS, place(window), "thermal_id", clause, remedy)
        elif window.end_date > (end := inputs.stages[past[-1]].end_date) and end < inputs.stages[-1].end_date:
            clause = f"is {window.end_date}, and the study itself decides the plant's power from {end} on"
            inputs.report.error(Kind.STAGE_MISMATCH, place(window), "end_date", clause, f"End the window on {end}.")
    for t, position in np.argwhere(is_past).tolist():
        id_, stage = int(inputs.thermals.ids[position]), inputs.stages[t]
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
