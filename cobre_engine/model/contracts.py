"""Import and export contracts."""

import numpy as np

from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label


def add_contracts(frame: Frame) -> None:
    lp, contracts, data, hours = frame.lp, frame.system.contracts, frame.stage.contracts, frame.hours
    if not contracts:
        return
    dispatch = lp.columns(Label("dispatch", "contract", contracts), lower=data.min_mw, upper=data.max_mw)
    imported, exported = dispatch * contracts.is_import, dispatch * np.logical_not(contracts.is_import)
    frame.inject(contracts.bus, imported - exported)
    cost = lp.charge("contract_cost", dispatch * (data.price_per_mwh * hours))
    frame.variables.update(contract_import=imported, contract_export=exported)

    def table(solved: Solved) -> Columns:
        power_mw = solved(imported - exported)
        return {
            **frame.keys("contract_id", contracts.ids),
            "power_mw": power_mw,
            "energy_mwh": power_mw * hours,
            "price_per_mwh": data.price_per_mwh,
            "total_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["contracts"] = table
