"""The power that ramps and a minimum stable level leave within a plant's reach. Arrays are [slot, thermal]."""

from math import inf

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid
from cobre_engine.model.spans import Spans

ROUNDING = 1e-12


def max_steps(grid: Grid, min_mw: Floats, max_mw: Floats) -> Floats:
    """The most by which power may differ from that of the block before. Refuses limits that no dispatch meets."""
    thermals, step_mw = grid.inputs.thermals, np.full(min_mw.shape, inf)
    ramp, stable_mw = thermals.numbers("ramp_mw_per_hour", inf), thermals.numbers("commitment.min_stable_mw", 0.0)
    if not (np.isfinite(ramp).any() or stable_mw.any()):
        return step_mw
    low, high = min_mw.copy(), max_mw.copy()
    is_stuck = np.zeros(low.shape, bool)
    for slots, entry in zip(grid.slots, grid.inputs.stages, strict=True):
        spans, first = Spans.of(entry), slots.start
        must_run, cannot = (
            spans.totals(own[slots].astype(float))[spans.of_block] > 0 for own in (min_mw > 0, max_mw < stable_mw)
        )
        is_stuck[slots] = must_run & cannot
        low[slots] = np.maximum(low[slots], stable_mw * (must_run & ~cannot))
        high[slots] *= must_run | ~cannot
        for earlier, later in zip(*spans.consecutive_blocks, strict=True):
            step_mw[first + later] = step = ramp * spans.own_hours[[earlier, later]].mean()
            low[first + later] = np.maximum(low[first + later], low[first + earlier] - step)
            high[first + later] = np.minimum(high[first + later], high[first + earlier] + step)
    clause, remedy = "is above the maximum of a plant that must run", "Lower it, or set `min_generation_mw` to 0 there."
    _refuse(grid, is_stuck, "commitment.min_stable_mw", clause, remedy)
    clause, remedy = (
        "is too slow to reach the plant's limits",
        "Raise it, or ease the limits by block in thermal_bounds.",
    )
    _refuse(grid, low > high * (1 + ROUNDING), "ramp_mw_per_hour", clause, remedy)
    return step_mw


def _refuse(grid: Grid, where: Bools, field: str, clause: str, remedy: str) -> None:
    thermals = grid.inputs.thermals
    for position in np.flatnonzero(where.any(axis=0)):
        stage_id, block_id = list(grid.slot_of)[where[:, position].argmax()]
        place, there = thermals.place(thermals[position]), f"{clause} in block {block_id} of stage {stage_id}"
        grid.inputs.report.error(Kind.CAPACITY_VIOLATION, place, field, there, remedy)
