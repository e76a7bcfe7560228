"""The FPHA fit `least_squares`, which is that of Cobre 0.18 and Novomodelo.

The planes are the upper hull of the power on a grid of storage and flow, capped at the plant's capacity. One factor
scales them to the least squared error, and each takes the slope of the loss to spillage, at its highest
point or as a mean over its face.
"""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.production.head import Head
from cobre_engine.equipment.hydros.production.planes import upper_hull, with_idle_point

ROUNDING = 1e-9  # of full power


def fit_planes(
    head: Head,
    volumes_hm3: Floats,
    flows_m3s: Floats,
    capacity_mw: float,
    spillage_m3s: float,
    *,
    own_outflow_factor: float,
    over_faces: bool,
    idle_hm3: float = np.inf,
) -> tuple[Floats, Floats]:
    """The `planes` and `points` of a `Fit`. The plant may stand idle at any storage down to `idle_hm3`."""
    storage, flow = (axis.ravel() for axis in np.meshgrid(volumes_hm3, flows_m3s, indexing="ij"))
    storage, flow = with_idle_point(storage, flow, idle_hm3)
    power = np.minimum(head.power_mw(storage, flow, own_outflow_factor * flow), capacity_mw)
    if power.max() <= 0:
        raise ValueError("the net head is not above zero anywhere in the fitting window")
    tolerance = ROUNDING * power.max()
    planes = upper_hull(storage, flow, power)
    heights = planes @ np.array([np.ones_like(flow), storage, flow])  # [plane, point]
    touches = heights <= heights.min(axis=0) + tolerance
    _, distinct = np.unique(touches, axis=0, return_index=True)  # the triangles of one face
    planes, heights, touches = planes[distinct], heights[distinct], touches[distinct]
    planes[np.abs(planes) * [1.0, storage.max(), flow.max()] < tolerance] = 0.0
    envelope = heights.min(axis=0)
    factor = envelope @ power / (envelope @ envelope)
    if over_faces:
        weights = touches / touches.sum(axis=1, keepdims=True)
        spilled = lever = np.linspace(0.0, spillage_m3s, 101)
    else:
        on_face = np.where(touches, heights, -np.inf)
        highest = (on_face >= on_face.max(axis=1, keepdims=True) - tolerance).argmax(axis=1)
        weights = highest[:, None] == np.arange(len(flow))
        spilled = np.linspace(0.0, spillage_m3s, 9)
        lever = spilled - spilled.mean()  # a line with an intercept; the other passes through the origin
    spilling_mw = head.power_mw(storage[:, None], flow[:, None], own_outflow_factor * flow[:, None] + spilled)
    slopes = weights @ ((spilling_mw - spilling_mw[:, :1]) @ lever) / (lever @ lever)
    slopes = np.where(slopes < -1e-10, slopes, 0.0)
    return np.column_stack([factor * planes, slopes]), np.column_stack([storage, flow, power])
