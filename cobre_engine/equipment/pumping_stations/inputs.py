"""Pumping stations as the files give them, and as they resolve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.equipment.hydros.inputs.geometry import curve_of
from cobre_engine.equipment.hydros.inputs.limits import initial_storage_hm3, operating_and_filling
from cobre_engine.equipment.hydros.production.head import MW_PER_M3S_M
from cobre_engine.equipment.hydros.production.windows import resolve_windows
from cobre_engine.equipment.pumping_stations.lift import End, ExactLift, Lift, fitted_lift
from cobre_engine.errors import Kind
from cobre_engine.inputs.advice import warn_of_idle, warn_of_large
from cobre_engine.inputs.document import Document, Many, NonNegative, Whole, about, number
from cobre_engine.inputs.entities import Equipment
from cobre_engine.inputs.files import STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Unusable, attempt
from cobre_engine.inputs.rules import Wrong, check_each, distinct, ordered, refers
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class FlowRange(Document):
    min_m3s: NonNegative = about("Least flow in each block, in m³/s. It is a hard limit.")
    max_m3s: NonNegative = about("Most flow in each block, in m³/s.")


class PumpHead(Document):
    efficiency: Annotated[float, number(gt=0, le=1)] = about("Of pump and motor; 0.88 is 88%.")
    loss_m: NonNegative = about("Head lost in the conduits, in m.", 0.0)


class PumpingStation(Equipment):
    noun: ClassVar = "Pumping station"

    bus_id: Whole = about("The bus that powers it.")
    source_hydro_id: Whole = about("The reservoir that it draws from.")
    destination_hydro_id: Whole = about("The reservoir that it fills.")
    consumption_mw_per_m3s: NonNegative | None = about("Power used, in MW per m³/s pumped. Give it or `head`.", None)
    head: PumpHead | None = about(
        "Makes the power follow the two reservoirs' levels. It needs their rows in hydro_geometry.", None
    )
    flow: FlowRange = about("Limits on its flow.")


class PumpingFile(Document):
    """Stations that move water between reservoirs."""

    pumping_stations: Many[PumpingStation] = about("The stations.")


STATION = replace(key("station_id", "The station.", "pumping_stations"), spellings=("pumping_station_id",))

TABLES = (
    TableFile(
        "constraints/pumping_bounds",
        "Limits of pumping stations by stage.",
        (STATION, STAGE, override("min_m3s", "Least flow, in m³/s."), override("max_m3s", "Most flow, in m³/s.")),
    ),
)


@dataclass(frozen=True, kw_only=True)
class PumpingStations(Entities):
    bus: Ints
    source: Ints  # hydro
    destination: Ints  # hydro
    consumption_mw_per_m3s: Floats  # 0 with a `head`
    mw_per_m3s_m: Floats  # for each metre of lift; 0 without a `head`


@dataclass(frozen=True, kw_only=True)
class PumpingStage:
    in_service: Bools  # [station]; false too while either of its plants is absent
    min_m3s: Floats  # [block, station]
    max_m3s: Floats  # [block, station]
    lift: Lift


def check_stations(inputs: Inputs) -> None:
    ends = "source_hydro_id", "destination_hydro_id"
    rules = *(refers(end, inputs.hydros) for end in ends), distinct(*ends), ordered("flow.min_m3s", "flow.max_m3s")
    check_each(inputs.pumping_stations, inputs.report, *rules, _has_one_consumption)


def _has_one_consumption(station: PumpingStation) -> None:
    if station.head is None and station.consumption_mw_per_m3s is None:
        raise Wrong(Kind.SCHEMA_VIOLATION, "consumption_mw_per_m3s", "is missing", "Add it, or `head`.")
    if station.head and station.consumption_mw_per_m3s is not None:
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "consumption_mw_per_m3s", "has no effect beside `head`", "Remove it.")


def resolve_stations(grid: Grid) -> PumpingStations:
    stations, hydros = grid.inputs.pumping_stations, grid.inputs.hydros
    return PumpingStations(
        **stations.named(),
        bus=grid.inputs.buses.references(stations, "bus_id"),
        source=hydros.references(stations, "source_hydro_id"),
        destination=hydros.references(stations, "destination_hydro_id"),
        consumption_mw_per_m3s=stations.numbers("consumption_mw_per_m3s", 0.0),
        mw_per_m3s_m=MW_PER_M3S_M / stations.numbers("head.efficiency", np.inf),
    )


def resolve_station_stages(grid: Grid) -> list[PumpingStage]:
    stations = grid.inputs.pumping_stations
    in_service = grid.in_service(stations)
    hydro_is_present = np.logical_or(*operating_and_filling(grid))
    for end in ("source_hydro_id", "destination_hydro_id"):
        in_service &= hydro_is_present[:, grid.inputs.hydros.references(stations, end)]
    bounds = grid.overrides("pumping_bounds", stations)
    low, high = bounds.range_by_slot(in_service, ("min_m3s", "flow.min_m3s"), ("max_m3s", "flow.max_m3s"))
    lifts = {at: found for at, station in enumerate(stations) if (found := attempt(_lifts, grid, station))}
    return [
        PumpingStage(
            in_service=in_service[t],
            min_m3s=low[slots],
            max_m3s=high[slots],
            lift=fitted_lift(len(stations), {at: by_stage[t] for at, by_stage in lifts.items()}),
        )
        for t, slots in enumerate(grid.slots)
    ]


def _lifts(grid: Grid, station: PumpingStation) -> list[ExactLift]:
    """By stage; none without a `head`."""
    if station.head is None:
        return []
    ends = (_ends(grid, station, hydro_id) for hydro_id in (station.source_hydro_id, station.destination_hydro_id))
    lifts = [ExactLift(source, destination, station.head.loss_m) for source, destination in zip(*ends, strict=True)]
    if not lifts[0].at(lifts[0].source.reach_hm3[::-1], lifts[0].destination.reach_hm3).any():
        clause = "gives no lift: the destination's level is never above the source's"
        remedy = "Check the two ids, and that hydro_geometry gives both levels over one datum."
        grid.inputs.report.error(
            Kind.PHYSICAL_CONSTRAINT, grid.inputs.pumping_stations.place(station), "head", clause, remedy
        )
        raise Unusable
    return lifts


def _ends(grid: Grid, station: PumpingStation, hydro_id: int) -> list[End]:
    inputs, at = grid.inputs, grid.inputs.hydros.positions[hydro_id]
    hydro = inputs.hydros[at]
    curve = curve_of(inputs, hydro, "head", inputs.pumping_stations.place(station))
    bounds = grid.overrides("hydro_bounds", inputs.hydros)
    limits = [bounds.by_stage(f"{side}_storage_hm3")[:, at] for side in ("min", "max")]
    own = hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3, initial_storage_hm3(inputs)[at]
    storages = np.concatenate((own, *limits))
    reach = float(np.nanmin(storages)), float(np.nanmax(storages))
    return [End(curve, reach, grid.once(resolve_windows).of(t, at) or reach) for t in range(len(grid))]


def advise_on_stations(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    stations, remedy = inputs.pumping_stations, "It is in MW per m³/s: about 0.012 for each metre of lift."
    warn_of_large(inputs, stations, "consumption_mw_per_m3s", 25, remedy)
    warn_of_idle(inputs, stations, [stage.pumping_stations.max_m3s for stage in stages])
