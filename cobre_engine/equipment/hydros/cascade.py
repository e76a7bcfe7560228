"""Sums along a river."""

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.system import System


def down_the_river(own: Floats, downstream: Ints) -> Floats:
    """[..., hydro]: each plant's value plus those of all the plants below it."""
    total, plant = own.copy(), downstream
    for _ in downstream:  # a bounded walk, since a case with faults may have a cycle
        if not (flowing := plant != NONE).any():
            break
        total += np.where(flowing, own[..., plant], 0.0)
        plant = np.where(flowing, downstream[plant], NONE)
    return total


def energy_per_hm3(productivity_mw_per_m3s: Floats, operating: Bools, downstream: Ints) -> Floats:
    """The MWh that one hm³ makes in a plant's turbines and in all those below it."""
    return down_the_river(np.where(operating, productivity_mw_per_m3s, 0.0), downstream) / HM3_PER_M3S_HOUR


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
