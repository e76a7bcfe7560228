"""The exact production function: power = 9.81e-3 · efficiency · flow · net head."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeAlias, cast

import numpy as np

from cobre_engine.arrays import Floats

Tailrace: TypeAlias = Callable[[Floats], Floats]  # outflow in m³/s to level in m
FlowCurve: TypeAlias = Callable[[Floats], Floats]  # of the turbined flow in m³/s

MW_PER_M3S_M = 9.81e-3
REFERENCE_SHARE = 0.65  # of the operating range: the storage at which a plant's stated productivity holds


def polynomial_tailrace(coefficients: Sequence[float] | Floats) -> Tailrace:
    """The constant term comes first."""
    return cast(Tailrace, partial(np.polyval, np.asarray(coefficients, dtype=float)[::-1]))


def piecewise_tailrace(outflow_m3s: Sequence[float] | Floats, height_m: Sequence[float] | Floats) -> Tailrace:
    """Linear between the points, and level beyond them."""
    order = np.argsort(outflow_m3s)
    return cast(Tailrace, partial(np.interp, xp=np.asarray(outflow_m3s)[order], fp=np.asarray(height_m)[order]))


@dataclass(frozen=True, kw_only=True)
class Head:
    volume_hm3: Floats  # ascending
    height_m: Floats
    tailrace: Tailrace | None = None
    loss_share: float = 0.0  # of the gross head
    loss_m: float = 0.0
    efficiency: float | None = None  # at full flow
    relative_efficiency: FlowCurve | None = None
    productivity_mw_per_m3s: float | None = None

    def forebay_m(self, storage_hm3: Floats | float) -> Floats:
        return np.asarray(np.interp(storage_hm3, self.volume_hm3, self.height_m))

    def net_m(self, storage_hm3: Floats | float, outflow_m3s: Floats | float) -> Floats:
        outflow = np.asarray(outflow_m3s, dtype=float)
        tailrace = self.tailrace(outflow) if self.tailrace else np.zeros_like(outflow)
        return np.maximum((self.forebay_m(storage_hm3) - tailrace) * (1 - self.loss_share) - self.loss_m, 0.0)

    def productivity(self, storage_hm3: Floats | float, outflow_m3s: Floats | float) -> Floats:
        """In MW per m³/s turbined, at the efficiency of full flow."""
        return MW_PER_M3S_M * (self.efficiency or 1.0) * self.net_m(storage_hm3, outflow_m3s)

    def power_mw(self, storage_hm3: Floats | float, turbined_m3s: Floats, outflow_m3s: Floats) -> Floats:
        power = turbined_m3s * self.productivity(storage_hm3, outflow_m3s)
        return power * self.relative_efficiency(turbined_m3s) if self.relative_efficiency else power

    def calibrated(self, storage_hm3: float, outflow_m3s: float) -> Self:
        """With a missing tailrace or efficiency chosen so that the stated productivity holds at this point."""
        stated = self.productivity_mw_per_m3s
        if self.tailrace is None and stated:
            # The geometry holds elevations, so a tailrace at zero would count the plant's altitude as head.
            net_m = stated / (MW_PER_M3S_M * (self.efficiency or 1.0))
            level_m = float(self.forebay_m(storage_hm3)) - (net_m + self.loss_m) / (1 - self.loss_share)
            return replace(self, tailrace=polynomial_tailrace([level_m]))
        computed = float(self.productivity(storage_hm3, outflow_m3s))
        if computed <= 0:
            raise ValueError(f"the net head is not above zero at {storage_hm3:g} hm³ and {outflow_m3s:g} m³/s")
        if self.efficiency is None and stated:
            return replace(self, efficiency=stated / computed)
        return self


def reference_storage_hm3(storage_hm3: tuple[float, float]) -> float:
    low, high = storage_hm3
    return low + REFERENCE_SHARE * (high - low)


def linearize_head(head: Head, storage_hm3: tuple[float, float]) -> tuple[float, float]:
    """The relative gain of net head for each hm³, and the storage at which it is taken."""
    reference = reference_storage_hm3(storage_hm3)
    step = 1e-6 * (storage_hm3[1] - storage_hm3[0])
    if step <= 0:
        return 0.0, reference
    below, at, above = head.calibrated(reference, 0.0).net_m(reference + step * np.array([-1.0, 0.0, 1.0]), 0.0)
    return float((above - below) / (2 * step * at)), reference
