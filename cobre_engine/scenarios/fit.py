"""PAR(p) and PAR(p)-A by the periodic Yule-Walker equations, for all seasons and plants at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.uncertainty.resolved import FitRules
from cobre_engine.inputs.config import Estimation
from cobre_engine.scenarios.closure import is_stationary, noise_variances
from cobre_engine.scenarios.moments import (
    Moments,
    annual_means,
    annual_weights,
    divided,
    lag_correlations,
    with_annual_correlations,
    with_lags,
)

NORMAL_QUANTILE_975 = 1.96
SINGULAR_PIVOT = 1e-12


@dataclass(frozen=True)
class Fit:
    """All coefficients are standardised."""

    order: Ints  # [slot, hydro]
    coefficients: Floats  # [slot, lag, hydro]
    annual_coefficient: Floats  # [slot, hydro]
    annual: Moments | None  # of the mean of the last twelve inflows
    spread_coefficients: Floats  # [slot, lag, hydro]; with the annual term spread over its twelve lags
    model_coefficients: Floats  # the same, under the deviations that the model will have

    @cached_property
    def noise_variance(self) -> Floats:
        """[slot, hydro]; negative or NaN where no stationary process has these coefficients."""
        return noise_variances(self.model_coefficients, cycle=len(self.order))


@dataclass(frozen=True)
class _Candidates:
    """The regression of every order from 0 up."""

    partial_correlation: Floats  # [order, slot, hydro]; of the order's last lag, and 0 from a singular system on
    coefficients: Floats  # [order, slot, hydro, lag]; the annual term follows the lags
    std: Floats  # [slot, hydro]
    model_std: Floats  # [slot, hydro]
    annual: Moments | None

    def choose(self, order: Ints, has_lags: Bools, has_annual: Bools) -> Fit:
        chosen = np.take_along_axis(self.coefficients, order[None, :, :, None], axis=0)[0]
        chosen[..., :-1] *= has_lags[..., None]
        chosen[..., -1] *= has_annual
        order = order * has_lags
        coefficients = chosen[..., : order.max(initial=0)].transpose(0, 2, 1)

        def spread(std: Floats) -> Floats:
            if not self.annual:
                return np.asarray(coefficients)
            share = chosen[:, None, :, -1] * annual_weights(std, self.annual.std)
            lags = max(share.shape[1], coefficients.shape[1])
            return with_lags(coefficients, lags) + with_lags(share, lags)

        return Fit(order, coefficients, chosen[..., -1], self.annual, spread(self.std), spread(self.model_std))


def fit_record(record: Floats, moments: Moments, options: Estimation, rules: FitRules, model_std: Floats) -> Fit:
    """Fit a record `[year, slot, hydro]`. `model_std` weighs the annual term's lags in the noise's share."""
    scores = moments.standardise(record)
    matrix = lag_correlations(scores, options.max_order, by_pairs=rules.averages_over_pairs)
    fitted = (moments.std > 0) & (moments.count >= options.min_observations_per_season * rules.needs_min_observations)
    annual = None
    if options.order_selection == "pacf_annual":
        means = annual_means(record)
        annual = Moments.of(means)
        matrix = with_annual_correlations(matrix, scores, annual.standardise(means))
        fitted &= annual.std > 0
    candidates = _Candidates(*_regressions(matrix, options.max_order), moments.std, model_std, annual)
    jointly = annual is not None and rules.selects_with_annual_term
    limit, stops = options.max_coefficient_magnitude or np.inf, jointly and rules.constant_season_ends_lags
    return _select(candidates, moments.count, fitted, limit, jointly, stops)


def _regressions(matrix: Floats, max_order: int) -> tuple[Floats, Floats]:
    """Eliminating one regressor after another leaves the coefficients of each order in the matrix's first column."""
    has_annual = matrix.shape[-1] > max_order + 1
    partial = np.zeros((max_order + 1, *matrix.shape[:2]))
    coefficients = np.zeros((*partial.shape, max_order + 1))
    solvable = np.ones(matrix.shape[:2], dtype=bool)
    if has_annual:
        matrix = _eliminated(matrix, -1)
        coefficients[0, ..., -1] = matrix[..., -1, 0]
    for lag in range(1, max_order + 1):
        pivot = matrix[..., lag, lag]
        solvable &= np.abs(pivot) > SINGULAR_PIVOT
        scale = np.sqrt(np.maximum(matrix[..., 0, 0] * pivot, 0)) if has_annual else pivot
        partial[lag] = divided(matrix[..., lag, 0], scale * solvable)
        matrix = _eliminated(matrix * solvable[..., None, None], lag)
        coefficients[lag, ..., :lag] = matrix[..., 1 : lag + 1, 0]
        coefficients[lag, ..., -1] = matrix[..., -1, 0] * has_annual
    return partial, coefficients


