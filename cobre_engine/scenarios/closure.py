"""The share of a period's variance that standardised coefficients leave to the noise.

It is what keeps every standard score at unit variance: 1 - φᵀCφ, where C holds the correlations that the same
coefficients give the lags.
"""

import numpy as np

from cobre_engine.arrays import Bools, Floats

MAX_YEARS = 1000


def noise_variances(coefficients: Floats, *, cycle: int | None) -> Floats:
    """[period, hydro] from `[period, lag, hydro]`. NaN where the correlations do not settle.

    The first `cycle` periods repeat for ever before period 0. Without a cycle, what comes before is independent.
    """
    _, lags, hydros = coefficients.shape
    correlation = np.repeat(np.eye(lags)[:, :, None], hydros, axis=2)
    with np.errstate(over="ignore", invalid="ignore"):
        if cycle and lags:
            correlation = _steady(correlation, coefficients[:cycle])
        return _advance(correlation, coefficients)[1]


def is_stationary(noise_variance: Floats) -> Bools:
    return noise_variance > -1e-9


def _steady(correlation: Floats, year: Floats) -> Floats:
    moving = np.arange(year.shape[2])
    for _ in range(MAX_YEARS):
        before = correlation[:, :, moving]
        correlation[:, :, moving] = after = _advance(before, year[:, :, moving])[0]
        moving = moving[np.abs(after - before).max(axis=(0, 1)) > 1e-14]
        if not len(moving):
            break
    correlation[:, :, moving] = np.nan
    return correlation


def _advance(correlation: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """The lags' correlations `[lag, lag, hydro]` after these periods, and each period's noise variance."""
    variances = np.ones((len(coefficients), coefficients.shape[2]))
    for period, weights in enumerate(coefficients if len(correlation) else ()):
        with_lags = (correlation * weights).sum(axis=1)
        variances[period] -= (with_lags * weights).sum(axis=0)
        shifted = np.ones_like(correlation)
        shifted[1:, 1:] = correlation[:-1, :-1]
        shifted[0, 1:] = shifted[1:, 0] = with_lags[:-1]
        correlation = shifted
    return correlation, variances
