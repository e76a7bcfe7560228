"""FPHA at a fixed head, as segments of turbined flow.

Planes that do not depend on storage make power a concave function F of the turbined flow, less a loss to spillage. As
rows they cost the simplex a pivot at each corner; as a column for each piece of F, it passes many in one step. The
planes stay as lazy rows, for the loss to spillage, so the optimum is the same.
"""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage, Planes
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame

MOST_PLANES = 64


@dataclass(frozen=True)
class Segments:
    """Turbined flow above a least one. All are [block, hydro], and zero where not `used`."""

    used: Bools
    flow_m3s: Affine
    most_m3s: Floats  # F is flat from there on, at the plant's most power
    power_mw: Affine  # F at the least flow, plus each piece's share
    slope_below: Floats  # of F just below the least flow, in MW per m³/s


def add_segments(frame: Frame[Hydros, HydroStage], least_m3s: Floats, limit_m3s: Floats) -> Segments:
    data, count = frame.data, len(frame.entities)
    used = _has_fixed_head(frame) & (data.min_turbined_m3s == 0) & (limit_m3s > 0) & (data.max_generation_mw > 0)
    if frame.literal or not used.any():
        nothing = np.zeros(used.shape)
        return Segments(used & False, Affine.of(nothing), nothing, Affine.of(nothing), nothing)
    (plants,) = used.any(axis=0).nonzero()
    intercept, slope, corners = _pieces(data.planes, plants)  # [plant, piece]
    least, limit, cap_mw = (values[:, plants, None] for values in (least_m3s, limit_m3s, data.max_generation_mw))
    at_cap = _crossing(cap_mw - intercept, slope).max(axis=2, keepdims=True)
    end = np.where(used[:, plants, None], np.clip(at_cap, least, limit), least)
    lengths = np.diff(np.clip(corners, least, end), axis=2, prepend=least)
    owner = plants.repeat(slope.shape[1])
    pieces = frame.lp.columns(frame.label("turbined flow", owner), upper=lengths.reshape(len(used), -1))

    def by_plant(values: Floats) -> Floats:
        whole = np.zeros(used.shape)
        whole[:, plants] = values
        return np.asarray(whole * used)

    at_least = intercept + slope * least
    below_mw = at_least.min(axis=2)
    slope_below = slope[np.arange(len(plants)), at_least.argmin(axis=2)] * (below_mw <= cap_mw[..., 0])
    return Segments(
        used,
        pieces.sent_to(owner, count),
        by_plant(lengths.sum(axis=2)),
        (pieces * slope.ravel()).sent_to(owner, count) + by_plant(np.minimum(below_mw, cap_mw[..., 0])),
        by_plant(slope_below),
    )


def _has_fixed_head(frame: Frame[Hydros, HydroStage]) -> Bools:
    """[hydro]. An inflow that counts in the tailrace may be negative, and then lifts the planes above F."""
    hydros, planes = frame.entities, frame.data.planes
    others = (planes.mw_per_hm3 != 0) | (planes.mw_per_turbined_m3s < 0)
    count, varying = (np.bincount(planes.hydro, weights, len(hydros)) for weights in (None, others))
    is_plain = (hydros.group_buses == NONE).all(axis=1) & ~hydros.tailrace.inflow_factors.any(axis=1)
    return np.asarray((count > 0) & (count <= MOST_PLANES) & (varying == 0) & is_plain)


def _pieces(planes: Planes, plants: Ints) -> tuple[Floats, Floats, Floats]:
    """Intercept, slope and last flow of each piece, [plant, piece], steepest first. The last is repeated as padding."""
    order = np.lexsort((-planes.mw_per_turbined_m3s, planes.hydro))
    first, end = (np.searchsorted(planes.hydro[order], plants, side)[:, None] for side in ("left", "right"))
    plane = order[np.minimum(first + np.arange((end - first).max()), end - 1)]
    intercept, slope = planes.intercept_mw[plane], planes.mw_per_turbined_m3s[plane]
    crossings = _crossing(intercept[:, None] - intercept[..., None], slope[..., None] - slope[:, None])
    is_later = np.triu(np.ones(crossings.shape[1:], dtype=bool), 1)
    return intercept, slope, np.maximum.accumulate(np.where(is_later, crossings, np.inf).min(axis=2), axis=1)


def _crossing(gap_mw: Floats, rise: Floats) -> Floats:
    """The flow at which a line that gains `rise` on another has closed the gap to it."""
    return np.asarray(np.divide(gap_mw, rise, out=np.where(gap_mw >= 0, np.inf, -np.inf), where=rise > 0))
