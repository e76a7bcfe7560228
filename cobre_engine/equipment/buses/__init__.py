"""Buses: the nodes of the network."""

from cobre_engine.equipment.buses.inputs import (
    TABLES,
    Bus,
    BusFile,
    LoadFactorFile,
    advise_on_buses,
    check_buses,
    resolve_bus_stages,
    resolve_buses,
)
from cobre_engine.equipment.buses.rows import TABLE, add_buses
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.tables import Cost

BUSES = Family(
    name="buses",
    title="bus",
    registry=Registry(JsonFile("system/buses.json", BusFile, required=True), Bus, "bus_id"),
    files=TABLES,
    factors=JsonFile("scenarios/load_factors.json", LoadFactorFile),
    check=check_buses,
    entities=resolve_buses,
    stages=resolve_bus_stages,
    advise=advise_on_buses,
    arrays=(2, 4),
    build=add_buses,
    build_order=1,
    noise="load",
    variables={
        "bus_deficit": Variable("MW", "Unserved load"),
        "bus_excess": Variable("MW", "Unused generation"),
        "bus_load_value": Variable("MW", "Data: the load in this scenario", is_signed=True),
    },
    table=TABLE,
    costs=(
        Cost("deficit_cost", "Unserved load", is_penalty=False),
        Cost("excess_cost", "Generation above the load"),
    ),
    structure=("deficit_depth_mw", "deficit_cost_per_mwh", "excess_cost_per_mwh"),
    code=(2, "bus"),
    editing=Editing(
        resolved={"load_factor": "load_factor", "excess_cost": "excess_cost_per_mwh", "depth_mw": "deficit_segment_mw"}
    ),
)
