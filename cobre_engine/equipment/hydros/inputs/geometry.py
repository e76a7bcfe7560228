"""A reservoir's level and area against its volume, and the evaporation that follows."""

from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.inputs.schema import Hydro
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Place, Unusable, attempt
from cobre_engine.inputs.seasons import Month

ROUNDING = 1e-4  # of the full volume


class Curve(NamedTuple):
    volume_hm3: Floats
    height_m: Floats
    area_km2: Floats


class Evaporation(NamedTuple):
    """All are [stage, hydro]."""

    occurs: Bools
    m3s: Floats
    m3s_per_hm3: Floats


def curve_of(inputs: Inputs, hydro: Hydro, field: str, owner: Place | None = None) -> Curve:
    """`field` is the one that needs the curve: the plant's, unless it has another `owner`."""
    table, place = inputs.tables["hydro_geometry"], inputs.hydros.place(hydro)
    table.require_whole()
    rows = slice(*np.searchsorted(table["hydro_id"], [hydro.id, hydro.id + 1])) if len(table) else slice(0)
    if not len(table.rows[rows]):
        clause = f"needs the geometry of hydro {hydro.id}" if owner else "needs the reservoir's geometry"
        remedy = f"Add its volumes, levels and areas to {table.file}, or do without that model."
        inputs.report.error(Kind.COVERAGE_MISMATCH, owner or place, field, clause, remedy)
        raise Unusable
    curve = Curve(*(table[name][rows] for name in Curve._fields))
    low, high = hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3
    if inputs.geometry_spans_storage and max(curve.volume_hm3[0] - low, high - curve.volume_hm3[-1]) > ROUNDING * high:
        first, last = curve.volume_hm3[[0, -1]]
        clause = f"runs from {low:g} to {high:g} hm³, and its geometry from {first:g} to {last:g}"
        inputs.report.error(Kind.COVERAGE_MISMATCH, place, "reservoir", clause, f"Extend its rows in {table.file}.")
        raise Unusable
    return curve


def resolve_evaporation(grid: Grid, months: list[Month], present: Bools) -> Evaporation:
    """m³/s = mm·km² / (3.6 · the month's hours), whatever the stage's length."""
    at, hours = [month.position for month in months], np.array([month.hours for month in months])
    intercept, slope = np.zeros(present.shape), np.zeros(present.shape)
    for position, hydro in enumerate(grid.inputs.hydros):
        if monthly := attempt(_monthly_volume, grid.inputs, hydro):
            intercept[:, position], slope[:, position] = (part[at] / (3.6 * hours) for part in monthly)
    occurs = present & ((intercept != 0) | (slope != 0))
    return Evaporation(occurs, np.where(occurs, intercept, 0.0), np.where(occurs, slope, 0.0))


def _monthly_volume(inputs: Inputs, hydro: Hydro) -> tuple[Floats, Floats] | None:
    """The intercept and slope, in storage, of mm·km² in each month."""
    if hydro.evaporation is None or not any(hydro.evaporation.coefficients_mm):
        return None
    volumes, _, areas = curve_of(inputs, hydro, "evaporation")
    middle = (hydro.reservoir.min_storage_hm3 + hydro.reservoir.max_storage_hm3) / 2
    reference = np.array(hydro.evaporation.reference_volumes_hm3 or [middle] * 12)
    slope = np.zeros(12)
    if len(volumes) > 1:
        piece = np.clip(np.searchsorted(volumes, reference, side="right") - 1, 0, len(volumes) - 2)
        slope = np.diff(areas)[piece] / np.maximum(np.diff(volumes)[piece], 1e-12)
    depth_mm = np.array(hydro.evaporation.coefficients_mm)
    return depth_mm * (np.interp(reference, volumes, areas) - slope * reference), depth_mm * slope
