"""Water on its way down the river, which is a state.

A plant's outflow reaches the next plant `travel_time_hours` later. What misses its own stage is kept by receiving plant
and by lag: `water_in_transit_2` at a stage's end is the volume that arrives two stages later.
"""

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.hydros.resolved import Hydros
from cobre_engine.model.state import State, StateVariable, each_entity, places_by_entity

IN_TRANSIT = "water_in_transit_"
ROUNDING = 1e-9  # of a release


def edges_of(hours: Floats | tuple[float, ...], start: float = 0.0) -> Floats:
    """Where consecutive periods start and end."""
    return start + np.concatenate(([0.0], np.cumsum(hours)))


def arrival_shares(starts: Floats, ends: Floats, travel_hours: float, edges: Floats) -> Floats:
    """[release, period]: the share of an even release from a start to an end that arrives between two edges."""
    arrived = np.clip((edges - travel_hours - starts[:, None]) / (ends - starts)[:, None], 0.0, 1.0)
    shares = np.diff(arrived, axis=1)
    return np.where(shares > ROUNDING, shares, 0.0)


def transit_states(hydros: Hydros) -> tuple[Ints, Ints]:
    """For each volume in the state, its lag counted from 1 and the plant that will receive it."""
    return places_by_entity(hydros.transit_stages)


def hydro_state(hydros: Hydros) -> State:
    """Each plant's storage, and then the water in transit."""
    lags, plants = transit_states(hydros)
    in_transit = [
        StateVariable(f"{IN_TRANSIT}{lag}", "hydro", int(hydros.ids[plant]), hydros.names[plant], "hm3")
        for lag, plant in zip(lags, plants, strict=True)
    ]
    return State(
        [*each_entity("storage", "hydro", hydros, "hm3"), *in_transit],
        np.concatenate((hydros.initial_storage_hm3, hydros.initial_in_transit_hm3[plants, lags - 1])),
    )
