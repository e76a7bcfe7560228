"""Pumping stations, which move water between reservoirs."""

from cobre_engine.equipment.pumping_stations.inputs import (
    TABLES,
    PumpingFile,
    PumpingStation,
    advise_on_stations,
    check_stations,
    resolve_station_stages,
    resolve_stations,
)
from cobre_engine.equipment.pumping_stations.rows import PLANE, TABLE, add_pumping, add_pumping_planes
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.tables import Cost

PUMPING_STATIONS = Family(
    name="pumping_stations",
    title="pumping station",
    registry=Registry(JsonFile("system/pumping_stations.json", PumpingFile), PumpingStation, "station_id"),
    files=TABLES,
    check=check_stations,
    entities=resolve_stations,
    stages=resolve_station_stages,
    advise=advise_on_stations,
    arrays=(4, 0),
    build=add_pumping,
    build_order=-1,
    link=add_pumping_planes,
    inner_rows=(PLANE,),
    variables={
        "pumping_flow": Variable("m³/s", "Pumped flow", lower="min_m3s", upper="max_m3s"),
        "pumping_power": Variable("MW", "Power used"),
    },
    relief="Lower `flow.min_m3s` of {names} in system/pumping_stations.json or constraints/pumping_bounds.",
    table=TABLE,
    costs=(Cost("pumping_cost", "Pumping, beyond the energy that it draws from its bus", is_penalty=False),),
    references={"source": "hydros", "destination": "hydros"},
    structure=("bus", "source", "destination"),
    code=(4, "pumping_station"),
    bounds={"flow_min": "min_m3s", "flow_max": "max_m3s"},
    editing=Editing(
        listed=("source_hydro_id", "destination_hydro_id", "flow.max_m3s"),
        resolved={name: name for name in ("in_service", "min_m3s", "max_m3s")}
        | {"least_lift_m": "lift.least_m", "most_lift_m": "lift.most_m"},
        outage=("min_m3s", "max_m3s"),
    ),
)
