"""The state that a stage hands to the next: each family's in the order of the families, and then the inflow lags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


@dataclass(frozen=True)
class StateVariable:
    """One coordinate of the state, as `state_dictionary.json` lists it."""

    type: str  # "storage", "water_in_transit_1", ..., "gnl_commitment_1", ..., "inflow_lag_1", ...
    entity_type: str
    entity_id: int
    name: str
    unit: str


class State(NamedTuple):
    """A family's coordinates of the state."""

    variables: Sequence[StateVariable] = ()
    initial: Floats = np.zeros(0)


def each_entity(
    kind: str, entity_type: str, entities: Entities, unit: str, where: Bools | None = None
) -> list[StateVariable]:
    return [
        StateVariable(kind, entity_type, id_, name, unit)
        for at, (id_, name) in enumerate(zip(entities.ids.tolist(), entities.names, strict=True))
        if where is None or where[at]
    ]


@dataclass(frozen=True)
class Worth:
    """The most that one unit of each of a family's states can change a stage's cost, in dollars.

    The inner approximation charges this for distance: its constant is Σₜ discountₜ·carriedₜ + maxₜ onceₜ.
    """

    carried: Floats  # for each stage in which the difference stays in the state
    once: Floats
    is_proven: bool = True  # false where a hard limit could forbid the adjustment


def power_price(system: System, stage: Stage) -> float:
    """The most that a MWh more or less at a bus can cost."""
    return float(system.buses.deficit_cost_per_mwh.max() + stage.buses.excess_cost_per_mwh.max())


def generic_price(stage: Stage, *stems: str) -> tuple[float, bool]:
    """The most that a unit of each variable with these stems can cost in soft rows, and whether no hard row has one."""
    price, is_proven = 0.0, True
    for row in stage.generic_rows:
        weight = sum(abs(term.coefficient) for term in row.terms if term.variable.startswith(stems))
        price += weight * (row.slack_cost or 0.0)
        is_proven &= row.slack_cost is not None or weight == 0
    return price, is_proven


def places_by_entity(counts: Ints) -> tuple[Ints, Ints]:
    """Where each entity has so many states: every one's place, counted from 1, and its entity, ordered by place."""
    place, entity = np.nonzero(np.arange(counts.max(initial=0))[:, None] < counts)
    return place + 1, entity
