"""Water counted as energy, the way Brazil's planners count it. Nothing here moves the dispatch.

With useful storage u and natural flow q, which is a plant's own inflow plus all that arises upstream of it:

    EARM(bus) = Σ_{plants p at the bus} ρ_p(u_p) · Σ_{reservoirs r at or above p} u_r
    ENA(bus)  = Σ_{plants p at the bus} ρ65_p · q_p

ρ(u) is the equivalent productivity, at the mean head between an empty reservoir and u, and ρ65 the productivity at
65% of the useful volume. So water counts at the bus where it would be turbined, not where it lies.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.equipment.hydros.inputs.schema import EnergyAccounting, Hydro
from cobre_engine.equipment.hydros.production.head import (
    MW_PER_M3S_M,
    Head,
    polynomial_tailrace,
    reference_storage_hm3,
)
from cobre_engine.equipment.hydros.production.resolve import Plant
from cobre_engine.equipment.hydros.resolved import EnergyRating
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import attempt
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

HOURS_PER_MONTH = 730.5
POINTS = 21  # of `EnergyRating.gain`, evenly from empty to full
_STEPS = 10  # of the integral between two of them


class _HeadEffect(NamedTuple):
    equivalent: float = 0.0
    gain: Floats = np.zeros(POINTS)
    natural_gain: float = 0.0


def rate_plants(inputs: Inputs) -> EnergyRating:
    """What the case's geometry and `energy_accounting` say of each plant."""
    hydros = inputs.hydros
    read = [attempt(_accounting, hydro) for hydro in hydros]
    given = [own or EnergyAccounting() for own in read]
    found = [attempt(_head_effect, inputs, *pair) for pair in zip(hydros, given, strict=True)]
    effects = [own or _HeadEffect() for own in found]
    return EnergyRating(
        full_hm3=hydros.numbers("reservoir.max_storage_hm3"),
        counts_storage=np.array([own.counts_storage for own in given], dtype=bool),
        share_for_other_buses=np.array([own.share_for_other_buses for own in given], dtype=float),
        detour=np.array(
            [NONE if own.downstream_id is None else hydros.positions.get(own.downstream_id, NONE) for own in given],
            dtype=np.int64,
        ),
        equivalent=np.array([effect.equivalent for effect in effects], dtype=float),
        gain=np.array([effect.gain for effect in effects]).reshape(-1, POINTS),
        natural_gain=np.array([effect.natural_gain for effect in effects], dtype=float),
        gives_monthly_mean=np.array([own.long_term_mean_m3s is not None for own in given], dtype=bool),
        monthly_mean_m3s=np.array([own.long_term_mean_m3s or [0.0] * 12 for own in given]).reshape(-1, 12),
    )


def _accounting(hydro: Hydro) -> EnergyAccounting | None:
    given = hydro.energy_accounting
    return given and EnergyAccounting.of(**{name: getattr(given, name) for name in EnergyAccounting.model_fields})


def _head_effect(inputs: Inputs, hydro: Hydro, given: EnergyAccounting) -> _HeadEffect | None:
    low, high = hydro.reservoir.min_storage_hm3, hydro.reservoir.max_storage_hm3
    if high < low or (head := _head(inputs, hydro, given)) is None:
        return None
    outflow_m3s, reference_hm3 = hydro.generation.max_turbined_m3s, reference_storage_hm3((low, high))
    try:
        head = head.calibrated(reference_hm3, outflow_m3s)
    except ValueError:  # no head: an error only where the production model needs one
        return None
    at = head.productivity(np.linspace(low, high, _STEPS * (POINTS - 1) + 1), outflow_m3s)
    means = np.append(at[0], np.cumsum(at[1:] + at[:-1]) / (2 * np.arange(1, len(at))))[::_STEPS]
    if not given.counts_storage:
        return _HeadEffect(float(means[-1]))
    natural = float(head.productivity(reference_hm3, outflow_m3s))
    return _HeadEffect(float(means[-1]), means - means[-1], natural - float(means[-1]))


