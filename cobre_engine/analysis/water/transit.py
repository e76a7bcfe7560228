"""The water that a simulation has on its way at a stage's end, as the policy's state holds it."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.transit import IN_TRANSIT
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.store.snapshot.inputs import Snapshot


def transit_positions(inputs: Snapshot) -> list[int]:
    return [index for index, variable in enumerate(inputs.state_variables) if variable.type.startswith(IN_TRANSIT)]


def in_transit_hm3(inputs: Snapshot, stage: int, outflow_m3s: Floats) -> Floats:
    """At `transit_positions`, from each stage's mean outflow [stage, hydro], taken as even over the stage."""
    ids, shares = inputs.ids["hydros"], inputs.field("hydros", "delayed_shares")
    feeds = inputs.field("hydros", "downstream")[0] == ids  # [from, to]
    held = inputs.field("hydros", "initial_in_transit_hm3")[0]  # [hydro, lag]
    for t in range(stage + 1):
        present = inputs.field("hydros", "present")[t]
        released = HM3_PER_M3S_HOUR * inputs.stages[t].hours * outflow_m3s[t][:, None] * present
        held = np.pad(held[:, 1:], ((0, 0), (0, 1))) + present * (feeds.T @ (released * shares[t]))
    variables = [inputs.state_variables[index] for index in transit_positions(inputs)]
    lags = [int(variable.type.removeprefix(IN_TRANSIT)) - 1 for variable in variables]
    return np.asarray(held[np.searchsorted(ids, [variable.entity_id for variable in variables]), lags])
