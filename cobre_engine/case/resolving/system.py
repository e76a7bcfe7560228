"""What does not change from stage to stage."""

from math import inf
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case import system
from cobre_engine.case.family import Family
from cobre_engine.case.inputs import Inputs
from cobre_engine.case.resolving.anticipation import Anticipation
from cobre_engine.case.resolving.equipment import padded


def resolve_system(inputs: Inputs, anticipation: Anticipation) -> system.System:
    buses, hydros, stations = inputs.buses, inputs.hydros, inputs.pumping_stations
    deficits = [bus.deficit_segments or inputs.penalties.bus.deficit_segments for bus in buses]

    def on_buses(family: Family[Any]) -> dict[str, Any]:
        return {**_named(family), "bus": buses.references(family, "bus_id")}

    return system.System(
        buses=system.Buses(
            **_named(buses),
            deficit_depth_mw=padded([[segment.depth_mw or inf for segment in own] for own in deficits]),
            deficit_cost_per_mwh=padded([[segment.cost for segment in own] for own in deficits]),
        ),
        lines=system.Lines(
            **_named(inputs.lines),
            source=buses.references(inputs.lines, "source_bus_id"),
            target=buses.references(inputs.lines, "target_bus_id"),
            efficiency=1 - inputs.lines.numbers("losses_percent") / 100,
        ),
        hydros=system.Hydros(
            **on_buses(hydros),
            downstream=hydros.references(hydros, "downstream_id"),
            diversion_target=hydros.references(hydros, "diversion.downstream_id"),
            initial_storage_hm3=initial_storage_hm3(inputs),
            dead_volume_hm3=hydros.numbers("reservoir.min_storage_hm3"),
        ),
        thermals=system.Thermals(
            **on_buses(inputs.thermals),
            lead_stages=anticipation.lead_stages,
            initial_commitment_mw=anticipation.initial_mw,
        ),
        non_controllables=system.NonControllables(
            **on_buses(inputs.non_controllables),
            max_generation_mw=inputs.non_controllables.numbers("max_generation_mw"),
            curtailable=np.array([getattr(s, "allow_curtailment", True) for s in inputs.non_controllables], bool),
        ),
        pumping_stations=system.PumpingStations(
            **on_buses(stations),
            source=hydros.references(stations, "source_hydro_id"),
            destination=hydros.references(stations, "destination_hydro_id"),
            consumption_mw_per_m3s=stations.numbers("consumption_mw_per_m3s"),
        ),
        contracts=system.Contracts(
            **on_buses(inputs.contracts), is_import=np.array([c.type == "import" for c in inputs.contracts], bool)
        ),
        generic_constraints=system.Entities(**_named(inputs.generic_constraints)),
    )


def _named(family: Family[Any]) -> dict[str, Any]:
    return {"ids": family.ids, "names": tuple(member.name for member in family)}


def initial_storage_hm3(inputs: Inputs) -> Floats:
    """A plant with no useful capacity needs no entry: it holds its one possible volume, or none before it is filled."""
    hydros = inputs.hydros
    storage = np.where(
        np.isnan(hydros.numbers("filling.start_stage_id")), hydros.numbers("reservoir.min_storage_hm3"), 0
    )
    for entry in (*inputs.initial.storage, *inputs.initial.filling_storage):
        storage[hydros.positions[entry.hydro_id]] = entry.value_hm3
    return np.minimum(storage, hydros.numbers("reservoir.max_storage_hm3"))  # a rounded volume may be just above it
