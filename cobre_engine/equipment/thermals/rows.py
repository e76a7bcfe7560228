"""Thermal plants."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cobre_engine.equipment.thermals.commitments import add_anticipation, commitment_state, commitment_worth
from cobre_engine.equipment.thermals.fuel import add_fuel, fuel_state, fuel_worth
from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage, by_segment
from cobre_engine.equipment.thermals.ramps import add_ramps
from cobre_engine.equipment.thermals.unit_commitment import add_commitment, on_state, on_worth
from cobre_engine.model.affine import concatenated
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import State, Worth
from cobre_engine.model.system import System
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, id_column, power_and_energy

# In their order in the state.
_STATES = (commitment_state, commitment_worth), (fuel_state, fuel_worth), (on_state, on_worth)


def add_thermals(frame: Frame[Thermals, ThermalStage]) -> Outputs:
    lp, thermals, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    label = frame.label("generation")
    segments = lp.columns(label, lower=by_segment(data, data.min_mw), upper=by_segment(data, data.max_mw))
    generation = segments.sum()
    frame.inject(thermals.bus, generation)
    add_ramps(frame, generation)
    promised, fuel, status = _with_own_states(frame)
    anticipated = add_anticipation(promised, generation)
    parts = [add(own, generation) for add, own in ((add_fuel, fuel), (add_commitment, status)) if own.incoming.size]
    running = (segments * (data.cost_per_mwh * hours * ~data.is_committed)).sum()
    cost = lp.charge("thermal_cost", running + anticipated.cost * (hours / frame.stage.hours))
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

    outgoing = concatenated([anticipated.outgoing_mw, *(part.outgoing for part in parts if part.outgoing is not None)])
    return Outputs(table, outgoing, {name: own for part in parts for name, own in part.other_tables.items()})


def _with_own_states(frame: Frame[Thermals, ThermalStage]) -> list[Frame[Thermals, ThermalStage]]:
    """The frame as each of `_STATES` sees it."""
    if not frame.incoming.size:
        return [frame] * len(_STATES)
    edges = np.cumsum([0, *(len(state(frame.entities).initial) for state, _ in _STATES)])
    return [replace(frame, incoming=frame.incoming[first:last]) for first, last in pairwise(edges)]


def thermal_state(thermals: Thermals) -> State:
    parts = [state(thermals) for state, _ in _STATES]
    return State([one for part in parts for one in part.variables], np.concatenate([part.initial for part in parts]))


def thermal_worth(system: System, stage: Stage) -> Worth:
    parts = [worth(system, stage) for _, worth in _STATES]
    return Worth(np.concatenate([part.carried for part in parts]), np.concatenate([part.once for part in parts]))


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
