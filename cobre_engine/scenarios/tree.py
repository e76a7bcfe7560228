"""The noise of each stage's openings: as given, else drawn by the stage's sampling method."""

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.errors import Kind
from cobre_engine.scenarios.context import Context, listed
from cobre_engine.scenarios.inflows import InflowModel
from cobre_engine.scenarios.moments import divided, lagged
from cobre_engine.scenarios.noise import QUASI_RANDOM, Noise

METHODS = ("saa", *QUASI_RANDOM, "historical_residuals")


def opening_noise(context: Context, inflows: InflowModel, source: Noise, has_statistics: Bools) -> tuple[Floats, ...]:
    """[stage][opening, noise entity]. A given tree may leave out the entities that have no statistics of their own."""
    given, size = context.case.uncertainty.noise_openings, len(has_statistics)
    if given is not None and given[0].shape[1] == np.count_nonzero(has_statistics) < size:
        tree = _drawn(context, inflows, source)
        for noise, own in zip(tree, given, strict=True):
            noise[:, has_statistics] = own
        return tree
    if given is not None and _has_size(context, given, size):
        return given
    return _drawn(context, inflows, source)


def _drawn(context: Context, inflows: InflowModel, source: Noise) -> tuple[Floats, ...]:
    _check_methods(context)
    tree = []
    for position, stage in enumerate(context.case.stages):
        noise, random = source.openings(position)
        if stage.sampling_method == "historical_residuals":
            _take_from_history(context, inflows, position, random, noise)
        tree.append(noise)
    return tuple(tree)


def _take_from_history(
    context: Context, inflows: InflowModel, stage: int, random: "np.random.Generator", noise: Floats
) -> None:
    """Give each opening one year's inflow residuals. No year repeats until all have been used."""
    if context.case.config.modeling.inflow_residual.distribution != "normal":
        message = "stages.json: `historical_residuals` have the history's own skew, and cannot also be lognormal."
        remedy = "Choose another `sampling_method`, or set `modeling.inflow_residual.distribution` to `normal`."
        context.error(Kind.INCOMPATIBLE_SETTINGS, message, remedy, file="stages.json", field="sampling_method")
    years = np.zeros((0, 0))
    if context.record and context.seasonal:
        slots = context.calendar.year_of(context.slots[stage])
        scores = context.seasonal.standardise(context.record.inflow_m3s)[:, slots]
        residuals = _residuals(scores, inflows.spread[stage, None])[:, slots.index(context.slots[stage])]
        years = divided(residuals, inflows.ratio[stage])
        if (chosen := context.case.uncertainty.inflows.residual_years) is not None:
            offset = context.periods[stage] // len(context.calendar) - context.case.stages[0].start_date.year
            years = years[np.isin(context.record.first_year + np.arange(len(years)) - offset, chosen)]
        years = years[~np.isnan(years).any(axis=1)]
    if len(years):
        noise[:, : years.shape[1]] = years[np.resize(random.permutation(len(years)), len(noise))]
        return
    context.error(
        Kind.COVERAGE_MISMATCH if context.record else Kind.MISSING_FILE,
        f"{context.file('inflow_history')}: the sampling method `historical_residuals` needs a year in which every "
        "plant has the stage's season and its lags.",
        "Add the history, or choose another `sampling_method` in stages.json.",
        file=context.file("inflow_history"),
        field="sampling_method",
    )


def _residuals(scores: Floats, coefficients: Floats) -> Floats:
    """What `[slot, lag, hydro]` leaves unexplained of a record's standard scores. NaN where a lag is missing."""
    left = scores.copy()
    for lag in range(coefficients.shape[1]):
        left -= np.where(coefficients[:, lag] != 0, coefficients[:, lag] * lagged(scores, lag + 1), 0.0)
    return left


def _check_methods(context: Context) -> None:
    for method in sorted({stage.sampling_method for stage in context.case.stages} - set(METHODS)):
        ids = [stage.id for stage in context.case.stages if stage.sampling_method == method]
        context.error(
            Kind.NOT_SUPPORTED,
            f"stages.json: the `sampling_method` {method!r} of {listed('stage', ids)} is not supported.",
            f"Use one of {', '.join(METHODS)}.",
            file="stages.json",
            field="sampling_method",
            entity_id=ids[0],
        )


def _has_size(context: Context, given: tuple[Floats, ...], size: int) -> bool:
    if wrong := {noise.shape[1] for noise in given} - {size}:
        context.error(
            Kind.COVERAGE_MISMATCH,
            f"{context.file('noise_openings')}: an opening has {min(wrong)} entities, and the case's noise has {size}.",
            "Give a value for each hydro, then each bus whose load varies, then each source with statistics.",
            file=context.file("noise_openings"),
            field="entity_index",
        )
    return not wrong
