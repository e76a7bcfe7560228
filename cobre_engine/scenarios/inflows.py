"""The inflow model in m³/s: inflow = base + Σ lag_coefficients·lags + noise_scale·noise."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.errors import Kind
from cobre_engine.scenarios.closure import is_stationary, noise_variances
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.dynamics import Dynamics, stage_dynamics
from cobre_engine.scenarios.levels import (
    Levels,
    earlier_seasons,
    first_lags,
    pre_study_levels,
    slot_before,
    slot_levels,
    stage_levels,
)
from cobre_engine.scenarios.lognormal import Lognormal, Multiplicative
from cobre_engine.scenarios.moments import ANNUAL_LAGS, divided, with_lags
from cobre_engine.scenarios.windows import Windows, lag_windows, under_way_m3s


@dataclass(frozen=True, kw_only=True)
class InflowModel:
    levels: Levels  # [stage, hydro]
    pre_study: Levels  # [lag, hydro]
    dynamics: Dynamics
    standardised: Floats  # [stage, lag, hydro]; without the annual term
    spread: Floats  # [stage, lag, hydro]; standardised, with the annual term
    ratio: Floats  # [stage, hydro]; of the noise's deviation to the inflow's
    windows: Windows | None  # where the lags above are seasons; those below, and `pre_study`, are always the state's
    lag_coefficients: Floats  # [stage, lag, hydro]
    base_m3s: Floats  # [stage, hydro]
    initial_lags_m3s: Floats  # [lag, hydro]

    @property
    def noise_scale_m3s(self) -> Floats:
        return self.levels.std * self.ratio

    def residual(self, stage: int, distribution: str) -> Lognormal | None:
        if distribution == "normal":
            return None
        base, mean, std = self.base_m3s[stage], self.levels.mean[stage], self.levels.std[stage]
        if distribution == "lognormal_3p":
            return Lognormal(base_m3s=base, scale_m3s=std * self.ratio[stage])
        return Multiplicative(base_m3s=base, scale_m3s=std * self.ratio[stage], mean_m3s=mean, std_m3s=std)


def build_inflow_model(context: Context) -> InflowModel:
    levels, dynamics = stage_levels(context), stage_dynamics(context)
    priced = context.case.uncertainty.inflows.priced_lags
    orders, windows = _lag_counts(dynamics), None
    depth = lags = max(int(orders.max()), priced)
    if lags and context.lags_are_windows:
        windows = lag_windows(context, orders, depth)
        lags, depth = windows.weights.shape[1:]
    elif orders.any() and context.case.uncertainty.inflows.recent_m3s is not None:
        message = "stages.json: the study starts within a season, whose past days cannot count where lags go by stage."
        remedy = "Start on a season's first day, or let lags go by season: see `modeling.inflow_lags`."
        context.error(Kind.NOT_SUPPORTED, message, remedy, file="stages.json", field="start_date")
    pre_study = pre_study_levels(context, levels, depth)
    mean_before = _means_in_the_state(context, levels, pre_study)
    pre_study = pre_study.otherwise(levels[:1])
    lag_mean, lag_std = _lag_levels(context, windows, pre_study, levels)
    standardised, original = _in_both_units(context, dynamics, levels.std, lag_std)
    by_lag = original + _annual_share(dynamics, levels.std, lags)
    spread = by_lag * divided(lag_std, levels.std[:, None])
    coefficients = _on_the_state(windows, by_lag)
    needed_before = _reaches_before_study(coefficients)
    context.flag_plants(
        "NoPreStudyStatistics",
        np.any(needed_before & np.isnan(mean_before), axis=0),
        "inflow_seasonal_stats",
        "a lag reaches a season before the study that has no statistics, so the first stage's stand in,",
        "Add rows for stages -1, -2 and so on, as far back as the lags go.",
    )
    needed_before[: max(priced - len(coefficients), 0)] = True
    _warn_of_other_annual_mean(context, lag_mean)
    if windows:
        season_mean, _ = _season_levels(context, windows, pre_study, levels)
        context.flag_plants(
            "LagCentredByStage",
            ((by_lag != 0) & ~np.isclose(lag_mean, season_mean)).any(axis=1),
            "inflow_seasonal_stats",
            "a lag that is a whole season is measured from another stage's mean, so the mean inflow is not `mean_m3s`,",
            "That is this format's meaning. Set `modeling.inflow_lags` to `season` to use the season's own mean.",
        )
    return InflowModel(
        levels=levels,
        pre_study=pre_study,
        dynamics=dynamics,
        standardised=standardised,
        spread=spread,
        ratio=_ratios(context, dynamics, spread),
        windows=windows,
        lag_coefficients=coefficients,
        base_m3s=levels.mean - (by_lag * lag_mean).sum(axis=1),
        initial_lags_m3s=_initial_lags(context, _means_in_the_state(context, levels, pre_study), needed_before),
    )


def in_layer(context: Context, model: InflowModel, layer: Context) -> InflowModel:
    """The model in Markov states. They set each stage's mean and deviation; a lag keeps the model's own."""
    given = layer.case.uncertainty.inflows
    levels = Levels(given.mean_m3s, given.std_m3s).otherwise(model.levels)
    lag_mean, lag_std = _lag_levels(context, model.windows, model.pre_study, model.levels)
    _, original = _in_both_units(context, model.dynamics, levels.std, lag_std)
    by_lag = original + _annual_share(model.dynamics, levels.std, original.shape[1])
    base_m3s = levels.mean - (by_lag * lag_mean).sum(axis=1)
    return replace(model, levels=levels, lag_coefficients=_on_the_state(model.windows, by_lag), base_m3s=base_m3s)


def derived_variances(context: Context, spread: Floats) -> Floats:
    """[stage, hydro]. The study's seasons repeat each year. Others have the pre-study stages' lags, or none."""
    if not (context.follows_seasons or context.lags_are_windows) or not spread.size:
        # With no yearly rhythm to go by, stages of one season repeat themselves.
        seasons = {stage.season for stage in context.case.stages}
        return noise_variances(spread, cycle=1 if len(seasons) == 1 else None)
    if context.lags_are_windows:
        return _after_a_year(context, _by_slot(context, spread), spread)
    before = _coefficients_before(context, spread)
    year = len(context.calendar.year_of(context.slots[0]))
    before = before[: max(year - len(spread), 0)]
    lags = max(spread.shape[1], before.shape[1])
    absent = np.zeros((max(year - len(spread) - len(before), 0), lags, spread.shape[2]))
    periods = np.concatenate([with_lags(spread, lags), absent, with_lags(before[::-1], lags)])
    return noise_variances(periods, cycle=year)[: len(spread)]


def _coefficients_before(context: Context, spread: Floats) -> Floats:
    given = context.case.uncertainty.inflows.autoregression
    return spread[:0] if given is None or given.pre_study is None else given.pre_study


def _by_slot(context: Context, spread: Floats) -> Floats:
    """[slot, lag, hydro]: the coefficients of each season's first stage, else of its latest before the study."""
    calendar, before = context.calendar, _coefficients_before(context, spread)
    by_slot = np.zeros((len(calendar), lags := max(spread.shape[1], before.shape[1]), spread.shape[2]))
    for lag in reversed(range(len(before))):
        by_slot[slot_before(context, lag)] = with_lags(before[lag], lags)
    by_slot[context.slots[::-1]] = with_lags(spread, lags)[::-1]
    return by_slot


