"""A thermal plant's power, split over its cost segments."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.stage import ThermalStage


def by_segment(data: ThermalStage, total_mw: Floats) -> Floats:
    """[segment, block, thermal]. Prices rise, so segments fill in order and a limit on their sum needs no row."""
    width_mw = data.segment_mw.T[:, None, :]
    start_mw = np.concatenate((np.zeros_like(width_mw[:1]), np.cumsum(width_mw, axis=0)[:-1]))
    return np.clip(total_mw - start_mw, 0.0, width_mw)