def _head(inputs: Inputs, hydro: Hydro, given: EnergyAccounting) -> Head | None:
    """None where the case does not say how the plant's productivity follows its level."""
    specific = getattr(hydro, "specific_productivity_mw_per_m3s_per_m", None)  # of the later formats
    has_level = hydro.tailrace is not None or given.mean_tailrace_m is not None
    if not (has_level or hydro.efficiency or specific or hydro.generation.model != "constant_productivity"):
        return None
    table = inputs.tables["hydro_geometry"]
    table.require_whole()
    rows = slice(*np.searchsorted(table["hydro_id"], [hydro.id, hydro.id + 1])) if len(table) else slice(0)
    stated = hydro.generation.productivity_mw_per_m3s
    if not len(table.rows[rows]) or not (has_level or stated):
        return None
    head = Plant(inputs, hydro).head_on(table["volume_hm3"][rows], table["height_m"][rows], stated)
    if given.mean_tailrace_m is not None:
        head = replace(head, tailrace=polynomial_tailrace([given.mean_tailrace_m]))
    return replace(head, efficiency=specific / MW_PER_M3S_M) if specific else head


@dataclass(frozen=True, kw_only=True)
class EnergyAccount:
    """EARM and ENA by bus. `t` is a stage's position, and water is given as [..., hydro]."""

    rating: EnergyRating
    buses: int
    bus: Ints  # [hydro]; a position, as is the next
    downstream: Ints
    dead_hm3: Floats  # [hydro]
    operating: Bools  # [stage, hydro], as are the rest
    max_storage_hm3: Floats
    productivity_mw_per_m3s: Floats  # the dispatch's own
    follows_head: Bools  # then that productivity is only a typical value

    def stored_mwmonth(self, t: int, storage_hm3: Floats) -> Floats:
        """EARM, [..., bus]."""
        rating, span_hm3 = self.rating, self.rating.full_hm3 - self.dead_hm3
        useful_hm3 = np.maximum(storage_hm3 - self.dead_hm3, 0.0) * (self.operating[t] & rating.counts_storage)
        point = np.minimum(useful_hm3 / np.where(span_hm3 > 0, span_hm3, np.inf), 1.0) * (POINTS - 1)
        below, plants = np.minimum(point.astype(np.int64), POINTS - 2), np.arange(len(self.bus))
        low, high = rating.gain[plants, below], rating.gain[plants, below + 1]
        limit_hm3 = np.where(rating.share_for_other_buses < 1, rating.share_for_other_buses * span_hm3, np.inf)
        same_bus = self.bus[:, None] == self.bus
        above_hm3 = useful_hm3 @ (self.passes * same_bus) + np.minimum(useful_hm3, limit_hm3) @ (
            self.passes * ~same_bus
        )
        return self._by_bus(t, low + (point - below) * (high - low), above_hm3) / (HM3_PER_M3S_HOUR * HOURS_PER_MONTH)

    def max_stored_mwmonth(self, t: int) -> Floats:
        """With full reservoirs. A stage's lower ceiling, as for flood control, does not count."""
        return self.stored_mwmonth(t, np.maximum(self.rating.full_hm3, self.max_storage_hm3[t]))

    def natural_mwavg(self, t: int, incremental_m3s: Floats) -> Floats:
        """ENA, [..., bus]."""
        return self._by_bus(t, self.rating.natural_gain, incremental_m3s @ self.passes)

    def _by_bus(self, t: int, gain: Floats, water: Floats) -> Floats:
        from_head = self.follows_head[t] & (self.rating.equivalent > 0)
        full = np.where(from_head, self.rating.equivalent, self.productivity_mw_per_m3s[t])
        productivity = np.maximum(full + gain, 0.0) * (self.operating[t] & (full > 0))
        return np.asarray((productivity * water) @ (self.bus[:, None] == np.arange(self.buses)))

    @cached_property
    def passes(self) -> Floats:
        """[hydro, hydro]; 1 where the water of the first goes through the second, itself included."""
        passes = np.eye(len(self.bus))
        following = np.where(self.rating.detour == NONE, self.downstream, self.rating.detour).astype(np.int64)
        for source, plant in enumerate(following):
            while plant != NONE:
                passes[source, plant], plant = 1.0, following[plant]
        return passes
