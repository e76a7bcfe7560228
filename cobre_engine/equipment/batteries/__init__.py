"""Batteries."""

from cobre_engine.equipment.batteries.inputs import (
    TABLES,
    Battery,
    BatteryFile,
    advise_on_batteries,
    check_batteries,
    resolve_batteries,
    resolve_battery_stages,
)
from cobre_engine.equipment.batteries.rows import TABLE, add_batteries, soc_worth
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family, Supply
from cobre_engine.model.state import State, each_entity
from cobre_engine.model.tables import Cost

BATTERIES = Family(
    name="batteries",
    title="battery",
    registry=Registry(JsonFile("system/batteries.json", BatteryFile), Battery, "battery_id"),
    files=TABLES,
    check=check_batteries,
    entities=resolve_batteries,
    stages=resolve_battery_stages,
    advise=advise_on_batteries,
    arrays=(4, 10),
    build=add_batteries,
    state=lambda own: State(each_entity("battery_soc", "battery", own, "MWh"), own.initial_soc_mwh),
    worth=soc_worth,
    variables={
        "battery_charge": Variable("MW", "Power taken from the bus", upper="charge_mw"),
        "battery_discharge": Variable("MW", "Power given to the bus", upper="discharge_mw"),
        "battery_soc": Variable("MWh", "State of charge at the end of the stage", by_block=False),
    },
    table=TABLE,
    costs=(Cost("battery_cost", "Wear of batteries", is_penalty=False, is_recent=True),),
    supply=Supply("batteries, net", "net_mwh"),
    final_states={"battery_soc": "soc_final_mwh"},
    structure=("bus", "charge_efficiency", "discharge_efficiency"),
    code=(6, "battery"),
    editing=Editing(
        listed=("capacity.energy_mwh", "capacity.charge_mw", "capacity.discharge_mw", "initial_soc_mwh"),
        resolved={name: name for name in ("in_service", "charge_mw", "discharge_mw", "min_soc_mwh", "max_soc_mwh")},
        outage=("charge_mw", "discharge_mw"),
    ),
)
