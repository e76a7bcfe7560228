"""Thermal plants."""

import numpy as np

from cobre_engine.equipment.thermals.commitments import add_anticipation
from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage, by_segment
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, id_column, power_and_energy


def add_thermals(frame: Frame[Thermals, ThermalStage]) -> Outputs:
    lp, thermals, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    label = frame.label("generation")
    segments = lp.columns(label, lower=by_segment(data, data.min_mw), upper=by_segment(data, data.max_mw))
    generation = segments.sum()
    frame.inject(thermals.bus, generation)
    anticipated = add_anticipation(frame, generation)
    fuel = (segments * (data.cost_per_mwh * hours * ~data.is_committed)).sum()
    cost = lp.charge("thermal_cost", fuel + anticipated.cost * (hours / frame.stage.hours))
    frame.variables.update(thermal_generation=generation, anticipated_decision=anticipated.decided_mw)

    def table(solved: Solved) -> Columns:
        generation_mw = solved(generation)
        return {
            **frame.keys("thermal_id"),
            "generation_mw": generation_mw,
            "generation_mwh": generation_mw * hours,
            "generation_cost": solved(cost),
            "is_gnl": thermals.lead_stages > 0,
            "gnl_committed_mw": np.where(data.is_committed, solved(anticipated.due_mw), np.nan),
            "gnl_decision_mw": np.where(data.commits_ahead > 0, solved(anticipated.decided_mw), np.nan),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table, anticipated.outgoing_mw)


TABLE = block_table(
    "thermals",
    "Thermal dispatch",
    "plant",
    id_column("thermal_id", "Thermal id"),
    *power_and_energy("generation", "Generation"),
    cost_column("generation_cost", "Cost of the block's generation"),
    Column("is_gnl", "", "Whether its dispatch is committed stages ahead", "bool"),
    Column("gnl_committed_mw", "MW", "Power committed earlier for this stage", nullable=True),
    Column("gnl_decision_mw", "MW", "Power committed now for a later stage", nullable=True),
    OPERATIVE_STATE,
)
