"""Storage within a typical day, which starts at a level of its own choice and stays within the lake's limits."""

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

BALANCE, LEVEL = "water balance within the day", "storage within the day"


def add_daily_swing(frame: Frame[Hydros, HydroStage], gain_m3s: Affine) -> Affine:
    """[hydro]: how far the days take a lake below its minimum, added over all their levels, in hm³."""
    lp, data, spans = frame.lp, frame.data, frame.stage.spans
    if not spans.are_days:
        return Affine.of(np.zeros(len(frame.entities)))
    floor_hm3 = np.minimum(data.min_storage_hm3, data.max_storage_hm3) * (data.present & ~data.floor_at_end_only)
    room_hm3 = (data.max_storage_hm3 - floor_hm3) * data.present
    is_first = (spans.previous == NONE)[:, None]
    # Levels count from the minimum, since a day moves little beside what a lake holds.
    (dawn, dawn_short), (levels, short) = (
        lp.floored_columns(frame.label(LEVEL), 0.0 * where * room_hm3, where * room_hm3, lower=where * -floor_hm3)
        for where in (is_first, np.ones_like(is_first))
    )
    missed_hm3 = levels - spans.starts(levels, dawn) - gain_m3s * (HM3_PER_M3S_HOUR * spans.own_hours[:, None])
    is_large = (room_hm3 > 24 * HM3_PER_M3S_HOUR * data.max_turbined_m3s.max(axis=0)) & (not frame.literal)
    lp.equations(frame.label(BALANCE), missed_hm3, where=~is_large)
    _balance_when_needed(frame, missed_hm3, (dawn + dawn_short, levels + short), room_hm3, is_large)
    shortfall = ((short + dawn_short) * spans.days[:, None]).sum()
    lp.charge("storage_violation_cost", shortfall * data.prices.storage_below)
    return shortfall


def _balance_when_needed(
    frame: Frame[Hydros, HydroStage], missed_hm3: Affine, levels: tuple[Affine, ...], room_hm3: Floats, where: Bools
) -> None:
    """A large lake seldom meets its limits within a day, so lazy rows stand in for its balances, with the same optimum.

    A share of the room holds the levels. The rest is dealt to the blocks by their hours, and each may miss its balance
    by its part, which all together cannot carry the lake out of its limits. A share of 1 is the plain balance. The
    solver starts from 0, where no row binds unless a block would fill or empty the lake in a day.
    """
    lp, spans = frame.lp, frame.stage.spans
    is_last = (spans.last == np.arange(len(spans)))[:, None]
    share = lp.columns(frame.label("room for the day's levels"), upper=1.0 * (is_last & where))[spans.last]
    day_hours = np.bincount(spans.last, spans.own_hours)[spans.last]
    allowed_hm3 = (-share + 1.0) * (room_hm3 * (spans.own_hours / day_hours)[:, None])
    for sign in 1.0, -1.0:
        lp.rows(frame.label(BALANCE), missed_hm3 * sign - allowed_hm3, upper=0.0, where=where, lazy=True)
    for own in levels:
        lp.rows(
            frame.label(LEVEL), own - share * room_hm3, upper=0.0, where=where & (lp.extremes(own)[1] > 0), lazy=True
        )
