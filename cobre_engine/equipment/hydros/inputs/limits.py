"""When each plant is there, and its limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.inputs.unit_groups import LIMITS, group_limits
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import attempt
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_BY_STAGE_ONLY = ("min_storage_hm3", "max_storage_hm3", "filling_inflow_m3s", "water_withdrawal_m3s")


class HydroLimits(NamedTuple):
    # [stage, hydro]
    operating: Bools
    filling: Bools
    min_storage_hm3: Floats
    max_storage_hm3: Floats
    withdrawal_m3s: Floats
    # [slot, hydro]
    min_turbined_m3s: Floats
    max_turbined_m3s: Floats
    min_outflow_m3s: Floats
    max_outflow_m3s: Floats
    min_generation_mw: Floats
    max_generation_mw: Floats
    min_diversion_m3s: Floats
    max_diversion_m3s: Floats
    min_spillage_m3s: Floats
    max_spillage_m3s: Floats
    by_bus: dict[str, Floats]  # each of the turbines' limits, [rank, slot, hydro]

    @property
    def present(self) -> Bools:
        return self.operating | self.filling


def operating_and_filling(grid: Grid) -> tuple[Bools, Bools]:
    """Both are [stage, hydro]. A plant that does neither is absent."""
    hydros, ids = grid.inputs.hydros, grid.stage_ids[:, None]
    filling = (hydros.numbers("filling.start_stage_id") <= ids) & (ids < hydros.numbers("entry_stage_id"))
    return grid.in_service(hydros), filling


def resolve_hydro_limits(
    grid: Grid,
    productivity: Floats,
    filling_targets: Callable[[Overrides, Bools, Floats], Floats] | None = None,
    *,
    may_cross: bool = False,
    charges_idle: bool = False,
    groups_lower_minimum: bool = False,
) -> HydroLimits:
    """`productivity` is [stage, hydro], and 0 under FPHA.

    With `may_cross`, a least turbined flow or power may exceed the most. The shortfall is then always charged.
    With `charges_idle`, the minimums of unit groups hold even while they cannot run.
    """
    hydros = grid.inputs.hydros
    bounds, (operating, filling) = grid.overrides("hydro_bounds", hydros), operating_and_filling(grid)
    present = operating | filling
    for column in _BY_STAGE_ONLY:
        remedy = "Give it in a row with an empty `block_id`."
        bounds.refuse(bounds.table.gives("block_id"), column, Kind.INCOMPATIBLE_SETTINGS, "is given by block", remedy)

    def limits(active: Bools, section: str, name: str) -> tuple[Floats, Floats]:
        low, high = (f"{side}_{name}" for side in ("min", "max"))
        is_soft = may_cross and section == "generation"
        return bounds.range_by_slot(active, (low, f"{section}.{low}"), (high, f"{section}.{high}"), may_cross=is_soft)

    min_storage, max_storage = (by_slot[grid.starts[:-1]] for by_slot in limits(present, "reservoir", "storage_hm3"))
    largest = np.maximum(max_storage.max(axis=0), hydros.numbers("reservoir.max_storage_hm3"))
    min_outflow, max_outflow = limits(present, "outflow", "outflow_m3s")
    own = *limits(operating, "generation", "turbined_m3s"), *limits(operating, "generation", "generation_mw")
    turbines, by_bus = group_limits(
        bounds,
        dict(zip(LIMITS, own, strict=True)),
        productivity,
        idle_groups_count=charges_idle,
        lowers_minimum=groups_lower_minimum,
    )
    min_diversion = grid.where(operating, bounds.by_slot("min_diversion_m3s", 0.0))
    max_diversion = grid.where(operating, _max_diversion(bounds))
    bounds.refuse_crossed(min_diversion, max_diversion, "min_diversion_m3s", "max_diversion_m3s")
    min_spillage, max_spillage = (
        grid.where(present, bounds.by_slot(name, hydros.numbers(f"spillage.{name}", default)))
        for name, default in (("min_spillage_m3s", 0.0), ("max_spillage_m3s", np.inf))
    )
    bounds.refuse_crossed(min_spillage, max_spillage, "min_spillage_m3s", "max_spillage_m3s")
    return HydroLimits(
        operating,
        filling,
        np.where(filling, (filling_targets or _filling_targets)(bounds, filling, min_storage), min_storage),
        np.where(present, max_storage, largest),
        np.where(present, bounds.by_stage("water_withdrawal_m3s", 0.0), 0.0),
        **turbines,
        min_outflow_m3s=min_outflow,
        max_outflow_m3s=grid.where(present, max_outflow, np.inf),
        min_diversion_m3s=min_diversion,
        max_diversion_m3s=max_diversion,
        min_spillage_m3s=min_spillage,
        max_spillage_m3s=max_spillage,
        by_bus=by_bus,
    )


def _max_diversion(bounds: Overrides) -> Floats:
    hydros, column = bounds.family, "max_diversion_m3s"
    has_none = hydros.numbers("diversion.downstream_id", -np.inf) == -np.inf
    rows, remedy = (
        has_none[bounds.entity] & (bounds.table[column] > 0),
        "Give the plant a `diversion`, or empty the cell.",
    )
    bounds.refuse(rows, column, Kind.INCOMPATIBLE_SETTINGS, "is {} for a plant with no `diversion`", remedy)
    return bounds.by_slot(column, np.where(has_none, 0.0, hydros.numbers("diversion.max_flow_m3s", np.inf)))


def _filling_targets(bounds: Overrides, filling: Bools, min_storage: Floats) -> Floats:
    """[stage, hydro]: the start plus what had to be kept so far; in the last filling stage, the dead volume."""
    grid, hydros, column = bounds.grid, bounds.family, "filling_inflow_m3s"
    known = ~np.isnan(hydros.numbers("filling.start_stage_id", 0) + hydros.numbers("entry_stage_id", 0))
    rows = (known & ~filling)[bounds.stage, bounds.entity] & (bounds.table[column] > 0)
    remedy = "Keep it to the stages from `filling.start_stage_id` to the one before `entry_stage_id`."
    bounds.refuse(rows, column, Kind.INCOMPATIBLE_SETTINGS, "is {} in a stage where the plant is not filling", remedy)
    start = attempt(initial_storage_hm3, grid.inputs)
    if start is None or not filling.any():
        return min_storage
    inflow = np.where(filling, bounds.by_stage(column, hydros.numbers(f"filling.{column}", 0.0)), 0.0)
    kept = np.cumsum(HM3_PER_M3S_HOUR * grid.hours[:, None] * inflow, axis=0)
    next_ids = np.append(grid.stage_ids[1:], grid.stage_ids[-1] + 1)[:, None]
    is_last = filling & (next_ids >= hydros.numbers("entry_stage_id"))
    for stage, position in np.argwhere(is_last & (start + kept < min_storage)):
        clause = (
            f"fills the reservoir to {start[position] + kept[stage, position]:g} hm³ "
            f"of the {min_storage[stage, position]:g} that it needs; the rest must come from natural inflow"
        )
        remedy = "Raise it or start earlier, unless that is meant."
        grid.inputs.report.warn("ModelQuality", hydros.place(hydros[position]), f"filling.{column}", clause, remedy)
    return np.where(is_last, min_storage, np.where(kept > 0, np.minimum(min_storage, start + kept), 0.0))


def initial_storage_hm3(inputs: Inputs) -> Floats:
    """A plant with no useful capacity needs no entry: it holds its one possible volume, or none before it is filled."""
    hydros = inputs.hydros
    storage = np.where(
        np.isnan(hydros.numbers("filling.start_stage_id")), hydros.numbers("reservoir.min_storage_hm3"), 0
    )
    for entry in (*inputs.initial.storage, *inputs.initial.filling_storage):
        storage[hydros.positions[entry.hydro_id]] = entry.value_hm3
    return np.minimum(storage, hydros.numbers("reservoir.max_storage_hm3"))  # a rounded volume may be just above it
