"""One stage of a case, with every default, override, block factor and service window applied.

An entity that is out of service has limits of zero. A missing upper limit is infinite. Nothing is NaN.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from cobre_engine.arrays import Bools, Floats, Ints, brief

HM3_PER_M3S_HOUR = 0.0036


@dataclass(frozen=True, kw_only=True)
class BusStage:
    load_factor: Floats  # [block, bus]
    excess_cost_per_mwh: Floats  # [bus]


@dataclass(frozen=True, kw_only=True)
class LineStage:
    in_service: Bools  # [line]
    direct_mw: Floats  # [block, line]
    reverse_mw: Floats  # [block, line]
    cost_per_mwh: Floats  # [line]


@dataclass(frozen=True, kw_only=True)
class ThermalStage:
    in_service: Bools  # [thermal]
    min_mw: Floats  # [block, thermal]
    max_mw: Floats  # [block, thermal]; never above the sum of the segments
    segment_mw: Floats  # [thermal, segment]; a single price is one infinite segment, and padding is 0
    segment_cost_per_mwh: Floats  # [thermal, segment]; does not fall along a plant's own segments
    is_committed: Bools  # [thermal]; this stage's mean power was decided, and paid for, earlier
    commits_ahead: Ints  # [thermal]; it decides now the power of the stage this many steps on. 0 for none


@dataclass(frozen=True, kw_only=True)
class NonControllableStage:
    in_service: Bools  # [source]
    availability_factor: Floats  # [block, source]; 0 when out of service
    curtailment_cost_per_mwh: Floats  # [source]


@dataclass(frozen=True, kw_only=True)
class PumpingStage:
    in_service: Bools  # [station]; false too while either of its plants is absent
    min_m3s: Floats  # [block, station]
    max_m3s: Floats  # [block, station]


@dataclass(frozen=True, kw_only=True)
class ContractStage:
    in_service: Bools  # [contract]
    min_mw: Floats  # [block, contract]
    max_mw: Floats  # [block, contract]
    price_per_mwh: Floats  # [block, contract]; negative is revenue


@dataclass(frozen=True, kw_only=True)
class Planes:
    """FPHA: generation <= intercept + per_hm3·(mean storage) + per_turbined·q + per_spilled·s. All are [plane]."""

    hydro: Ints
    intercept_mw: Floats  # kappa applied
    mw_per_hm3: Floats
    mw_per_turbined_m3s: Floats
    mw_per_spilled_m3s: Floats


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
    min_storage_hm3: Floats  # [hydro]
    max_storage_hm3: Floats  # [hydro]; stays the plant's own while it is absent
    min_turbined_m3s: Floats  # [block, hydro]
    max_turbined_m3s: Floats  # [block, hydro]
    min_outflow_m3s: Floats  # [block, hydro]
    max_outflow_m3s: Floats  # [block, hydro]; infinite for an absent plant
    min_generation_mw: Floats  # [block, hydro]
    max_generation_mw: Floats  # [block, hydro]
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
    productivity_mw_per_m3s: Floats  # [hydro]; for a plant with planes, a typical value that only reports use
    # `linearized_head`, in simulation: productivity·(1 + head_gain_per_hm3·(mean storage - head_reference_hm3))
    head_gain_per_hm3: Floats  # [hydro]; 0 under the other models
    head_reference_hm3: Floats  # [hydro]
    prices: HydroPrices


class Term(NamedTuple):
    coefficient: float
    variable: str  # a name of the grammar, such as "hydro_generation"
    entity: int  # position
    block: int | None  # position; None means the row's block, or the sum over blocks in a row that has none


class GenericRow(NamedTuple):
    """lower <= Σ terms <= upper, with the expression's constant moved into the bounds."""

    constraint: int  # position
    block: int | None  # position; None for one row over the whole stage
    terms: tuple[Term, ...]
    lower: float
    upper: float
    slack_cost: float | None  # $ for one unit of violation, hours included; None makes the row hard


@dataclass(frozen=True, kw_only=True)
class Risk:
    """(1 - weight)·E + weight·CVaR over the worst `tail_share` of the outcomes."""

    weight: float = 0.0
    tail_share: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Stage:
    id: int
    start_date: date
    end_date: date
    season: int | None  # position in `Uncertainty.seasons`
    block_ids: Ints
    block_names: tuple[str, ...]
    block_hours: Floats
    chronological: bool
    mean_storage_by_block: bool  # planes and evaporation use each chronological block's mean storage, not the stage's
    openings: int
    sampling_method: str
    risk: Risk  # weighs the next stage's openings
    successor: int | None  # position; an earlier one closes a cycle
    discount: float  # the factor on the successor's costs
    buses: BusStage
    lines: LineStage
    hydros: HydroStage
    thermals: ThermalStage
    non_controllables: NonControllableStage
    pumping_stations: PumpingStage
    contracts: ContractStage
    generic_rows: tuple[GenericRow, ...]

    __repr__ = brief

    @property
    def hours(self) -> float:
        return float(self.block_hours.sum())
