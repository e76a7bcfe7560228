"""Each stage's autoregression: as given, else fitted to the history, else none."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.uncertainty.resolved import AnnualTerm, Autoregression
from cobre_engine.errors import Kind
from cobre_engine.scenarios.context import Context, listed
from cobre_engine.scenarios.fit import Fit, fit_record
from cobre_engine.scenarios.moments import Moments, with_lags

MAX_FITTED_ORDER = 52


@dataclass(frozen=True)
class Dynamics:
    autoregression: Autoregression
    annual: AnnualTerm | None
    table: str  # the input that they come from

    @property
    def has_lags(self) -> Bools:
        """[hydro]"""
        annual = self.annual is not None and self.annual.coefficient != 0
        return np.asarray(((self.autoregression.order > 0) | annual).any(axis=0))


def stage_dynamics(context: Context) -> Dynamics:
    inflows = context.case.uncertainty.inflows
    stages, hydros = inflows.mean_m3s.shape
    independent = Autoregression(
        coefficients=np.zeros((stages, 0, hydros)),
        order=np.zeros((stages, hydros), dtype=np.int64),
        standardised=True,
        residual_std_ratio=np.full((stages, hydros), np.nan),
    )
    if inflows.autoregression or inflows.annual:
        _warn_of_short_stages(context)
        table = "inflow_ar_coefficients" if inflows.autoregression else "inflow_annual_component"
        return Dynamics(inflows.autoregression or independent, inflows.annual, table)
    options = context.case.config.estimation
    if options.max_order > MAX_FITTED_ORDER:
        message = f"config.json: estimation.max_order is {options.max_order}, and at most {MAX_FITTED_ORDER} is fitted."
        context.error(Kind.LIMIT_EXCEEDED, message, "Lower it.", file="config.json", field="estimation.max_order")
    elif context.record and context.seasonal and (options.max_order or options.order_selection == "pacf_annual"):
        _warn_of_short_history(context, context.seasonal)
        std = context.seasonal.std.copy()
        if inflows.fit_rules.uses_given_deviations:
            slots, first = np.unique(context.slots, return_index=True)
            std[slots] = np.where(np.isnan(inflows.std_m3s[first]), std[slots], inflows.std_m3s[first])
        record, seasonal, fits = context.record.inflow_m3s, context.seasonal, {}
        years = [tuple(context.calendar.year_of(slot)) for slot in context.slots]
        for year in dict.fromkeys(years):  # seasons that overlap are fitted apart: months on months, and so on
            own = slice(None) if len(year) == len(context.calendar) else list(year)
            moments = Moments(seasonal.count[own], seasonal.mean[own], seasonal.std[own])
            fits[year] = fit_record(record[:, own], moments, options, inflows.fit_rules, std[own])
        return _by_stage(
            context, [(fits[year], year.index(slot)) for year, slot in zip(years, context.slots, strict=True)]
        )
    return Dynamics(independent, None, "inflow_seasonal_stats")


def _by_stage(context: Context, fits: list[tuple[Fit, int]]) -> Dynamics:
    """`fits` holds each stage's fit, and its season's place there."""
    if any(fit.spread_coefficients[at].any() for fit, at in fits) and not context.lags_are_windows:
        _refuse_stages_unlike_seasons(context)
    order = np.array([fit.order[at] for fit, at in fits])
    autoregression = Autoregression(
        coefficients=np.array([with_lags(fit.coefficients[at], order.max(initial=0)) for fit, at in fits]),
        order=order,
        standardised=True,
        residual_std_ratio=np.sqrt(np.fmax([fit.noise_variance[at] for fit, at in fits], 0)),
    )
    if not (terms := [(f.annual_coefficient[at], f.annual.mean[at], f.annual.std[at]) for f, at in fits if f.annual]):
        return Dynamics(autoregression, None, "inflow_history")
    coefficient, mean, std = map(np.array, zip(*terms, strict=True))
    return Dynamics(autoregression, AnnualTerm(coefficient=coefficient, mean_m3s=mean, std_m3s=std), "inflow_history")


def _warn_of_short_history(context: Context, seasonal: Moments) -> None:
    least = context.case.config.estimation.min_observations_per_season
    is_dropped = context.case.uncertainty.inflows.fit_rules.needs_min_observations
    effect = "no lags are fitted and droughts do not persist" if is_dropped else "its fitted lags are uncertain"
    context.flag_plants(
        "ShortHistory",
        seasonal.count[context.slots] < least,
        "inflow_history",
        f"a season has fewer than {least} observations, so {effect},",
        "Give a longer history, or lower estimation.min_observations_per_season.",
        field="estimation.min_observations_per_season",
    )


def _refuse_stages_unlike_seasons(context: Context) -> None:
    periods, calendar = context.periods.tolist(), context.calendar
    following = zip(context.case.stages[1:], periods[1:], periods, strict=False)
    unlike = [stage.id for stage, period, before in following if calendar.earlier(period, 1) != before]
    if unlike or not all(calendar.years[slot] for slot in context.slots):
        fault = f"not so at {listed('stage', unlike)}" if unlike else "these seasons leave gaps in the year"
        context.error(
            Kind.NOT_SUPPORTED,
            f"stages.json: lags can be fitted to a history only when each stage is the next season or, "
            f"in a finite horizon with lags by season, a part of one; {fault}.",
            "Use one stage for each season, with blocks for finer time; or give inflow_ar_coefficients by stage; or "
            'set estimation.max_order to 0 and estimation.order_selection to "pacf".',
            file="stages.json",
            field="season_id",
            stage_ids=unlike,
        )


def _warn_of_short_stages(context: Context) -> None:
    if (short := context.short_stages) and not context.lags_are_windows:
        context.warn(
            "LagsFollowStages",
            f"stages.json: a lag is the previous stage's inflow, not the previous season's, and the season is longer "
            f"than {listed('stage', short)}.",
            "Check that the given coefficients relate each stage to the stages before it.",
            file="stages.json",
            stage_ids=short,
        )
