"""Pumping stations."""

import numpy as np

from cobre_engine.equipment.pumping_stations.inputs import PumpingStage, PumpingStations
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, flow_column, id_column


def add_pumping(frame: Frame[PumpingStations, PumpingStage]) -> Outputs:
    """The hydros' water balance takes up `pumping_flow`. Its only cost is the power that it draws from its bus."""
    stations, data, hours = frame.entities, frame.data, frame.hours
    flow = frame.lp.columns(frame.label("flow"), lower=data.min_m3s, upper=data.max_m3s)
    power = flow * stations.consumption_mw_per_m3s
    frame.inject(stations.bus, -power)
    frame.variables.update(pumping_flow=flow, pumping_power=power)

    def table(solved: Solved) -> Columns:
        flow_m3s, power_mw = solved(flow), solved(power)
        return {
            **frame.keys("pumping_station_id"),
            "pumped_flow_m3s": flow_m3s,
            "pumped_volume_hm3": flow_m3s * hours * HM3_PER_M3S_HOUR,
            "power_consumption_mw": power_mw,
            "energy_consumption_mwh": power_mw * hours,
            "pumping_cost": np.zeros(len(stations)),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table)


TABLE = block_table(
    "pumping_stations",
    "Pumping",
    "station",
    id_column("pumping_station_id", "Pumping station id"),
    flow_column("pumped_flow_m3s", "Pumped flow"),
    Column("pumped_volume_hm3", "hm3", "Water pumped in the block"),
    Column("power_consumption_mw", "MW", "Power drawn from the bus"),
    Column("energy_consumption_mwh", "MWh", "Energy drawn in the block"),
    cost_column("pumping_cost", "Cost beyond the energy drawn from the bus"),
    OPERATIVE_STATE,
)
