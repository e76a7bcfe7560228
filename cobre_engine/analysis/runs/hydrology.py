"""The rivers and reservoirs of a run's case."""

from functools import cached_property

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.equipment.hydros.cascade import energy_per_hm3
from cobre_engine.store.snapshot.inputs import Snapshot

NO_PLANT = -1


class Hydrology:
    """Arrays are [stage, hydro] unless they say otherwise."""

    def __init__(self, inputs: Snapshot) -> None:
        self._inputs, self.ids, self.names = inputs, inputs.ids["hydros"], inputs.names["hydros"]
        self.min_hm3, self.max_hm3 = self.field("min_storage_hm3"), self.field("max_storage_hm3")
        # Results that record no dead volume counted their stored energy from each stage's minimum.
        self.records_dead_volume = ("hydros", "dead_volume_hm3") in inputs.arrays
        self.dead_hm3 = self.field("dead_volume_hm3") if self.records_dead_volume else self.min_hm3
        self.operating: Bools = (self.field("present") > 0) & (self.field("filling") == 0)
        self.initial_hm3: Floats = self.field("initial_storage_hm3")[0]  # [hydro]
        self.bus_ids: Ints = self.field("bus")[0].astype(np.int64)  # [hydro]
        self.downstream, self.diversion_target = self._positions("downstream"), self._positions("diversion_target")

    def field(self, name: str) -> Floats:
        return self._inputs.field("hydros", name)[:, :, 0]

    @cached_property
    def mwh_per_hm3(self) -> Floats:
        """What one hm³ makes in a plant's turbines and in all those below it."""
        return energy_per_hm3(self.field("productivity_mw_per_m3s"), self.operating, self.downstream)

    @cached_property
    def passes(self) -> Bools:
        """[hydro, hydro]; whether the water of the first goes through the second, itself included."""
        passes = np.eye(len(self.ids), dtype=bool)
        for source, plant in enumerate(self.downstream):
            while plant != NO_PLANT:
                passes[source, plant], plant = True, self.downstream[plant]
        return passes

    def useful_hm3(self, storage_hm3: Floats) -> Floats:
        """What lies above the dead volume, in the plants that operate."""
        return np.asarray(np.maximum(storage_hm3 - self.dead_hm3, 0.0) * self.operating)

    def energy_mwh(self, storage_hm3: Floats) -> Floats:
        return self.useful_hm3(storage_hm3) * self.mwh_per_hm3

    @property
    def capacity_mwh(self) -> Floats:
        return self.energy_mwh(self.max_hm3)

    @property
    def initial_mwh(self) -> Floats:
        """[hydro]"""
        return np.asarray(self.energy_mwh(self.initial_hm3)[0])

    def by_bus(self, by_hydro: Floats) -> Floats:
        """Added up along the last axis, from hydros to buses."""
        return np.asarray(by_hydro @ (self.bus_ids[:, None] == self._inputs.ids["buses"]))

    def largest(self, count: int) -> Ints:
        """The positions of the reservoirs that can store the most energy; plants without storage only if all are."""
        useful_hm3 = (self.max_hm3 - self.dead_hm3).max(axis=0)
        order = np.lexsort((-useful_hm3, -self.capacity_mwh.max(axis=0)))
        return (order[useful_hm3[order] > 0] if useful_hm3.any() else order)[:count]

    def _positions(self, name: str) -> Ints:
        ids = self.field(name)[0].astype(np.int64)
        return np.where(ids < 0, NO_PLANT, np.searchsorted(self.ids, ids))
