"""Import and export contracts."""

import numpy as np

from cobre_engine.equipment.contracts.inputs import Contracts, ContractStage
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, id_column


def add_contracts(frame: Frame[Contracts, ContractStage]) -> Outputs:
    lp, contracts, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    dispatch = lp.columns(frame.label("dispatch"), lower=data.min_mw, upper=data.max_mw)
    imported, exported = dispatch * contracts.is_import, dispatch * np.logical_not(contracts.is_import)
    frame.inject(contracts.bus, imported - exported)
    cost = lp.charge("contract_cost", dispatch * (data.price_per_mwh * hours))
    frame.variables.update(contract_import=imported, contract_export=exported)

    def table(solved: Solved) -> Columns:
        power_mw = solved(imported - exported)
        return {
            **frame.keys("contract_id"),
            "power_mw": power_mw,
            "energy_mwh": power_mw * hours,
            "price_per_mwh": data.price_per_mwh,
            "total_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table)


TABLE = block_table(
    "contracts",
    "Imports and exports",
    "contract",
    id_column("contract_id", "Contract id"),
    Column("power_mw", "MW", "Power: positive for an import, negative for an export"),
    Column("energy_mwh", "MWh", "`power_mw` times the block's hours"),
    Column("price_per_mwh", "$/MWh", "Price; negative is revenue"),
    cost_column("total_cost", "Cost in the block; negative is revenue"),
    OPERATIVE_STATE,
)
