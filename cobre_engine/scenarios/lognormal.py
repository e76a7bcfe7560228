"""Lognormal inflow residuals.

With m the inflow's mean given its lags, σ the residual's deviation and ε a standard normal noise,

    inflow = m·exp(s·ε - s²/2).

Its residual is a three-parameter lognormal whose shift, -m, follows the lags. The two variants differ in the shape s.
"""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.scenarios.moments import divided

_TINY = 1e-100  # stands in for a mean of zero, by which a slope would be divided


@dataclass(frozen=True, kw_only=True)
class Lognormal:
    """The sector's model: s² = ln(1 + σ²/m²) keeps the deviation at σ, and the residual is normal where m <= 0.

    The inflow is then not linear in the lags. A draw holds the term of the normal model, base + σ·ε.
    """

    base_m3s: Floats  # [hydro]
    scale_m3s: Floats  # [hydro]; σ

    def inflows(self, carried: Floats | float, terms: Floats) -> Floats:
        """`carried` is what the lags add to the base."""
        mean, applies, variance = self._shape(self.base_m3s + carried)
        noise = divided(terms - self.base_m3s, self.scale_m3s)
        return np.where(applies, mean * np.exp(np.sqrt(variance) * noise - variance / 2), terms + carried)

    def slopes(self, carried: Floats, inflows: Floats) -> Floats:
        """∂inflow/∂m = η·(1 + (1/2 - ln η/s²)·σ²/(m² + σ²)), where η = inflow/m."""
        mean, applies, variance = self._shape(self.base_m3s + carried)
        factor = np.where(applies, np.maximum(inflows / mean, _TINY), 1.0)
        return np.asarray(factor * (1 - (0.5 - divided(np.log(factor), variance)) * np.expm1(-variance)))

    def _shape(self, mean: Floats) -> tuple[Floats, Bools, Floats]:
        """A mean that can be divided by, where the residual is lognormal, and s²."""
        applies, mean = (mean > _TINY) & (self.scale_m3s > 0), np.maximum(mean, _TINY)
        return mean, applies, np.log1p((self.scale_m3s * applies / mean) ** 2)


@dataclass(frozen=True, kw_only=True)
class Multiplicative(Lognormal):
    """s² = ln(1 + σ²/E[m²]) is fixed, so each opening's inflow is linear in the lags and cuts stay valid.

    The residual's deviation is in proportion to m, and σ over all lags. A stage whose mean is not positive is normal.
    """

    mean_m3s: Floats  # [hydro]; of the stage, as is the next
    std_m3s: Floats

    def slopes(self, carried: Floats, inflows: Floats) -> Floats:
        mean, applies, _ = self._shape(self.base_m3s + carried)
        return np.where(applies, inflows / mean, 1.0)

    def _shape(self, mean: Floats) -> tuple[Floats, Bools, Floats]:
        applies = (self.mean_m3s > 0) & (self.scale_m3s > 0)
        mean_square = self.mean_m3s**2 + np.maximum(self.std_m3s**2 - self.scale_m3s**2, 0.0)
        variance = np.log1p(divided(self.scale_m3s**2 * applies, mean_square))
        return np.where(np.abs(mean) > _TINY, mean, _TINY), applies, variance
