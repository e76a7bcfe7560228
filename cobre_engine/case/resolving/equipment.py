"""Every family but the hydros, stage by stage."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.family import Family, number_at
from cobre_engine.case.report import Unusable
from cobre_engine.case.resolving.grid import Grid
from cobre_engine.case.schema.equipment import Thermal
from cobre_engine.case.stage import BusStage, ContractStage, LineStage, NonControllableStage, PumpingStage, ThermalStage
from cobre_engine.errors import Kind


def padded(rows: Sequence[Sequence[float]]) -> Floats:
    result = np.zeros((len(rows), max(map(len, rows), default=1)))
    for position, row in enumerate(rows):
        result[position, : len(row)] = row
    return result


def _price(grid: Grid, table: str, family: Family[Any], section: str, name: str) -> Floats:
    """[stage, entity]: the stage's price, else the entity's, else the default."""
    own = family.numbers(name, number_at(grid.inputs.penalties, f"{section}.{name}"))
    return grid.overrides(table, family).by_stage(name, own)


def resolve_buses(grid: Grid) -> list[BusStage]:
    default = number_at(grid.inputs.penalties, "bus.excess_cost")
    excess = grid.overrides("penalty_overrides_bus", grid.inputs.buses).by_stage("excess_cost", default)
    factor = grid.factors("load_factors")
    return [BusStage(load_factor=factor[slots], excess_cost_per_mwh=excess[t]) for t, slots in enumerate(grid.slots)]


def resolve_lines(grid: Grid) -> list[LineStage]:
    lines = grid.inputs.lines
    in_service, bounds = grid.in_service(lines), grid.overrides("line_bounds", lines)
    direct, reverse = (
        grid.where(in_service, bounds.by_slot(f"{way}_mw", lines.numbers(f"capacity.{way}_mw")))
        * grid.factors("exchange_factors", f"{way}_factor")
        for way in ("direct", "reverse")
    )
    cost = _price(grid, "penalty_overrides_line", lines, "line", "exchange_cost")
    return [
        LineStage(in_service=in_service[t], direct_mw=direct[slots], reverse_mw=reverse[slots], cost_per_mwh=cost[t])
        for t, slots in enumerate(grid.slots)
    ]


def resolve_thermals(grid: Grid) -> list[ThermalStage]:
    thermals = grid.inputs.thermals
    in_service, bounds = grid.in_service(thermals), grid.overrides("thermal_bounds", thermals)
    low, high = bounds.range_by_slot(
        in_service, ("min_generation_mw", "generation.min_mw"), ("max_generation_mw", "generation.max_mw")
    )
    remedy = "Give the price in a row with an empty `block_id`."
    bounds.refuse(bounds.table.gives("block_id"), "cost_per_mwh", Kind.NOT_SUPPORTED, "is given by block", remedy)
    segments = [_segments(thermal) for thermal in thermals]
    sizes, costs = (padded([[pair[part] for pair in own] for own in segments]) for part in (0, 1))
    _refuse_short_segments(grid, low, sizes.sum(axis=1))
    high = np.minimum(high, sizes.sum(axis=1))
    stage_cost = bounds.by_stage("cost_per_mwh")[:, :, None]
    by_stage = np.where(np.isnan(stage_cost), costs, stage_cost)
    return [
        ThermalStage(
            in_service=in_service[t],
            min_mw=np.minimum(low[slots], high[slots]),
            max_mw=high[slots],
            segment_mw=sizes,
            segment_cost_per_mwh=by_stage[t],
            is_committed=np.zeros(len(thermals), bool),
            commits_ahead=np.zeros(len(thermals), np.int64),
        )
        for t, slots in enumerate(grid.slots)
    ]


def _segments(thermal: Thermal) -> list[tuple[float, float]]:
    """Sizes and prices."""
    with suppress(Unusable):
        if thermal.cost_segments:
            return [(segment.capacity_mw, segment.cost_per_mwh) for segment in thermal.cost_segments]
    return [(inf, number_at(thermal, "cost_per_mwh"))]


def _refuse_short_segments(grid: Grid, min_mw: Floats, total_mw: Floats) -> None:
    thermals, needed = grid.inputs.thermals, np.fmax.reduce(min_mw, axis=0)
    for position in np.flatnonzero(needed > total_mw * (1 + 1e-12)):
        clause = f"adds up to {total_mw[position]:g} MW, below the plant's minimum of {needed[position]:g} MW"
        place, remedy = thermals.place(thermals[position]), "Enlarge a segment, or lower the minimum."
        grid.inputs.report.error(Kind.CAPACITY_VIOLATION, place, "cost_segments", clause, remedy)


def resolve_non_controllables(grid: Grid) -> list[NonControllableStage]:
    sources = grid.inputs.non_controllables
    in_service = grid.in_service(sources)
    factor = grid.where(in_service, grid.factors("non_controllable_factors"))
    cost = _price(grid, "penalty_overrides_ncs", sources, "non_controllable_source", "curtailment_cost")
    return [
        NonControllableStage(
            in_service=in_service[t], availability_factor=factor[slots], curtailment_cost_per_mwh=cost[t]
        )
        for t, slots in enumerate(grid.slots)
    ]


def resolve_pumping(grid: Grid, hydro_is_present: Bools) -> list[PumpingStage]:
    stations = grid.inputs.pumping_stations
    in_service = grid.in_service(stations)
    for end in ("source_hydro_id", "destination_hydro_id"):
        in_service &= hydro_is_present[:, grid.inputs.hydros.references(stations, end)]
    bounds = grid.overrides("pumping_bounds", stations)
    low, high = bounds.range_by_slot(in_service, ("min_m3s", "flow.min_m3s"), ("max_m3s", "flow.max_m3s"))
    return [
        PumpingStage(in_service=in_service[t], min_m3s=low[slots], max_m3s=high[slots])
        for t, slots in enumerate(grid.slots)
    ]


def resolve_contracts(grid: Grid) -> list[ContractStage]:
    contracts = grid.inputs.contracts
    in_service, bounds = grid.in_service(contracts), grid.overrides("contract_bounds", contracts)
    low, high = bounds.range_by_slot(in_service, ("min_mw", "limits.min_mw"), ("max_mw", "limits.max_mw"))
    price = bounds.by_slot("price_per_mwh", contracts.numbers("price_per_mwh"))
    return [
        ContractStage(in_service=in_service[t], min_mw=low[slots], max_mw=high[slots], price_per_mwh=price[slots])
        for t, slots in enumerate(grid.slots)
    ]
