"""The blocks of a stage, and the hours that each stands for."""

from math import nan

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.inputs.members import number_at
from cobre_engine.inputs.report import attempt
from cobre_engine.inputs.stages import Block, StageEntry


def in_order(stage: StageEntry) -> list[Block]:
    return sorted(stage.blocks, key=lambda block: block.id)


def days_of(stage: StageEntry) -> Floats:
    """[block]: how many times each happens. NaN where that has a fault."""
    days = attempt(lambda: {None: 1.0} | {kind.id: number_at(kind, "days") for kind in stage.day_types}) or {None: 1.0}
    return np.array([days.get(attempt(getattr, block, "day_type_id"), nan) for block in in_order(stage)])


def weighted_hours(stage: StageEntry) -> Floats:
    """[block]"""
    return np.asarray(days_of(stage) * [number_at(block, "hours") for block in in_order(stage)])
