"""The hydros as later code reads them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.equipment.hydros.production.planes import Fit
from cobre_engine.model.system import Entities


@dataclass(frozen=True, kw_only=True)
class NegativeInflow:
    """What happens to an inflow below zero. One method's name means different things in different formats."""

    truncates_inflow: bool  # the reservoir receives max(0, inflow), for free
    truncates_lag: bool  # later stages remember max(0, inflow)
    has_slack: bool  # a priced slack may add water
    slack_reaches_zero: bool  # the slack must lift the inflow to zero at least
    slack_stops_at_zero: bool = False  # the slack may lift it no further than zero


@dataclass(frozen=True, kw_only=True)
class EnergyRating:
    """How water counts as energy, in reports alone. All are [hydro], and productivities are in MW per m³/s."""

    full_hm3: Floats  # the reservoir's own maximum, whatever a stage's bounds say
    counts_storage: Bools
    share_for_other_buses: Floats
    detour: Ints  # the position of the plant at which its water counts next, where that is not the one downstream
    equivalent: Floats  # the productivity at the mean head from empty to full; 0 where the head is not known
    gain: Floats  # [hydro, point]; what that productivity gains (a negative) if the mean ends at a lower storage
    natural_gain: Floats  # the productivity at 65% of the useful volume, less `equivalent`
    gives_monthly_mean: Bools
    monthly_mean_m3s: Floats  # [hydro, month]


@dataclass(frozen=True, kw_only=True)
class TailraceFlows:
    """The flow that a plane's γs multiplies: the plant's spillage, and others' outflows and incremental inflows."""

    spillage_factor: Floats  # [hydro]
    sources: Ints  # [hydro, source], as are the factors; padded with NONE
    outflow_factors: Floats
    inflow_factors: Floats


@dataclass(frozen=True, kw_only=True)
class Hydros(Entities):
    bus: Ints
    downstream: Ints
    diversion_target: Ints
    initial_storage_hm3: Floats
    dead_volume_hm3: Floats  # the reservoir's own minimum, whatever a stage's bounds say
    negative_inflow: NegativeInflow
    energy: EnergyRating
    travel_time_hours: Floats  # to the plant downstream
    transit_stages: Ints  # how many stages ahead water can be on its way to this plant
    initial_in_transit_hm3: Floats  # [hydro, stage]; what arrives at this plant from before the study
    group_buses: Ints  # [hydro, rank]; those of its unit groups. All NONE where it feeds `bus` alone
    group_shares: Floats  # [hydro, rank]; of its groups' flow capacity
    tailrace: TailraceFlows


@dataclass(frozen=True, kw_only=True)
class TurbineLimits:
    min_turbined_m3s: Floats
    max_turbined_m3s: Floats
    min_generation_mw: Floats
    max_generation_mw: Floats


@dataclass(frozen=True, kw_only=True)
class Planes:
    """FPHA: generation <= intercept + per_hm3·(mean storage) + per_turbined·q + per_spilled·s. All are [plane]."""

    hydro: Ints
    intercept_mw: Floats  # kappa applied
    mw_per_hm3: Floats
    mw_per_turbined_m3s: Floats
    mw_per_spilled_m3s: Floats
    fits: Mapping[int, Fit]  # by position, of the plants whose planes are computed


@dataclass(frozen=True, kw_only=True)
class HydroPrices:
    """All are [hydro]. Flows are priced in $/(m³/s·h), generation in $/MWh and storage in $/hm³."""

    spillage: Floats
    turbined: Floats  # 0 for a plant that the format does not charge
    diversion: Floats
    storage_below: Floats  # the price of `min_storage_hm3`: lifted, as given, or the filling target's
    turbined_below: Floats
    outflow_below: Floats
    outflow_above: Floats
    generation_below: Floats
    evaporation_above: Floats
    evaporation_below: Floats
    withdrawal_above: Floats
    withdrawal_below: Floats
    inflow_slack: Floats
    above_planes: Floats  # generation above the planes; 0 where they are hard


@dataclass(frozen=True, kw_only=True)
class HydroStage:
    present: Bools  # [hydro]; operating or filling. An absent plant keeps its storage and lets all water pass
    filling: Bools  # [hydro]; then `min_storage_hm3` is this stage's filling target, and the turbines are off
    floor_at_end_only: Bools  # [hydro]; `min_storage_hm3` does not hold between chronological blocks
    min_storage_hm3: Floats  # [hydro]
    max_storage_hm3: Floats  # [hydro]; stays the plant's own while it is absent
    min_turbined_m3s: Floats  # [block, hydro]
    max_turbined_m3s: Floats  # [block, hydro]
    min_outflow_m3s: Floats  # [block, hydro]
    max_outflow_m3s: Floats  # [block, hydro]; infinite for an absent plant
    min_generation_mw: Floats  # [block, hydro]
    max_generation_mw: Floats  # [block, hydro]
    by_bus: TurbineLimits  # [rank, block, hydro]; of the groups on each of `group_buses`
    min_diversion_m3s: Floats  # [block, hydro]; hard, as are the next three
    max_diversion_m3s: Floats  # [block, hydro]
    min_spillage_m3s: Floats  # [block, hydro]
    max_spillage_m3s: Floats  # [block, hydro]; 0 for an absent plant
    withdrawal_m3s: Floats  # [hydro]; negative adds water
    max_withdrawal_m3s: Floats  # [hydro]; with its overrun
    evaporates: Bools  # [hydro]; evaporation = evaporation_m3s + evaporation_m3s_per_hm3·(mean storage)
    evaporation_m3s: Floats  # [hydro]
    evaporation_m3s_per_hm3: Floats  # [hydro]
    min_evaporation_m3s: Floats  # [hydro]; slacks included, as in the next
    max_evaporation_m3s: Floats  # [hydro]
    bounds_evaporation_slack: Bools  # [hydro]; its shortfall may not exceed the evaporation
    inflow_price_is_derived: Bools  # [hydro]; the case gives none, so `prices.inflow_slack` follows the water's worth
    uses_planes: Bools  # [hydro]
    planes: Planes
    fitting_min_hm3: Floats  # [hydro]; from fitting_windows, else 0
    fitting_max_hm3: Floats  # [hydro]; likewise, else infinite
    productivity_mw_per_m3s: Floats  # [hydro]; for a plant with planes, a typical value that only reports use
    # `linearized_head`, in simulation: productivity·(1 + head_gain_per_hm3·(mean storage - head_reference_hm3))
    head_gain_per_hm3: Floats  # [hydro]; 0 under the other models
    head_reference_hm3: Floats  # [hydro]
    mean_storage_by_block: bool  # planes and evaporation use each chronological block's mean storage, not the stage's
    prices: HydroPrices
    later_hours: tuple[float, ...]  # of the next stages, as far as a release can reach
    delayed_shares: Floats  # [lag, hydro]; of its release over the stage, what arrives 1, 2, … stages later
    arrival_by_block: Floats  # [block, hydro]; the shares in which it receives water from transit, if any

    @cached_property
    def fit_mean_error(self) -> Floats:
        """[hydro]: of computed planes, as a share of full power; else NaN."""
        return self._fit_errors(0)

    @cached_property
    def fit_worst_error(self) -> Floats:
        return self._fit_errors(1)

    def _fit_errors(self, which: int) -> Floats:
        errors = np.full(len(self.present), np.nan)
        for plant, fit in self.planes.fits.items():
            errors[plant] = fit.errors(self.max_generation_mw[:, plant].max())[which]
        return errors
