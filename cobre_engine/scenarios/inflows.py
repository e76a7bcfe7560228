"""The inflow model in m³/s: inflow = base + Σ lag_coefficients·lags + noise_scale·noise."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.errors import Kind
from cobre_engine.scenarios.closure import is_stationary, noise_variances
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.dynamics import Dynamics, stage_dynamics
from cobre_engine.scenarios.levels import Levels, first_lags, pre_study_levels, stage_levels
from cobre_engine.scenarios.lognormal import Lognormal, Multiplicative
from cobre_engine.scenarios.moments import ANNUAL_LAGS, divided, with_lags


@dataclass(frozen=True, kw_only=True)
class InflowModel:
    levels: Levels  # [stage, hydro]
    pre_study: Levels  # [lag, hydro]
    dynamics: Dynamics
    standardised: Floats  # [stage, lag, hydro]; without the annual term
    spread: Floats  # [stage, lag, hydro]; standardised, with the annual term
    ratio: Floats  # [stage, hydro]; of the noise's deviation to the inflow's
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
    lags = max(_lag_count(dynamics), priced)
    pre_study = pre_study_levels(context, levels, lags)
    unknown_before = pre_study.unknown
    pre_study = pre_study.otherwise(levels[:1])
    lag_mean, lag_std = _by_lag(pre_study.mean, levels.mean), _by_lag(pre_study.std, levels.std)
    standardised, original = _in_both_units(context, dynamics, levels.std, lag_std)
    coefficients = original + _annual_share(dynamics, levels.std, lags)
    spread = coefficients * divided(lag_std, levels.std[:, None])
    needed_before = _reaches_before_study(coefficients)
    context.flag_plants(
        "NoPreStudyStatistics",
        np.any(needed_before & unknown_before, axis=0),
        "inflow_seasonal_stats",
        "a lag reaches a season before the study that has no statistics, so the first stage's stand in,",
        "Add rows for stages -1, -2 and so on, as far back as the lags go.",
    )
    needed_before[: max(priced - len(coefficients), 0)] = True
    _warn_of_other_annual_mean(context, lag_mean)
    return InflowModel(
        levels=levels,
        pre_study=pre_study,
        dynamics=dynamics,
        standardised=standardised,
        spread=spread,
        ratio=_ratios(context, dynamics, spread),
        lag_coefficients=coefficients,
        base_m3s=levels.mean - (coefficients * lag_mean).sum(axis=1),
        initial_lags_m3s=_initial_lags(context, pre_study, needed_before),
    )


def in_layer(context: Context, model: InflowModel, layer: Context) -> InflowModel:
    """The model in Markov states. They set each stage's mean and deviation; a lag keeps the model's own."""
    given = layer.case.uncertainty.inflows
    levels = Levels(given.mean_m3s, given.std_m3s).otherwise(model.levels)
    lag_mean, lag_std = _by_lag(model.pre_study.mean, model.levels.mean), _by_lag(model.pre_study.std, model.levels.std)
    _, original = _in_both_units(context, model.dynamics, levels.std, lag_std)
    coefficients = original + _annual_share(model.dynamics, levels.std, original.shape[1])
    base_m3s = levels.mean - (coefficients * lag_mean).sum(axis=1)
    return replace(model, levels=levels, lag_coefficients=coefficients, base_m3s=base_m3s)


def derived_variances(context: Context, spread: Floats) -> Floats:
    """[stage, hydro]. The study's seasons repeat each year. Others have the pre-study stages' lags, or none."""
    slots, year = context.slots, len(context.calendar)
    if (np.diff(context.periods) != 1).any() or not spread.size:
        # With no yearly rhythm to go by, stages of one season repeat themselves.
        seasons = {stage.season for stage in context.case.stages}
        return noise_variances(spread, cycle=1 if len(seasons) == 1 else None)
    given = context.case.uncertainty.inflows.autoregression
    before = spread[:0] if given is None or given.pre_study is None else given.pre_study[: max(year - len(slots), 0)]
    lags = max(spread.shape[1], before.shape[1])
    absent = np.zeros((max(year - len(slots) - len(before), 0), lags, spread.shape[2]))
    periods = np.concatenate([with_lags(spread, lags), absent, with_lags(before[::-1], lags)])
    return noise_variances(periods, cycle=year)[: len(slots)]


def _lag_count(dynamics: Dynamics) -> int:
    has_annual = dynamics.annual is not None and dynamics.annual.coefficient.any()
    return max(int(dynamics.autoregression.order.max(initial=0)), ANNUAL_LAGS * bool(has_annual))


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


def _initial_lags(context: Context, pre_study: Levels, needed: Bools) -> Floats:
    past = first_lags(context.case.uncertainty.inflows.past_m3s, len(needed))
    context.flag_plants(
        "NoPastInflows",
        np.any(needed & np.isnan(past), axis=0),
        "initial_conditions",
        "`past_inflows` is shorter than the inflow model's lags, so the missing ones are at their seasonal means,",
        f"Give {len(needed)} values for each plant, the latest first.",
        file="initial_conditions.json",
        field="past_inflows",
    )
    return np.where(np.isnan(past), pre_study.mean, past)
