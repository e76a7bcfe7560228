"""The state that a stage hands to the next: each family's in the order of the families, and then the inflow lags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.model.system import Entities


@dataclass(frozen=True)
class StateVariable:
    """One coordinate of the state, as `state_dictionary.json` lists it."""

    type: str  # "storage", "gnl_commitment_1", ..., "inflow_lag_1", ...
    entity_type: str
    entity_id: int
    name: str
    unit: str


class State(NamedTuple):
    """A family's coordinates of the state."""

    variables: Sequence[StateVariable] = ()
    initial: Floats = np.zeros(0)


def each_entity(kind: str, entity_type: str, entities: Entities, unit: str) -> list[StateVariable]:
    return [
        StateVariable(kind, entity_type, id_, name, unit)
        for id_, name in zip(entities.ids.tolist(), entities.names, strict=True)
    ]


@dataclass(frozen=True)
class Worth:
    """The most that one unit of each of a family's states can change a stage's cost, in dollars.

    The inner approximation charges this for distance: its constant is Σₜ discountₜ·carriedₜ + maxₜ onceₜ.
    """

    carried: Floats  # for each stage in which the difference stays in the state
    once: Floats
    is_proven: bool = True  # false where a hard limit could forbid the adjustment
