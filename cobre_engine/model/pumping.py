"""Pumping stations."""

import numpy as np

from cobre_engine.case.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label


def add_pumping(frame: Frame) -> Affine:
    """Answers with the pumped flow [block, station]. Its only cost is the power that it draws from its bus."""
    stations, data, hours = frame.system.pumping_stations, frame.stage.pumping_stations, frame.hours
    if not stations:
        return Affine.of(np.zeros((len(hours), 0)))
    flow = frame.lp.columns(Label("flow", "pumping station", stations), lower=data.min_m3s, upper=data.max_m3s)
    power = flow * stations.consumption_mw_per_m3s
    frame.inject(stations.bus, -power)
    frame.variables.update(pumping_flow=flow, pumping_power=power)

    def table(solved: Solved) -> Columns:
        flow_m3s, power_mw = solved(flow), solved(power)
        return {
            **frame.keys("pumping_station_id", stations.ids),
            "pumped_flow_m3s": flow_m3s,
            "pumped_volume_hm3": flow_m3s * hours * HM3_PER_M3S_HOUR,
            "power_consumption_mw": power_mw,
            "energy_consumption_mwh": power_mw * hours,
            "pumping_cost": np.zeros(len(stations)),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["pumping_stations"] = table
    return flow
