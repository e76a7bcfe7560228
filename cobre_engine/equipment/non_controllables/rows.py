"""Wind, solar and other sources that can only be curtailed."""

import numpy as np

from cobre_engine.equipment.non_controllables.inputs import NonControllables, NonControllableStage
from cobre_engine.model.frame import Columns, Frame, Outputs, Solved, operative_state
from cobre_engine.model.tables import OPERATIVE_STATE, Column, block_table, cost_column, id_column, power_and_energy


def add_non_controllables(frame: Frame[NonControllables, NonControllableStage]) -> Outputs:
    """A source that never varies has its usual power as a plain bound; only the others need a row."""
    lp, sources, data, hours = frame.lp, frame.entities, frame.data, frame.hours
    draw = frame.draw
    available = (draw.value * draw.varies + np.where(draw.varies, 0.0, draw.usual)) * data.availability_factor
    most_mw = np.where(sources.curtailable, lp.extremes(available)[1], 0.0)
    curtailment = lp.columns(frame.label("curtailment"), upper=most_mw)
    generation = available - curtailment
    label = frame.label("availability")
    lp.rows(label, generation, lower=0.0, where=np.isinf(most_mw), lazy=True)
    frame.inject(sources.bus, generation)
    cost = lp.charge("curtailment_cost", curtailment * (data.curtailment_cost_per_mwh * hours))
    frame.variables.update(ncs_generation=generation, ncs_curtailment=curtailment)

    def table(solved: Solved) -> Columns:
        generation_mw, curtailment_mw = solved(generation), solved(curtailment)
        return {
            **frame.keys("non_controllable_id"),
            "generation_mw": generation_mw,
            "generation_mwh": generation_mw * hours,
            "available_mw": solved(available),
            "curtailment_mw": curtailment_mw,
            "curtailment_mwh": curtailment_mw * hours,
            "curtailment_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    return Outputs(table)


TABLE = block_table(
    "non_controllables",
    "Wind, solar and other sources that are not dispatched",
    "source",
    id_column("non_controllable_id", "Source id"),
    *power_and_energy("generation", "Generation"),
    Column("available_mw", "MW", "Power that was available"),
    *power_and_energy("curtailment", "Available power that was not used"),
    cost_column("curtailment_cost", "Cost of the block's curtailment"),
    OPERATIVE_STATE,
)
