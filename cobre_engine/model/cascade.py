"""Sums along a river."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.stage import HM3_PER_M3S_HOUR, HydroStage
from cobre_engine.case.system import NONE, Hydros


def energy_per_hm3(hydros: Hydros, data: HydroStage) -> Floats:
    """The MWh that one hm³ makes in a plant's turbines and in all those below it."""
    own = np.where(data.present & ~data.filling, data.productivity_mw_per_m3s, 0.0)
    total, plant = own.copy(), hydros.downstream
    while (flowing := plant != NONE).any():
        total += own[plant] * flowing
        plant = np.where(flowing, hydros.downstream[plant], NONE)
    return total / HM3_PER_M3S_HOUR
