"""`fpha_plane_reduction`: neighbouring planes that are nearly the same become their mean."""

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.inputs.schema import AngleReduction, DistanceReduction

THROUGH_THE_ORIGIN = 1e-9  # MW, and MW per hm³


def reduced_planes(planes: Floats, rule: AngleReduction | DistanceReduction, box: Floats, peak_mw: float) -> Floats:
    """`box` is [2, 2]: the least and the most of storage and flow. A mean is compared again with the next plane.

    The plane that gives no power without flow stays as it is.
    """
    normals = _normals(planes)
    kept: list[Floats] = []
    for plane in planes[np.lexsort((normals[:, 1].round(12), normals[:, 0].round(12)))]:
        pair = np.array([*kept[-1:], plane])
        can_merge = bool(kept) and (np.abs(pair[:, :2]) > THROUGH_THE_ORIGIN).any(axis=1).all()
        if can_merge and _are_alike(pair, rule, box, peak_mw):
            kept[-1] = pair.mean(axis=0)
        else:
            kept.append(plane)
    return np.array(kept)


def _normals(planes: Floats) -> Floats:
    normals = np.column_stack((-planes[:, 1:3], np.ones(len(planes))))
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _are_alike(pair: Floats, rule: AngleReduction | DistanceReduction, box: Floats, peak_mw: float) -> bool:
    if isinstance(rule, AngleReduction):
        first, second = _normals(pair)
        return bool(np.degrees(np.arccos(min(first @ second, 1.0))) < rule.tolerance_deg)
    intercept, *slopes = (pair[0] - pair[1])[:3]
    mean_square = (intercept + box.mean(axis=0) @ slopes) ** 2 + (((box[1] - box[0]) * slopes) ** 2).sum() / 12
    return bool(mean_square / peak_mw**2 < rule.tolerance_pct / 100)
