"""Thermal plants."""

from collections.abc import Callable
from functools import partial

from cobre_engine.equipment.thermals.anticipation import Anticipation, resolve_anticipation, resolve_thermals
from cobre_engine.equipment.thermals.fuel import FUEL_TABLE, INVENTORY
from cobre_engine.equipment.thermals.inputs import (
    TABLES,
    Thermal,
    ThermalFile,
    Thermals,
    ThermalStage,
    advise_on_thermals,
    check_thermals,
)
from cobre_engine.equipment.thermals.rows import TABLE, add_thermals, thermal_state, thermal_worth
from cobre_engine.equipment.thermals.unit_commitment import COMMITMENT_TABLE, IS_ON, WHEN_ON
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.inputs.grid import Grid
from cobre_engine.model.family import Editing, Family, Supply
from cobre_engine.model.tables import Cost

_LIMITS = "fuel.take_or_pay_mw", "fuel.max_inventory_mwh", "commitment.min_stable_mw", "ramp_mw_per_hour"


def thermal_family(
    anticipation: Callable[[Grid], Anticipation] = resolve_anticipation,
) -> Family[Thermals, ThermalStage]:
    """Formats differ in how they give leads and past commitments."""
    return Family(
        name="thermals",
        title="thermal",
        registry=Registry(JsonFile("system/thermals.json", ThermalFile, required=True), Thermal, "thermal_id"),
        files=TABLES,
        check=check_thermals,
        entities=partial(resolve_thermals, anticipation),
        stages=lambda grid: grid.once(anticipation).stages,
        advise=advise_on_thermals,
        arrays=(8, 8),
        build=add_thermals,
        state=thermal_state,
        worth=thermal_worth,
        variables={
            "thermal_generation": Variable("MW", "Power", lower="min_mw", upper="max_mw"),
            "anticipated_decision": Variable("MW", "Power committed now for a later stage", by_block=False),
        },
        table=TABLE,
        other_tables=(FUEL_TABLE, COMMITMENT_TABLE),
        costs=(
            Cost("thermal_cost", "Thermal generation", is_penalty=False),
            Cost("fuel_cost", "Fuel contracts and spot fuel", is_penalty=False, is_recent=True),
            Cost("commitment_cost", "Starts and stops of thermals", is_penalty=False, is_recent=True),
        ),
        final_states={INVENTORY: "inventory_final_mwh", IS_ON: "on_final"},
        inner_rows=WHEN_ON[:1],
        supply=Supply("thermal", "generation_mwh"),
        structure=("bus",),
        code=(1, "thermal"),
        bounds={"generation_min": "min_mw", "generation_max": "max_mw"},
        editing=Editing(
            listed=("generation.min_mw", "generation.max_mw", "cost_per_mwh", *_LIMITS),
            resolved={"in_service": "in_service", "min_generation_mw": "min_mw", "max_generation_mw": "max_mw"},
            outage=("min_generation_mw", "max_generation_mw"),
            columns={"generation.min_mw": "min_generation_mw", "generation.max_mw": "max_generation_mw"},
        ),
    )


THERMALS = thermal_family()
