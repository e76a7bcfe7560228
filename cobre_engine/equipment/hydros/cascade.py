"""Sums along a river."""

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.system import System


def energy_per_hm3(hydros: Hydros, data: HydroStage) -> Floats:
    """The MWh that one hm³ makes in a plant's turbines and in all those below it."""
    own = np.where(data.present & ~data.filling, data.productivity_mw_per_m3s, 0.0)
    total, plant = own.copy(), hydros.downstream
    while (flowing := plant != NONE).any():
        total += own[plant] * flowing
        plant = np.where(flowing, hydros.downstream[plant], NONE)
    return total / HM3_PER_M3S_HOUR


def water_reach(system: System) -> Bools:
    """[from, to]: whether water can get there, by river, channel or pump."""
    hydros, stations = system.hydros, system.pumping_stations
    reach = np.eye(len(hydros), dtype=bool)
    for targets in hydros.downstream, hydros.diversion_target:
        reach[targets != NONE, targets[targets != NONE]] = True
    reach[stations.source, stations.destination] = True
    while ((further := reach @ reach) != reach).any():
        reach = further
    return reach
