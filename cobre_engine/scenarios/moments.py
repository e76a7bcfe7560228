"""Seasonal statistics of a record `[year, slot, hydro]` in which NaN is a missing observation."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats, Ints

ANNUAL_LAGS = 12


def divided(top: Floats, bottom: Floats | Ints) -> Floats:
    """The quotient, and zero where the divisor is zero."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom != 0)


def lagged(record: Floats, lag: int) -> Floats:
    """What was observed `lag` periods before each period."""
    series = record.reshape(-1, record.shape[-1])
    shifted = np.full_like(series, np.nan)
    shifted[lag:] = series[: max(len(series) - lag, 0)]
    return shifted.reshape(record.shape)


@dataclass(frozen=True)
class Moments:
    """Taken over a sample's first axis. The deviation has the divisor N. Both are zero where N is."""

    count: Ints
    mean: Floats
    std: Floats

    @classmethod
    def of(cls, sample: Floats) -> "Moments":
        count = _count(sample)
        mean = divided(np.nansum(sample, axis=0), count)
        std = np.sqrt(divided(np.nansum((sample - mean) ** 2, axis=0), count))
        return cls(count, mean, np.where(std > 1e-12 * np.abs(mean), std, 0.0))

    def standardise(self, sample: Floats) -> Floats:
        return (sample - self.mean) * divided(np.ones_like(self.std), self.std)


def seasonal_moments(record: Floats) -> Moments:
    """A season that sits at one whole m³/s in most years, such as a capped or diverted flow, is held at that value."""
    moments = Moments.of(record)
    rounded = np.sort(np.trunc(record + np.copysign(0.5, record)), axis=0)
    # A value that fills more than half of a sample is its median.
    mode = np.take_along_axis(rounded, moments.count[None] // 2, axis=0)[0]
    often_negative = (record < 0).sum(axis=0) > 0.1 * moments.count
    held = ((rounded == mode).sum(axis=0) > moments.count / 2) & ~often_negative & (moments.std > 0)
    return Moments(moments.count, np.where(held, mode, moments.mean), np.where(held, 0.0, moments.std))


def annual_means(record: Floats) -> Floats:
    """For each observation, the mean of the twelve before it."""
    total = sum((lagged(record, lag) for lag in range(1, ANNUAL_LAGS + 1)), start=0 * record)
    return total / ANNUAL_LAGS


def annual_weights(std: Floats, annual_std: Floats) -> Floats:
    """[slot, lag, hydro]: what a standardised annual coefficient of 1 adds to each lag's standardised coefficient."""
    lag_std = np.stack([np.roll(std, lag, axis=0) for lag in range(1, ANNUAL_LAGS + 1)], axis=1)
    return divided(lag_std, ANNUAL_LAGS * annual_std[:, None])


def lag_correlations(scores: Floats, max_lag: int, *, by_pairs: bool) -> Floats:
    """[slot, hydro, lag, lag]: the correlations among a period's standard score (lag 0) and those before it."""
    by_lag = [_correlation(scores, scores, lag, by_pairs) for lag in range(max_lag + 1)]
    matrix = np.ones((*scores.shape[1:], max_lag + 1, max_lag + 1))
    for near, far in zip(*np.triu_indices(max_lag + 1, 1), strict=True):
        matrix[..., near, far] = matrix[..., far, near] = np.roll(by_lag[far - near], near, axis=0)
    return matrix


def with_annual_correlations(matrix: Floats, scores: Floats, annual_scores: Floats) -> Floats:
    """`matrix` with a last row and column for the annual mean."""
    extended = np.pad(matrix, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=1.0)
    for lag in range(matrix.shape[-1]):
        extended[..., lag, -1] = extended[..., -1, lag] = _correlation(annual_scores, scores, lag, by_pairs=False)
    return extended


def _correlation(scores: Floats, earlier: Floats, lag: int, by_pairs: bool) -> Floats:
    """The divisor is the number of pairs, or else the size of the larger sample."""
    products = scores * lagged(earlier, lag)
    size = _count(products) if by_pairs else np.maximum(_count(scores), np.roll(_count(earlier), lag, axis=0))
    return np.clip(divided(np.nansum(products, axis=0), size), -1, 1)


def _count(sample: Floats) -> Ints:
    return np.asarray((~np.isnan(sample)).sum(axis=0))


def with_lags(coefficients: Floats, lags: int) -> Floats:
    """`[..., lag, hydro]`, cut or padded with zeros to a number of lags."""
    padded = np.zeros((*coefficients.shape[:-2], lags, coefficients.shape[-1]))
    padded[..., : coefficients.shape[-2], :] = coefficients[..., :lags, :]
    return padded
