"""What a case says about inflows, loads and availability, checked and put in arrays. NaN means "not given"."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Floats, Ints, brief
from cobre_engine.inputs.seasons import Season

NoiseClass: TypeAlias = Literal["inflow", "load", "ncs"]


@dataclass(frozen=True, kw_only=True)
class History:
    dates: NDArray[np.datetime64]  # [period]; each period's first day, ascending
    inflow_m3s: Floats  # [period, hydro]


@dataclass(frozen=True, kw_only=True)
class AnnualTerm:
    coefficient: Floats  # [stage, hydro]; standardised, and 0 where not given
    mean_m3s: Floats  # [stage, hydro]
    std_m3s: Floats  # [stage, hydro]


@dataclass(frozen=True, kw_only=True)
class Autoregression:
    coefficients: Floats  # [stage, lag, hydro]; lag 1 first, and 0 where not given
    order: Ints  # [stage, hydro]
    standardised: bool  # else in original units
    residual_std_ratio: Floats  # [stage, hydro]; NaN is derived
    pre_study: Floats | None = None  # [stage before the study, lag, hydro]; the latest first, and standardised


@dataclass(frozen=True, kw_only=True)
class FitRules:
    """What `estimation` leaves open about a fit to the history."""

    averages_over_pairs: bool = True  # a lag correlation's divisor; else it is the larger of the two seasons' counts
    selects_with_annual_term: bool = True  # else the lags' order is chosen by their own signs, as without that term
    uses_given_deviations: bool = False  # for the noise's share under an annual term; else those of the history
    needs_min_observations: bool = True  # a season with fewer gets no lags; else only a warning
    constant_season_ends_lags: bool = False  # a season whose order reaches one keeps only its annual term


@dataclass(frozen=True, kw_only=True)
class Inflows:
    mean_m3s: Floats  # [stage, hydro]
    std_m3s: Floats  # [stage, hydro]
    pre_study_mean_m3s: Floats  # [lag, hydro]; from the rows of stages -1, -2, ...
    pre_study_std_m3s: Floats  # [lag, hydro]
    pre_study_seasons: tuple[int | None, ...]  # [lag]; positions, from `pre_study_stages`
    past_m3s: Floats  # [lag, hydro]; the latest first
    autoregression: Autoregression | None
    annual: AnnualTerm | None
    history: History | None
    shares_noise_by_season: bool = False  # a season's earliest stage derives the ratio of all; else each its own
    has_defined_seasons: bool = True
    recent_m3s: Floats | None = None  # [day before the study, hydro], the latest first, if it starts within a season
    residual_years: tuple[int, ...] | None = None  # `historical_residuals` draws only on studies that start in these
    fit_rules: FitRules = FitRules()
    priced_lags: int = 0  # by the terminal value, for which the state keeps them whatever the model's order


@dataclass(frozen=True, kw_only=True)
class Loads:
    mean_mw: Floats  # [stage, bus]
    std_mw: Floats  # [stage, bus]


@dataclass(frozen=True, kw_only=True)
class Availability:
    """Available power is max_generation·clamp(mean + std·noise, 0, 1), or `fixed_mw` with no statistics."""

    has_statistics: Bools  # [source]
    mean: Floats  # [stage, source]
    std: Floats  # [stage, source]
    fixed_mw: Floats  # [stage, source]; the stage's bound, else the source's maximum


@dataclass(frozen=True, kw_only=True)
class CorrelationGroup:
    members: tuple[tuple[NoiseClass, int], ...]  # class and position
    matrix: Floats


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    seasons: tuple[Season, ...]  # in id order; twelve months when the case names none
    cycle_type: Literal["monthly", "weekly", "custom"]
    inflows: Inflows
    loads: Loads
    availability: Availability
    correlation: tuple[tuple[CorrelationGroup, ...], ...] | None  # [stage][group]; stages share a profile's tuple
    noise_openings: tuple[Floats, ...] | None  # [stage][opening, noise entity]
    hydro_noise_index: Ints | None = None  # [hydro]; its `entity_index` in a noise file, where that is not its position
    external: Mapping[NoiseClass, tuple[Floats, ...]]  # [stage][scenario, entity], in the file's own unit
    levels_from_external: frozenset[NoiseClass] = frozenset()  # their scenarios replace the given statistics
    external_ids: Mapping[NoiseClass, Ints] = field(default_factory=dict)  # [scenario]
    nodes_take_noise: bool = False  # a tree's node has its scenario's noise, which other lags turn into another inflow
    files: Mapping[str, str]  # a table's name, such as "inflow_history", to its file as the case spells it

    __repr__ = brief