def _shared_by_season(context: Context, spread: Floats, variance: Floats) -> Floats:
    """In the later formats a season has one noise, that of its earliest stage with statistics, pre-study or not."""
    inflows, first = context.case.uncertainty.inflows, _by_slot(context, spread)
    by_slot, before = first.copy(), with_lags(_coefficients_before(context, spread), first.shape[1])
    has_statistics = ~np.isnan(inflows.pre_study_mean_m3s) | np.isnan(inflows.mean_m3s).all()  # by the history
    for lag, season in enumerate(inflows.pre_study_seasons):
        own, slot = before[lag] if lag < len(before) else 0.0, slot_before(context, lag)
        by_slot[slot] = np.where(has_statistics[lag] & (season is not None), own, by_slot[slot])
    differs = (by_slot[context.slots] != with_lags(spread, first.shape[1])).any(axis=1)
    if not differs.any() or not (context.follows_seasons or context.lags_are_windows):
        return variance
    context.flag_plants(
        "NoiseOfEarlierStage",
        differs,
        "inflow_ar_coefficients",
        "the noise follows the coefficients of the season's earliest stage, so the deviation is not `std_m3s`,",
        "That is this format's meaning. Give a season's stages the same coefficients, the pre-study ones included.",
    )
    return _after_a_year(context, by_slot, by_slot[context.slots])


