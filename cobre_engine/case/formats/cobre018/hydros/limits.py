"""Where this format's limits differ: minimums that cannot be met, withdrawal at an absent plant, filling targets."""

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.equipment.hydros.inputs import limits as native
from cobre_engine.equipment.hydros.inputs.limits import HydroLimits, initial_storage_hm3
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import attempt, listed
from cobre_engine.model.stage import HM3_PER_M3S_HOUR


def resolve_hydro_limits(grid: Grid, productivity: Floats) -> HydroLimits:
    bounds, dialect = grid.overrides("hydro_bounds", grid.inputs.hydros), as_cobre(grid.inputs).dialect
    limits = native.resolve_hydro_limits(
        grid,
        productivity,
        _filling_targets,
        may_cross=True,
        charges_idle=dialect.charges_idle_minimums,
        groups_lower_minimum=dialect.groups_lower_the_minimum,
    )
    limits = limits._replace(withdrawal_m3s=_withdrawal_m3s(bounds, limits.present))
    if dialect.charges_idle_minimums:
        min_outflow = bounds.by_slot("min_outflow_m3s", grid.inputs.hydros.numbers("outflow.min_outflow_m3s"))
        limits = limits._replace(min_outflow_m3s=min_outflow)
        _warn_of_idle_minimums(grid, limits)
    for name in "turbined_m3s", "generation_mw":
        crossed = grid.where(limits.operating, getattr(limits, f"min_{name}") > getattr(limits, f"max_{name}"))
        _warn_of_missed(grid, f"generation.min_{name}", crossed > 0, "is above the plant's maximum")
    return limits


def _warn_of_idle_minimums(grid: Grid, limits: HydroLimits) -> None:
    for field, can_meet in (
        ("outflow.min_outflow_m3s", limits.present),
        ("generation.min_turbined_m3s", limits.operating),
        ("generation.min_generation_mw", limits.operating),
    ):
        missed = grid.where(~can_meet, getattr(limits, field.partition(".")[2])) > 0
        _warn_of_missed(grid, field, missed, "is above 0 while the plant is out of service")


def _warn_of_missed(grid: Grid, field: str, missed: Bools, why: str) -> None:
    hydros = grid.inputs.hydros
    for position in np.flatnonzero(missed.any(axis=0)):
        stages = listed(np.unique(grid.stage_ids[grid.stage_of_slot[missed[:, position]]]), most=6)
        clause = (
            f"{why} (stages {stages}). In this format the shortfall is then always charged, which adds to "
            "the costs and bounds"
        )
        remedy = "Lower it in those stages, in hydro_bounds or hydro_unit_group_bounds."
        grid.inputs.report.warn("ModelQuality", hydros.place(hydros[position]), field, clause, remedy)


def _withdrawal_m3s(bounds: Overrides, present: Bools) -> Floats:
    """[stage, hydro]: that of an absent plant falls to the next one present."""
    own, downstream = (
        bounds.by_stage("water_withdrawal_m3s", 0.0),
        bounds.family.references(bounds.family, "downstream_id"),
    )
    total: Floats = np.where(present, own, 0.0)
    for stage, absent in np.argwhere(~present & (own != 0)):
        plant = absent
        for _ in downstream:
            plant = plant if plant == NONE or present[stage, plant] else downstream[plant]
        if plant != NONE:
            total[stage, plant] += own[stage, absent]
    return total


def _filling_targets(bounds: Overrides, filling: Bools, min_storage: Floats) -> Floats:
    """[stage, hydro]: the start plus what the rate has added, or the dead volume less what it must still add."""
    grid, column = bounds.grid, "filling_inflow_m3s"
    rate = np.where(filling, bounds.by_stage(column, bounds.family.numbers(f"filling.{column}", 0.0)), 0.0)
    added = HM3_PER_M3S_HOUR * grid.hours[:, None] * rate
    if as_cobre(grid.inputs).dialect.fills_from_the_start:
        start = attempt(initial_storage_hm3, grid.inputs)
        return min_storage if start is None else np.asarray(np.minimum(start + np.cumsum(added, axis=0), min_storage))
    still_to_add = added.sum(axis=0) - np.cumsum(added, axis=0)
    last = len(grid) - 1 - filling[::-1].argmax(axis=0)
    return np.asarray(np.clip(min_storage[last, np.arange(len(last))] - still_to_add, 0.0, min_storage))
