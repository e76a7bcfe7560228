"""Thermal plants."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.stage import ThermalStage
from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label


def add_thermals(frame: Frame) -> None:
    lp, thermals, data, hours = frame.lp, frame.system.thermals, frame.stage.thermals, frame.hours
    if not thermals:
        return
    label = Label("generation", "thermal", thermals)
    segments = lp.columns(label, lower=_by_segment(data, data.min_mw), upper=_by_segment(data, data.max_mw))
    generation = segments.sum()
    frame.inject(thermals.bus, generation)
    cost = lp.charge("thermal_cost", (segments * (data.segment_cost_per_mwh.T[:, None, :] * hours)).sum())
    frame.variables.update(thermal_generation=generation)

    def table(solved: Solved) -> Columns:
        generation_mw = solved(generation)
        return {
            **frame.keys("thermal_id", thermals.ids),
            "generation_mw": generation_mw,
            "generation_mwh": generation_mw * hours,
            "generation_cost": solved(cost),
            "is_gnl": np.zeros(len(thermals), dtype=bool),
            "gnl_committed_mw": np.full(len(thermals), np.nan),
            "gnl_decision_mw": np.full(len(thermals), np.nan),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["thermals"] = table


def _by_segment(data: ThermalStage, total_mw: Floats) -> Floats:
    """[segment, block, thermal]. Prices rise, so segments fill in order and a limit on their sum needs no row."""
    width_mw = data.segment_mw.T[:, None, :]
    start_mw = np.concatenate((np.zeros_like(width_mw[:1]), np.cumsum(width_mw, axis=0)[:-1]))
    return np.clip(total_mw - start_mw, 0.0, width_mw)
