"""How fast a plant's output may change from block to block."""

import numpy as np

from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame


def add_ramps(frame: Frame[Thermals, ThermalStage], generation_mw: Affine) -> None:
    """|generation − that of the block before| ≤ ramp · the mean of their hours."""
    step_mw = frame.data.max_step_mw
    if np.isfinite(step_mw).any():
        change_mw = generation_mw - generation_mw[frame.stage.spans.previous]
        frame.lp.limits(frame.label("ramp"), change_mw, lower=-step_mw, upper=step_mw, soft=False)
