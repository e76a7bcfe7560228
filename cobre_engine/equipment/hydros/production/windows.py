"""`system/fitting_windows`: the storage range on which a reservoir's planes are fitted, stage by stage."""

from typing import NamedTuple, TypeAlias

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.errors import Kind
from cobre_engine.inputs.grid import Grid

Window: TypeAlias = tuple[float, float]  # in hm³


class Windows(NamedTuple):
    """Both are [stage, hydro] and within the operating range, or 0 and infinity where the table has no row."""

    low_hm3: Floats
    high_hm3: Floats

    def of(self, stage: int, hydro: int) -> Window | None:
        low, high = float(self.low_hm3[stage, hydro]), float(self.high_hm3[stage, hydro])
        return (low, high) if np.isfinite(high) else None


def resolve_windows(grid: Grid) -> Windows:
    hydros = grid.inputs.hydros
    rows = grid.overrides("fitting_windows", hydros)
    if not len(rows.table):
        return Windows(np.zeros((len(grid), len(hydros))), np.full((len(grid), len(hydros)), np.inf))
    least, most = (hydros.numbers(f"reservoir.{side}_storage_hm3") for side in ("min", "max"))
    low, high = (np.clip(rows.by_stage(f"volume_{side}_hm3"), least, most) for side in ("min", "max"))
    clause = "is {}, which leaves the window no width within the reservoir's operating range"
    is_empty = ((low >= high) & (least < most))[rows.stage, rows.entity] & (rows.stage >= 0)
    rows.refuse(is_empty, "volume_max_hm3", Kind.OUT_OF_RANGE, clause, "Put it above `volume_min_hm3`.")
    return Windows(np.where(low < high, low, 0.0), np.where(low < high, high, np.inf))
