"""The autoregressive part of the state. It is known before a solve, so it never enters the LP."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.scenarios.lognormal import Lognormal


@dataclass(frozen=True)
class Lags:
    """The first entries of a draw are series that also depend on their own past, the latest lag first."""

    coefficients: Floats  # [lag, series]
    clips_value: bool  # the LP sees max(0, value)
    clips_memory: bool  # the next lag is max(0, value)
    shows_shortfall: bool = False  # the LP's parameters after the draw are max(0, -value)
    residual: Lognormal | None = None  # without one, a value is its term plus what the lags carry

    @property
    def series(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def size(self) -> int:
        return self.coefficients.size

    def values(self, lags: Floats, terms: Floats) -> Floats:
        """[unit, solve, series] from `lags` [unit, lag·series] and the draws' `terms` [unit or 1, solve, series]."""
        if self.residual:
            return self.residual.inflows(self._carried(lags) if self.size else 0.0, terms)
        return np.asarray(terms + self._carried(lags)) if self.size else terms

    def by_carried(self, lags: Floats, values: Floats, by_value: Floats) -> Floats:
        """The chain rule: a gradient in what the lags carry, from one in the series' values."""
        return by_value * self.residual.slopes(self._carried(lags), values) if self.residual else by_value

    def _carried(self, lags: Floats) -> Floats:
        """[unit, 1, series]"""
        return np.asarray((lags.reshape(len(lags), *self.coefficients.shape) * self.coefficients).sum(axis=1)[:, None])

    def seen(self, values: Floats) -> Floats:
        return np.maximum(values, 0.0) if self.clips_value else values

    def remembered(self, values: Floats) -> Floats:
        return np.maximum(values, 0.0) if self.clips_memory else values

    def older(self, lags: Floats) -> Floats:
        """The incoming lags that stay in the state, behind the new value."""
        return lags[..., : self.size - self.series]

    def advanced(self, lags: Floats, values: Floats) -> Floats:
        """The outgoing lags [unit, solve, lag·series]."""
        outgoing = np.empty((len(lags), values.shape[1], self.size))
        if self.size:
            outgoing[..., : self.series] = self.remembered(values)
            outgoing[..., self.series :] = self.older(lags)[:, None]
        return outgoing

    def by_value(self, values: Floats, by_seen: Floats, by_newest: Floats) -> Floats:
        """The chain rule: a gradient in the series' values, from those in what the LP sees and in the newest lag."""
        live = values > 0
        return np.asarray(by_seen * (live | (not self.clips_value)) + by_newest * (live | (not self.clips_memory)))

    def pulled_back(self, by_carried: Floats, by_older: Floats) -> Floats:
        """A gradient in the incoming lags, from those in what they carry and in the older outgoing lags."""
        gradient = (by_carried[..., None, :] * self.coefficients).reshape(*by_carried.shape[:-1], self.size)
        self.older(gradient)[...] += by_older
        return np.asarray(gradient)
