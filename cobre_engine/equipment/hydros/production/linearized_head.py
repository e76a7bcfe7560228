"""The `linearized_head` model, which only simulation uses: productivity follows the stage's mean storage."""

from dataclasses import replace

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.resolved import HydroStage
from cobre_engine.model.stage import Stage


def follows_head(stage: Stage) -> bool:
    return bool(stage.hydros.head_gain_per_hm3.any())


def productivity_at(stage: Stage, mean_storage_hm3: Floats) -> Floats:
    data: HydroStage = stage.hydros
    gain = data.head_gain_per_hm3 * (mean_storage_hm3 - data.head_reference_hm3)
    return data.productivity_mw_per_m3s * np.maximum(1 + gain, 0.0)


def with_productivity(stage: Stage, productivity_mw_per_m3s: Floats) -> Stage:
    hydros = replace(stage.hydros, productivity_mw_per_m3s=productivity_mw_per_m3s)
    return replace(stage, families={**stage.families, "hydros": hydros})
