"""Wind, solar and other sources that can only be curtailed."""

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Solved, operative_state
from cobre_engine.model.labels import Label


def add_non_controllables(frame: Frame, drawn_mw: Affine, varies: Bools, usual_mw: Floats) -> None:
    """A source that never varies has `usual_mw` as a plain bound; only the others need a row."""
    lp, sources, data, hours = frame.lp, frame.system.non_controllables, frame.stage.non_controllables, frame.hours
    if not sources:
        return
    available = (drawn_mw * varies + np.where(varies, 0.0, usual_mw)) * data.availability_factor
    most_mw = np.where(sources.curtailable, lp.extremes(available)[1], 0.0)
    curtailment = lp.columns(Label("curtailment", "non-controllable source", sources), upper=most_mw)
    generation = available - curtailment
    label = Label("availability", "non-controllable source", sources)
    lp.rows(label, generation, lower=0.0, where=np.isinf(most_mw), lazy=True)
    frame.inject(sources.bus, generation)
    cost = lp.charge("curtailment_cost", curtailment * (data.curtailment_cost_per_mwh * hours))
    frame.variables.update(ncs_generation=generation, ncs_curtailment=curtailment)

    def table(solved: Solved) -> Columns:
        generation_mw, curtailment_mw = solved(generation), solved(curtailment)
        return {
            **frame.keys("non_controllable_id", sources.ids),
            "generation_mw": generation_mw,
            "generation_mwh": generation_mw * hours,
            "available_mw": solved(available),
            "curtailment_mw": curtailment_mw,
            "curtailment_mwh": curtailment_mw * hours,
            "curtailment_cost": solved(cost),
            "operative_state_code": operative_state(data.in_service),
        }

    frame.tables["non_controllables"] = table
