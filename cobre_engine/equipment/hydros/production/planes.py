"""FPHA: a few planes whose minimum is the concave envelope of the production function on a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.production.head import Head, reference_storage_hm3

# Each plane is a row in every block's LP. One is left out when it lowers the mean error by less than either share.
NEGLIGIBLE_SHARE = 1e-5  # of full power
USEFUL_SHARE = 0.1  # of the error that remains, most of which no concave function can remove
SPILLAGE_SHARE = 1.0  # of the turbines' capacity: the range over which the loss to spillage is fitted
FINE_POINTS = 41  # on each axis


@dataclass(frozen=True)
class Fit:
    planes: Floats  # [plane, 4]: MW, MW per hm³, MW per m³/s turbined, MW per m³/s spilled
    productivity_mw_per_m3s: float  # at the reference storage and full flow
    points: Floats  # [point, 3]: the grid's storage and turbined flow, and the exact power there
    head: Head
    own_outflow_factor: float
    window_hm3: tuple[float, float]

    @property
    def fitted_mw(self) -> Floats:
        """[point]"""
        return self._lowest_mw(self.points[:, :2])

    def exact_mw(self, storage_hm3: Floats, turbined_m3s: Floats, lateral_m3s: Floats | float = 0.0) -> Floats:
        return self.head.power_mw(storage_hm3, turbined_m3s, self.own_outflow_factor * turbined_m3s + lateral_m3s)

    def errors(self, capacity_mw: float) -> tuple[float, float]:
        """The mean and worst distance from the exact power, as shares of full power, in the window with no spill."""
        fitted, exact = np.minimum(self._between_the_points, capacity_mw)
        error = np.abs(fitted - exact) / (exact.max() or np.inf)
        return float(error.mean()), float(error.max())

    @cached_property
    def _between_the_points(self) -> Floats:
        grid = _fine_grid(self.window_hm3, self.points[:, 1].max())
        return np.array([self._lowest_mw(grid.T), self.exact_mw(*grid)])

    def _lowest_mw(self, points: Floats) -> Floats:
        return np.asarray((self.planes[:, 0] + points @ self.planes[:, 1:3].T).min(axis=1))


def fitting_window(
    min_storage_hm3: float,
    max_storage_hm3: float,
    *,
    volume_min_hm3: float | None = None,
    volume_max_hm3: float | None = None,
    volume_min_percentile: float | None = None,
    volume_max_percentile: float | None = None,
) -> tuple[float, float]:
    """The storage range to fit on. A percentile runs from 0 to 100 over the operating range."""

    def limit(side: str, absolute: float | None, percentile: float | None, default: float) -> float:
        if percentile is None:
            return default if absolute is None else absolute
        if absolute is not None:
            raise ValueError(f"the fitting window has both volume_{side}_hm3 and volume_{side}_percentile")
        return min_storage_hm3 + percentile / 100 * (max_storage_hm3 - min_storage_hm3)

    low = limit("min", volume_min_hm3, volume_min_percentile, min_storage_hm3)
    high = limit("max", volume_max_hm3, volume_max_percentile, max_storage_hm3)
    if low > high:
        raise ValueError(f"the fitting window starts at {low:g} hm³, above its end at {high:g} hm³")
    return low, high


def fit_planes(
    head: Head,
    storage_hm3: tuple[float, float],
    max_turbined_m3s: float,
    *,
    window_hm3: tuple[float, float] | None = None,
    volume_points: int = 5,
    turbine_points: int = 5,
    spillage_points: int = 5,
    max_planes: int = 10,
    max_spilled_m3s: float | None = None,
    own_outflow_factor: float = 1.0,
) -> Fit:
    reference, window_hm3 = reference_storage_hm3(storage_hm3), window_hm3 or storage_hm3
    if max_turbined_m3s <= 0:
        return Fit(np.zeros((1, 4)), head.productivity_mw_per_m3s or 0.0, np.zeros((1, 3)), head, 0.0, window_hm3)
    head = head.calibrated(reference, own_outflow_factor * max_turbined_m3s)
    volumes = np.unique(np.linspace(*window_hm3, volume_points))
    storage, flow = _grid(volumes, np.linspace(0, max_turbined_m3s, turbine_points), storage_hm3[0])
    power = head.power_mw(storage, flow, own_outflow_factor * flow)
    if power.max() <= 0:
        raise ValueError("the net head is not above zero anywhere in the fitting window")
    planes = upper_hull(storage, flow, power)
    excess = (planes[:, :1] + planes[:, 1:2] * storage + planes[:, 2:] * flow - power) / power.max()  # [plane, point]
    if head.relative_efficiency:
        # A curve is far from concave at low flow, and beside that error every plane would look useless.
        fine_storage, fine_flow = _fine_grid(window_hm3, max_turbined_m3s)
        heights = (planes[:, :1] + planes[:, 1:2] * fine_storage + planes[:, 2:] * fine_flow) / power.max()
        kept = _most_useful(heights - heights.min(axis=0), fine_flow == 0, max_planes)
    else:
        kept = _most_useful(excess, flow == 0, max_planes)
    spilled = np.linspace(0, max_spilled_m3s or SPILLAGE_SHARE * max_turbined_m3s, spillage_points)
    touches = excess[kept] < 1e-9
    per_spilled = [_spillage_slope(head, storage[at], flow[at], spilled, own_outflow_factor) for at in touches]
    return Fit(
        np.column_stack([planes[kept], per_spilled]),
        float(head.productivity(reference, own_outflow_factor * max_turbined_m3s)),
        np.column_stack([storage, flow, power]),
        head,
        own_outflow_factor,
        window_hm3,
    )


def _fine_grid(window_hm3: tuple[float, float], most_m3s: float) -> Floats:
    """[2, point]: storage and flow."""
    axes = np.linspace(*window_hm3, FINE_POINTS), np.linspace(0, most_m3s, FINE_POINTS)
    return np.array([axis.ravel() for axis in np.meshgrid(*axes)])


def _grid(volumes: Floats, flows: Floats, min_storage_hm3: float) -> tuple[Floats, Floats]:
    storage, flow = (axis.ravel() for axis in np.meshgrid(volumes, flows))
    return with_idle_point(storage, flow, min_storage_hm3)


def with_idle_point(storage: Floats, flow: Floats, min_storage_hm3: float) -> tuple[Floats, Floats]:
    """Without it the planes go negative below the window, and forbid the plant to stand idle there."""
    if min_storage_hm3 < storage.min() < storage.max():
        return np.append(storage, min_storage_hm3), np.append(flow, 0.0)
    return storage, flow


def upper_hull(storage: Floats, flow: Floats, power: Floats) -> Floats:
    """[plane, 3]: the intercept and two slopes of each face that bounds the points from above."""
    from scipy.spatial import ConvexHull

    points = np.column_stack([storage, flow, power])
    origin, span = points.min(axis=0), np.ptp(points, axis=0)
    axes = np.flatnonzero(span > 0)  # a run-of-river plant has no storage axis
    unit = (points - origin)[:, axes] / span[axes]
    below = np.append(np.full(len(axes) - 1, 0.5), -1.0)  # gives the hull a volume when the surface is flat
    faces = ConvexHull(np.vstack([unit, below])).equations
    faces = faces[faces[:, -2] > 1e-9]
    slopes = np.zeros((len(faces), 2))
    slopes[:, axes[:-1]] = -faces[:, :-2] / faces[:, -2:-1] * span[2] / span[axes[:-1]]
    intercept = (power - slopes[:, :1] * storage - slopes[:, 1:] * flow).max(axis=1)
    return np.column_stack([intercept, slopes])


def _most_useful(excess: Floats, idle: Bools, limit: int) -> list[int]:
    """Greedily, the planes that bring the envelope closest to the points. The first gives no power without flow."""
    kept = [int(np.argmin(excess[:, idle].max(axis=1)))]
    while len(kept) < limit:
        error = excess[kept].min(axis=0)
        gain = np.maximum(error - excess, 0.0).mean(axis=1)
        if gain.max() < max(NEGLIGIBLE_SHARE, USEFUL_SHARE * error.mean()):
            break
        kept.append(int(np.argmax(gain)))
    return kept


def _spillage_slope(head: Head, storage: Floats, flow: Floats, spilled: Floats, own_outflow_factor: float) -> float:
    """The least-squares loss to spillage where a plane touches the surface, at the lowest flow that it does.

    A plane that reaches zero flow so gets none: it would turn negative as soon as an idle plant spilled.
    """
    least = flow.min()
    power = head.power_mw(float(storage.mean()), least, own_outflow_factor * least + spilled)
    return min(0.0, float(((power - power[0]) * spilled).sum() / (spilled * spilled).sum()))