def _eliminated(matrix: Floats, variable: int) -> Floats:
    """One Gauss-Jordan step."""
    row = divided(matrix[..., variable, :], matrix[..., variable, variable, None])
    result = matrix - matrix[..., :, variable, None] * row[..., None, :]
    result[..., variable, :] = row
    return result


def _select(
    candidates: _Candidates, count: Ints, fitted: Bools, max_magnitude: float, jointly: bool, stops_at_constant: bool
) -> Fit:
    """The highest significant lag, under a ceiling that falls until all influences are positive and stationary.

    With `jointly`, the annual term counts in the influences, and goes when a season loses its lags.
    """
    partial = candidates.partial_correlation
    lags = np.arange(len(partial))[:, None, None]
    eligible = np.abs(partial) * np.sqrt(count) > NORMAL_QUANTILE_975
    if candidates.annual and len(partial) > 1:
        eligible[1] = True
        eligible &= (partial if stops_at_constant else partial[1]) != 0
    is_constant = np.array([np.roll(candidates.std == 0, lag, axis=0) for lag in range(len(partial))])
    ceiling, has_annual = np.full(count.shape, len(partial) - 1), fitted
    while True:
        order = (lags * (eligible & (lags <= ceiling))).max(axis=0)
        fit = candidates.choose(
            order, fitted & ~(stops_at_constant & (is_constant & (lags <= order)).any(axis=0)), has_annual
        )
        too_large = (np.abs(fit.coefficients) > max_magnitude).any(axis=1)
        dropped = too_large if jointly else too_large | (fit.coefficients[:, :1] < 0).any(axis=1)
        weights = fit.spread_coefficients if jointly else fit.coefficients
        failing = _has_negative_influence(weights, fit.order, candidates.std) & ~dropped.any(axis=0)
        unstable = np.zeros_like(failing)
        if not (failing | dropped).any():
            failing = unstable = ~is_stationary(fit.noise_variance) & fit.spread_coefficients.any(axis=1)
            if not failing.any():
                return fit
        # The two ways step down differently in the Rust solvers, whose orders these must match.
        ceiling = np.where(failing, (fit.order if jointly else ceiling) - 1, ceiling)
        ceiling[dropped & (ceiling < len(partial) - 1)] = 0  # which decides the annual coefficient that stays
        fitted = fitted & ~dropped & ~(failing & (ceiling <= 0))
        has_annual = fitted if jointly else has_annual & ~too_large & ~(unstable & ~fitted)


def _has_negative_influence(coefficients: Floats, order: Ints, std: Floats) -> Bools:
    """Whether more water at some lag means less now, directly and through the periods between."""
    influence = [np.ones(std.shape)]
    negative = np.zeros(std.shape, dtype=bool)
    for lag in range(1, order.max(initial=0) + 1):
        steps = (
            coefficients[:, step - 1] * np.roll(influence[lag - step] * (std > 0), step, axis=0)
            for step in range(1, lag + 1)
        )
        influence.append(sum(steps, start=np.zeros(std.shape)))
        negative |= (influence[lag] < 0) & (lag <= order)
    return negative