def _after_a_year(context: Context, by_slot: Floats, spread: Floats) -> Floats:
    """[stage, hydro]: the noise's variance when a stage follows years of seasons as long as its own."""
    calendar, spread = context.calendar, with_lags(spread, by_slot.shape[1])

    @cache
    def variance(slot: int, stage: int) -> Floats:
        year = calendar.year_of(slot)
        periods = np.concatenate([by_slot[np.roll(year, -year.index(slot))], spread[stage, None]])
        return np.asarray(noise_variances(periods, cycle=len(year))[-1])

    alike: dict[bytes, int] = {}
    firsts = [alike.setdefault(own.tobytes(), t) for t, own in enumerate(spread)]
    return np.array(list(map(variance, context.slots.tolist(), firsts)))


def _lag_counts(dynamics: Dynamics) -> Ints:
    """[stage]"""
    has_annual = dynamics.annual is not None and dynamics.annual.coefficient.any(axis=1)
    return np.asarray(np.maximum(dynamics.autoregression.order.max(axis=1, initial=0), ANNUAL_LAGS * has_annual))


def _lag_levels(context: Context, windows: Windows | None, pre_study: Levels, stages: Levels) -> tuple[Floats, Floats]:
    """The mean and the deviation of each lag, [stage, lag, hydro]."""
    pairs = (pre_study.mean, stages.mean), (pre_study.std, stages.std)
    if windows is None:
        return _by_lag(*pairs[0]), _by_lag(*pairs[1])
    if context.case.config.modeling.inflow_lags == "season_centred_by_stage":
        mean, std = (_by_lag(*pair)[:, : windows.slots.shape[1]] for pair in pairs)
        return mean, std
    return _season_levels(context, windows, pre_study, stages)


def _season_levels(context: Context, windows: Windows, pre_study: Levels, stages: Levels) -> tuple[Floats, Floats]:
    seasons, pre_study = slot_levels(context, stages, pre_study), earlier_seasons(context, stages, pre_study)
    mean, std = (
        windows.statistic(_by_lag(_in_the_state(context, own[0], before), own), by_slot)
        for before, own, by_slot in (
            (pre_study.mean, stages.mean, seasons.mean),
            (pre_study.std, stages.std, seasons.std),
        )
    )
    return mean, std


def seasons_before(context: Context, stage: int, count: int) -> tuple[Floats, Levels]:
    """Of the seasons before this stage's own: their weights on its state, [lag, period], and their statistics."""
    levels, windows = stage_levels(context), lag_windows(context, count * (np.arange(len(context.slots)) == stage), 0)
    pre_study = pre_study_levels(context, levels, windows.weights.shape[2]).otherwise(levels[:1])
    return windows.weights[stage], Levels(*_season_levels(context, windows, pre_study, levels))[stage]


def _means_in_the_state(context: Context, stages: Levels, pre_study: Levels) -> Floats:
    before = earlier_seasons(context, stages, pre_study) if context.lags_are_windows else pre_study
    return _in_the_state(context, stages.mean[0], before.mean)


def _on_the_state(windows: Windows | None, by_lag: Floats) -> Floats:
    return by_lag if windows is None else windows.weights.swapaxes(1, 2) @ by_lag


def _in_the_state(context: Context, under_way: Floats, seasons: Floats) -> Floats:
    """[period, hydro] before the study: the seasons, after the one that is under way if there is any."""
    return np.vstack([under_way, seasons])[: len(seasons)] if context.is_under_way else seasons


