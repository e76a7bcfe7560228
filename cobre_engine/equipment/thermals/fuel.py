"""A plant's fuel: a contract with a take-or-pay amount, a spot market, and an inventory, which is a state."""

import numpy as np

from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import State, Worth, each_entity
from cobre_engine.model.system import System
from cobre_engine.model.tables import STAGE_ID, Column, Table, cost_column, id_column, stock_column

INVENTORY = "fuel_inventory"


def fuel_state(thermals: Thermals) -> State:
    variables = each_entity(INVENTORY, "thermal", thermals, "MWh", thermals.has_fuel)
    return State(variables, thermals.initial_fuel_mwh[thermals.has_fuel])


def fuel_worth(system: System, stage: Stage) -> Worth:
    """A MWh less is bought on the spot market, and a MWh more is kept until a purchase can be cut."""
    spot = stage.thermals.spot_price_per_mwh[system.thermals.has_fuel]
    return Worth(np.zeros(len(spot)), spot)


def add_fuel(frame: Frame[Thermals, ThermalStage], generation_mw: Affine) -> Outputs:
    """inventory_end = inventory_start + contract + spot − Σ hours·generation.

    What is paid for need not be taken, so a full tank never makes a stage infeasible.
    """
    lp, thermals, data, hours = frame.lp, frame.entities, frame.data, frame.stage.hours
    plants = np.flatnonzero(thermals.has_fuel)
    billed_mwh, most_mwh = data.take_or_pay_mw[plants] * hours, data.max_delivery_mw[plants] * hours
    prepaid = lp.columns(frame.label("take-or-pay fuel", plants), upper=np.minimum(billed_mwh, most_mwh))
    further = lp.columns(frame.label("further contract fuel", plants), upper=np.maximum(most_mwh - billed_mwh, 0.0))
    spot = lp.slack(frame.label("spot fuel", plants), data.in_service[plants])
    inventory = lp.columns(frame.label("fuel inventory", plants), upper=thermals.max_fuel_mwh[plants])
    burnt = (generation_mw[:, plants] * frame.hours).sum()
    change = prepaid + further + spot - burnt
    has_terms = data.in_service[plants] | (thermals.max_fuel_mwh[plants] > 0)
    balance = lp.equations(frame.label("fuel balance", plants), inventory - frame.incoming - change, where=has_terms)
    contract_cost = lp.charge("fuel_cost", (further + billed_mwh) * data.contract_price_per_mwh[plants])
    spot_cost = lp.charge("fuel_cost", spot * data.spot_price_per_mwh[plants])

    def table(solved: Solved) -> Columns:
        taken_mwh = solved(prepaid + further)
        return {
            "thermal_id": thermals.ids[plants],
            "inventory_initial_mwh": solved(frame.incoming),
            "inventory_final_mwh": solved(inventory),
            "contract_mwh": taken_mwh,
            "untaken_mwh": np.maximum(billed_mwh - taken_mwh, 0.0),
            "spot_mwh": solved(spot),
            "burnt_mwh": solved(burnt),
            "contract_cost": solved(contract_cost),
            "spot_cost": solved(spot_cost),
            "fuel_value_per_mwh": -solved.duals(balance),
        }

    return Outputs(None, inventory, {FUEL_TABLE.name: table})


FUEL_TABLE = Table(
    "thermal_fuel",
    "Fuel of the thermals that have `fuel`, in MWh of output",
    "scenario, stage and plant",
    (
        STAGE_ID,
        id_column("thermal_id", "Thermal id"),
        stock_column("inventory_initial_mwh", "MWh", "Inventory at the start", "first"),
        stock_column("inventory_final_mwh", "MWh", "Inventory at the end"),
        Column("contract_mwh", "MWh", "Delivered under the contract"),
        Column("untaken_mwh", "MWh", "Paid for under take-or-pay, and not taken"),
        Column("spot_mwh", "MWh", "Bought on the spot market"),
        Column("burnt_mwh", "MWh", "Burnt"),
        cost_column("contract_cost", "The contract's bill"),
        cost_column("spot_cost", "Cost of the spot purchases"),
        Column("fuel_value_per_mwh", "$/MWh", "The saving from one more MWh of fuel"),
    ),
    "thermals",
    only_with="has_fuel",
)
