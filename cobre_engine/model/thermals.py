"""Thermal plants."""

from collections.abc import Sequence

import numpy as np

from cobre_engine.case.stage import Stage
from cobre_engine.model.affine import Affine
from cobre_engine.model.anticipated import add_anticipation
from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label
from cobre_engine.model.segments import by_segment


def add_thermals(frame: Frame, stages: Sequence[Stage], commitments: Affine) -> Affine:
    """Takes the commitments that the stage receives, and answers with those that it hands on."""
    lp, thermals, data, hours = frame.lp, frame.system.thermals, frame.stage.thermals, frame.hours
    if not thermals:
        return commitments
    label = Label("generation", "thermal", thermals)
    segments = lp.columns(label, lower=by_segment(data, data.min_mw), upper=by_segment(data, data.max_mw))
    generation = segments.sum()
    frame.inject(thermals.bus, generation)
    anticipated = add_anticipation(frame, stages, commitments, generation)
    fuel = (segments * (data.segment_cost_per_mwh.T[:, None, :] * hours * ~data.is_committed)).sum()
    cost = lp.charge("thermal_cost", fuel + anticipated.cost * (hours / frame.stage.hours))
    frame.variables.update(thermal_generation=generation, anticipated_decision=anticipated.decided_mw)

    def table(solved: Solved) -> Columns:
        generation_mw = solved(generation)
        return {
            **frame.keys("thermal_id", thermals.ids),
            "generation_mw": generation_mw,
            "generation_mwh": generation_mw * hours,
            "generation_cost": solved(cost),
            "is_gnl": thermals.lead_stages > 0,
            "gnl_committed_mw": np.where(data.is_committed, solved(anticipated.due_mw), np.nan),
            "gnl_decision_mw": np.where(data.commits_ahead > 0, solved(anticipated.decided_mw), np.nan),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["thermals"] = table
    return anticipated.outgoing_mw
