"""The tables of `exports.fpha_deviation_points`: the computed planes, and how far they are from the exact power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.resolved import Hydros
from cobre_engine.model.stage import Stage


def fit_tables(hydros: Hydros, stages: Sequence[Stage]) -> dict[str, dict[str, NDArray[Any]]]:
    """By name. There are none if no plant has computed planes."""
    fits = [
        (int(hydros.ids[plant]), stage.id, stage.hydros.planes.fits[plant])
        for plant in range(len(hydros))
        for stage in stages
        if plant in stage.hydros.planes.fits
    ]

    def table(names: str, parts: list[Floats]) -> dict[str, NDArray[Any]]:
        keys = np.repeat(np.array([fit[:2] for fit in fits], np.int32), [len(part) for part in parts], axis=0)
        columns = *keys.T.copy(), *np.vstack(parts).T.copy()
        return dict(zip(("hydro_id", "stage_id", *names.split()), columns, strict=True))

    if not fits:
        return {}
    planes = table("gamma_0 gamma_v gamma_q gamma_s", [fit.planes for *_, fit in fits])
    planes["plane_id"] = np.concatenate([np.arange(len(fit.planes), dtype=np.int32) for *_, fit in fits])
    points = []
    for *_, fit in fits:
        deviation = (fitted := fit.fitted_mw) - (exact := fit.points[:, 2])
        points.append(np.column_stack((fit.points, fitted, deviation, np.abs(deviation) / (exact.max() or np.inf))))
    return {
        "fpha_hyperplanes": planes,
        "fpha_deviation_points": table("v q fph_exact fpha_fitted deviation relative", points),
    }
