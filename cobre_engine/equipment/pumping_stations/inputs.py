"""Pumping stations as the files give them, and as they resolve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.equipment.hydros.inputs.limits import operating_and_filling
from cobre_engine.inputs.advice import warn_of_idle, warn_of_large
from cobre_engine.inputs.document import Document, Many, NonNegative, Whole, about
from cobre_engine.inputs.entities import Equipment
from cobre_engine.inputs.files import STAGE, TableFile, key, override
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.rules import check_each, distinct, ordered, refers
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class FlowRange(Document):
    min_m3s: NonNegative = about("Least flow in each block, in m³/s. It is a hard limit.")
    max_m3s: NonNegative = about("Most flow in each block, in m³/s.")


class PumpingStation(Equipment):
    noun: ClassVar = "Pumping station"

    bus_id: Whole = about("The bus that powers it.")
    source_hydro_id: Whole = about("The reservoir that it draws from.")
    destination_hydro_id: Whole = about("The reservoir that it fills.")
    consumption_mw_per_m3s: NonNegative = about("Power used, in MW per m³/s pumped.")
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
    consumption_mw_per_m3s: Floats


@dataclass(frozen=True, kw_only=True)
class PumpingStage:
    in_service: Bools  # [station]; false too while either of its plants is absent
    min_m3s: Floats  # [block, station]
    max_m3s: Floats  # [block, station]


def check_stations(inputs: Inputs) -> None:
    ends = "source_hydro_id", "destination_hydro_id"
    rules = *(refers(end, inputs.hydros) for end in ends), distinct(*ends), ordered("flow.min_m3s", "flow.max_m3s")
    check_each(inputs.pumping_stations, inputs.report, *rules)


def resolve_stations(grid: Grid) -> PumpingStations:
    stations, hydros = grid.inputs.pumping_stations, grid.inputs.hydros
    return PumpingStations(
        **stations.named(),
        bus=grid.inputs.buses.references(stations, "bus_id"),
        source=hydros.references(stations, "source_hydro_id"),
        destination=hydros.references(stations, "destination_hydro_id"),
        consumption_mw_per_m3s=stations.numbers("consumption_mw_per_m3s"),
    )


def resolve_station_stages(grid: Grid) -> list[PumpingStage]:
    stations = grid.inputs.pumping_stations
    in_service = grid.in_service(stations)
    hydro_is_present = np.logical_or(*operating_and_filling(grid))
    for end in ("source_hydro_id", "destination_hydro_id"):
        in_service &= hydro_is_present[:, grid.inputs.hydros.references(stations, end)]
    bounds = grid.overrides("pumping_bounds", stations)
    low, high = bounds.range_by_slot(in_service, ("min_m3s", "flow.min_m3s"), ("max_m3s", "flow.max_m3s"))
    return [
        PumpingStage(in_service=in_service[t], min_m3s=low[slots], max_m3s=high[slots])
        for t, slots in enumerate(grid.slots)
    ]


def advise_on_stations(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    stations, remedy = inputs.pumping_stations, "It is in MW per m³/s: about 0.012 for each metre of lift."
    warn_of_large(inputs, stations, "consumption_mw_per_m3s", 25, remedy)
    warn_of_idle(inputs, stations, [stage.pumping_stations.max_m3s for stage in stages])