def _by_lag(pre_study: Floats, stages: Floats) -> Floats:
    """[stage, lag, hydro]: a quantity in the periods before each stage."""
    lags = len(pre_study)
    rows = lags - 1 + np.arange(len(stages))[:, None] - np.arange(lags)
    return np.take(np.concatenate([pre_study[::-1], stages]), rows, axis=0)


def _in_both_units(context: Context, dynamics: Dynamics, std: Floats, lag_std: Floats) -> tuple[Floats, Floats]:
    given = with_lags(dynamics.autoregression.coefficients, lag_std.shape[1])
    if not dynamics.autoregression.standardised:
        return given * divided(lag_std, std[:, None]), given
    if dynamics.table == "inflow_ar_coefficients":
        context.flag_plants(
            "CoefficientWithoutEffect",
            ((given != 0) & (lag_std * std[:, None] == 0)).any(axis=1),
            dynamics.table,
            "a standardised coefficient does nothing, as `std_m3s` is 0 in its stage or at its lag,",
            "Give both a `std_m3s` above 0, or use coefficients in original units.",
        )
    return given, given * divided(std[:, None], lag_std)


def _annual_share(dynamics: Dynamics, std: Floats, lags: int) -> Floats:
    share = np.zeros((len(std), lags, std.shape[1]))
    if annual := dynamics.annual:
        share[:, :ANNUAL_LAGS] = divided(annual.coefficient * std, ANNUAL_LAGS * np.nan_to_num(annual.std_m3s))[:, None]
    return share


def _warn_of_other_annual_mean(context: Context, lag_mean: Floats) -> None:
    """The annual term is centred on its lags' means, so that each stage keeps its own mean."""
    annual = context.case.uncertainty.inflows.annual
    if annual and annual.coefficient.any():
        distance = np.abs(annual.mean_m3s - lag_mean[:, :ANNUAL_LAGS].mean(axis=1))
        context.flag_plants(
            "AnnualMeanDiffers",
            (annual.coefficient != 0) & (distance > annual.std_m3s / 2),
            "inflow_annual_component",
            "the annual term is centred on the last twelve stages' `mean_m3s`, and `annual_mean_m3s` is far from that,",
            "Make the two tables agree, with rows for stages -1 to -12 where the study lacks their seasons.",
        )


def _reaches_before_study(coefficients: Floats) -> Bools:
    """[lag, hydro]: whether an inflow from before the study enters some stage's."""
    needed = np.zeros(coefficients.shape[1:], dtype=bool)
    for stage, weights in enumerate(coefficients[: len(needed)]):
        needed[: len(needed) - stage] |= weights[stage:] != 0
    return needed


def _ratios(context: Context, dynamics: Dynamics, spread: Floats) -> Floats:
    given = dynamics.autoregression.residual_std_ratio
    if not np.isnan(given).any():
        return given
    variance = np.where(spread.any(axis=1), derived_variances(context, spread), 1.0)
    if context.case.uncertainty.inflows.shares_noise_by_season:
        variance = _shared_by_season(context, spread, variance)
    context.flag_plants(
        Kind.PHYSICAL_CONSTRAINT,
        np.isnan(given) & ~is_stationary(variance),
        dynamics.table,
        "the lags alone vary more than `std_m3s` allows, which leaves the noise a negative variance,",
        "Lower the coefficients, and check their units: with a `residual_std_ratio` column they are standardised, "
        "and without it a native case has them in original units.",
        field="coefficient",
    )
    return np.where(np.isnan(given), np.sqrt(np.fmax(variance, 0)), given)


def _initial_lags(context: Context, mean_m3s: Floats, needed: Bools) -> Floats:
    past = first_lags(context.case.uncertainty.inflows.past_m3s, len(needed))
    past = _in_the_state(context, under_way_m3s(context), past) if context.is_under_way else past
    context.flag_plants(
        "NoPastInflows",
        np.any(needed & np.isnan(past), axis=0),
        "initial_conditions",
        "`past_inflows` is shorter than the inflow model's lags, so the missing ones are at their seasonal means,",
        f"Give {len(needed)} values for each plant, the latest first.",
        file="initial_conditions.json",
        field="past_inflows",
    )
    return np.where(np.isnan(past), mean_m3s, past)
