"""The limits that this format adds: unit groups, spillage, least diversion, and its own filling targets."""

from typing import Any

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.case.formats.cobre018.hydros.productivity import Productivities
from cobre_engine.case.formats.cobre018.inputs import as_cobre
from cobre_engine.equipment.hydros.inputs import limits as native
from cobre_engine.equipment.hydros.inputs.limits import HydroLimits, initial_storage_hm3
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid, Overrides
from cobre_engine.inputs.report import Fault, attempt, listed
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_BY_STAGE_ONLY = ("min_storage_hm3", "max_storage_hm3", "filling_inflow_m3s", "water_withdrawal_m3s")
_GROUP_LIMITS = ("min_turbined_m3s", "max_turbined_m3s", "min_generation_mw", "max_generation_mw")


def resolve_hydro_limits(grid: Grid) -> HydroLimits:
    bounds = grid.overrides("hydro_bounds", grid.inputs.hydros)
    for column in _BY_STAGE_ONLY:
        remedy = "Give it in a row with an empty `block_id`."
        bounds.refuse(bounds.table.gives("block_id"), column, Kind.INCOMPATIBLE_SETTINGS, "is given by block", remedy)
    limits = native.resolve_hydro_limits(grid, filling_targets=_filling_targets, may_cross=True)
    spillage = [
        grid.inputs.hydros.numbers(f"spillage.{side}_spillage_m3s", end) for side, end in (("min", 0), ("max", np.inf))
    ]
    min_spillage = grid.where(limits.present, bounds.by_slot("min_spillage_m3s", spillage[0]))
    max_spillage = grid.where(limits.present, bounds.by_slot("max_spillage_m3s", spillage[1]))
    min_diversion = grid.where(limits.operating, bounds.by_slot("min_diversion_m3s", 0.0))
    bounds.refuse_crossed(min_spillage, max_spillage, "min_spillage_m3s", "max_spillage_m3s")
    bounds.refuse_crossed(min_diversion, limits.max_diversion_m3s, "min_diversion_m3s", "max_diversion_m3s")
    limits = limits._replace(
        min_outflow_m3s=bounds.by_slot("min_outflow_m3s", grid.inputs.hydros.numbers("outflow.min_outflow_m3s")),
        withdrawal_m3s=_withdrawal_m3s(bounds, limits.present),
        min_spillage_m3s=min_spillage,
        max_spillage_m3s=max_spillage,
        min_diversion_m3s=min_diversion,
        **_with_groups(bounds, limits),
    )
    if as_cobre(grid.inputs).dialect.charges_idle_minimums:
        _warn_of_idle_minimums(grid, limits)
    else:
        runs = (limits.max_turbined_m3s > 0) & (limits.max_generation_mw > 0)
        limits = limits._replace(
            min_outflow_m3s=grid.where(limits.present, limits.min_outflow_m3s),
            min_turbined_m3s=limits.min_turbined_m3s * runs,
            min_generation_mw=limits.min_generation_mw * runs,
        )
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


def _with_groups(bounds: Overrides, limits: HydroLimits) -> dict[str, Any]:
    """Groups on one bus share a productivity, so the sums of their limits allow exactly what they do one by one."""
    grid, hydros = bounds.grid, bounds.family
    groups = [(at, group) for at, hydro in enumerate(hydros) for group in hydro.unit_groups]
    plant = np.array([at for at, _ in groups], np.int64)
    declared = {name: np.array([getattr(group, name) for _, group in groups], float) for name in _GROUP_LIMITS}
    own = _by_slot(grid, groups, declared)
    if len(groups) > len(hydros):
        own["max_turbined_m3s"] = _within_power(grid, plant, own)
    starts, result = np.searchsorted(plant, np.arange(len(hydros))), {}
    for name in _GROUP_LIMITS if groups else ():
        total = np.add.reduceat(own[name], starts, axis=1)
        if name.startswith("max"):
            result[name] = np.minimum(total, getattr(limits, name))
        else:
            whole = hydros.numbers(f"generation.{name}")
            if as_cobre(grid.inputs).dialect.groups_lower_the_minimum:
                whole = np.where(whole > np.add.reduceat(declared[name], starts) * (1 + 1e-9), whole, 0.0)
            result[name] = np.maximum(total, bounds.by_slot(name, whole))
    return result


def _by_slot(grid: Grid, groups: list[tuple[int, Any]], declared: dict[str, Floats]) -> dict[str, Floats]:
    """Each is [slot, group]."""
    inputs, column = grid.inputs, "hydro_unit_group_id"
    table, places = inputs.tables["hydro_unit_group_bounds"], {(at, g.id): k for k, (at, g) in enumerate(groups)}

    def keys() -> list[tuple[int, int]]:
        return list(zip(inputs.hydros.locate(table["hydro_id"]).tolist(), table.ints(column).tolist(), strict=True))

    if unknown := [key for key in keys() if key not in places]:
        remedy = f"Use one of the plant's groups: {listed(id_ for at, id_ in places if at == unknown[0][0])}."
        fault = Fault(Kind.MISSING_REFERENCE, "names group {}, which that plant does not have", remedy)
        table.refuse(np.array([key not in places for key in keys()]), column, fault, inputs.report)
    entity = np.array([places[key] for key in keys()], np.int64)
    rows = Overrides(grid, table, groups, entity, inputs.stages.locate(table["stage_id"]))  # type: ignore[arg-type]
    return {name: rows.by_slot(name, values) for name, values in declared.items()}


def _within_power(grid: Grid, plant: Ints, own: dict[str, Floats]) -> Floats:
    """One group may be held by its flow and another by its power, so each is cut before they are added."""
    energy = Productivities(grid)
    productivity = np.where(energy.uses_planes, 0.0, energy.given_productivity)[grid.stage_of_slot][:, plant]
    by_power = np.divide(
        own["max_generation_mw"], productivity, np.full(productivity.shape, np.inf), where=productivity > 0
    )
    return np.asarray(np.minimum(own["max_turbined_m3s"], by_power))
