"""The mean and deviation of each inflow: as given, else from the history, else from the external scenarios."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.uncertainty.resolved import NoiseClass
from cobre_engine.errors import Kind
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.dynamics import stage_dynamics
from cobre_engine.scenarios.moments import Moments, with_lags


@dataclass(frozen=True)
class Levels:
    mean: Floats
    std: Floats

    @classmethod
    def of_scenarios(cls, tables: tuple[Floats, ...]) -> "Levels":
        """[stage, entity] from `[stage][scenario, entity]`; NaN where there are no values."""
        moments = [Moments.of(table) for table in tables]
        unknown = np.where([stage.count > 0 for stage in moments], 0.0, np.nan)
        return cls(unknown + [stage.mean for stage in moments], unknown + [stage.std for stage in moments])

    @property
    def unknown(self) -> Bools:
        return np.isnan(self.mean)

    def __getitem__(self, rows: object) -> "Levels":
        return Levels(self.mean[rows], self.std[rows])  # type: ignore[call-overload]

    def otherwise(self, other: "Levels") -> "Levels":
        return Levels(np.where(self.unknown, other.mean, self.mean), np.where(self.unknown, other.std, self.std))


def or_external(context: Context, noise_class: NoiseClass, given: Levels, kept: Bools | bool = False) -> Levels:
    """The external scenarios fill the gaps. Where the case makes them win, only the entities in `kept` keep theirs."""
    uncertainty = context.case.uncertainty
    if not (tables := uncertainty.external.get(noise_class)):
        return given
    external = Levels.of_scenarios(tables)
    if noise_class in uncertainty.levels_from_external:
        given = Levels(np.where(kept | external.unknown, given.mean, np.nan), given.std)
    return given.otherwise(external)


def stage_levels(context: Context) -> Levels:
    """[stage, hydro]. The coefficients of a plant with lags go with its own statistics."""
    uncertainty = context.case.uncertainty
    levels = Levels(uncertainty.inflows.mean_m3s, uncertainty.inflows.std_m3s)
    if history := _history_levels(context):
        _warn_of_held_seasons(context, levels.unknown)
        levels = levels.otherwise(history[context.slots])
    has_lags = "inflow" in uncertainty.levels_from_external and stage_dynamics(context).has_lags
    levels = or_external(context, "inflow", levels, kept=has_lags)
    any_source = history or "inflow" in uncertainty.external or "inflow_seasonal_stats" in uncertainty.files
    context.flag_plants(
        Kind.COVERAGE_MISMATCH if any_source else Kind.MISSING_FILE,
        levels.unknown,
        "inflow_history" if history else "inflow_seasonal_stats",
        "there is no inflow mean, nor two years of history to take it from,",
        "Give `mean_m3s` and `std_m3s` in inflow_seasonal_stats for every plant and stage, or an inflow_history that "
        "covers each season in two years or more.",
    )
    return Levels(np.nan_to_num(levels.mean), np.nan_to_num(levels.std))


def same_season_levels(context: Context, stages: Levels, lags: int) -> Levels:
    """[lag, hydro]: for each period before the study, the first stage of its season. NaN where there is none."""
    named = context.case.uncertainty.inflows.pre_study_seasons
    seasons = [stage.season for stage in context.case.stages]
    levels = Levels(*np.full((2, lags, stages.mean.shape[1]), np.nan))
    for lag in range(lags):
        if lag < len(named) and named[lag] is not None and named[lag] in seasons:
            same = [seasons.index(named[lag])]
        else:
            same = np.flatnonzero(context.slots == slot_before(context, lag)).tolist()
        if same:
            levels.mean[lag], levels.std[lag] = stages.mean[same[0]], stages.std[same[0]]
    return levels


def pre_study_levels(context: Context, stages: Levels, lags: int) -> Levels:
    """[lag, hydro], the latest first; NaN where nothing tells."""
    inflows = context.case.uncertainty.inflows
    given = Levels(first_lags(inflows.pre_study_mean_m3s, lags), first_lags(inflows.pre_study_std_m3s, lags))
    levels = given.otherwise(same_season_levels(context, stages, lags))
    history = _history_levels(context)
    return levels.otherwise(history[[slot_before(context, lag) for lag in range(lags)]]) if history else levels


def slot_levels(context: Context, stages: Levels, pre_study: Levels) -> Levels:
    """[slot, hydro]: those of a season's first stage, else of a period before the study, else of the history."""
    levels = Levels(*np.full((2, len(context.calendar), stages.mean.shape[1]), np.nan))
    if len(named := context.case.uncertainty.inflows.pre_study_seasons) > len(pre_study.mean):
        pre_study = pre_study_levels(context, stages, len(named))
    before = [slot_before(context, lag) for lag in range(len(pre_study.mean))]
    for slots, own in (before, pre_study), (context.slots.tolist(), stages):
        levels.mean[slots[::-1]], levels.std[slots[::-1]] = own.mean[::-1], own.std[::-1]
    history = _history_levels(context)
    return levels.otherwise(history) if history else levels


def earlier_seasons(context: Context, stages: Levels, pre_study: Levels) -> Levels:
    """[lag, hydro]: of the seasons before the first stage's. `pre_study` goes by stages, which may be shorter."""
    calendar, lags = context.calendar, range(len(pre_study.mean))
    slots = [calendar.earlier(int(context.periods[0]), 1 + lag) % len(calendar) for lag in lags]
    is_other = np.array([slot_before(context, lag) != slots[lag] for lag in lags], bool)[:, None]
    own = slot_levels(context, stages, pre_study)[slots].otherwise(pre_study)
    return Levels(np.where(is_other, own.mean, pre_study.mean), np.where(is_other, own.std, pre_study.std))


def first_lags(values: Floats, lags: int) -> Floats:
    """`[lag, hydro]`, cut or padded with NaN."""
    return np.where(np.arange(lags)[:, None] < len(values), with_lags(values, lags), np.nan)


def slot_before(context: Context, lag: int) -> int:
    named = context.case.uncertainty.inflows.pre_study_seasons
    season = named[lag] if lag < len(named) else None
    slot = None if season is None else context.calendar.season_slots[season]
    return context.calendar.earlier(int(context.periods[0]), 1 + lag) % len(context.calendar) if slot is None else slot


def _history_levels(context: Context) -> Levels | None:
    """[slot, hydro]"""
    if (seasonal := context.seasonal) is None:
        return None
    unknown = np.where(seasonal.count < 2, np.nan, 0.0)
    return Levels(seasonal.mean + unknown, seasonal.std + unknown)


def _warn_of_held_seasons(context: Context, from_history: Bools) -> None:
    if context.record and context.seasonal:
        held = context.seasonal.std != Moments.of(context.record.inflow_m3s).std
        context.flag_plants(
            "InflowHeldConstant",
            held[context.slots] & from_history,
            "inflow_history",
            "most years round to the same whole m³/s, which is taken as a certain inflow,",
            "That suits a capped or diverted flow. For a small stream, give its own inflow_seasonal_stats.",
        )
