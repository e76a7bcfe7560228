"""Stored water, and what enters or leaves a reservoir without passing its dam."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import NONE, Bools
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame


@dataclass(frozen=True)
class Storage:
    initial: Affine  # [hydro]
    levels: Affine  # [span, hydro], at the ends of the carried spans
    shortfall: Affine  # [span, hydro]
    starts: Affine  # [span, hydro]
    final: Affine  # [hydro]
    mean: Affine  # [hydro], or [block, hydro] under `mean_storage_by_block`


@dataclass(frozen=True)
class Target:
    """A flow in m³/s, [hydro] or [block, hydro], that may miss its target at a price."""

    actual: Affine
    above: Affine
    below: Affine


def add_storage(frame: Frame[Hydros, HydroStage], initial: Affine) -> Storage:
    lp, data, spans = frame.lp, frame.data, frame.stage.spans.carried
    steps = np.ones((len(spans), 1))
    floor_hm3 = steps * data.min_storage_hm3
    floor_hm3[:-1, data.floor_at_end_only] = 0.0
    # An absent plant keeps whatever it holds, even above a limit that a stage's override sets.
    capacity_hm3 = steps * np.where(data.present, data.max_storage_hm3, np.inf)
    levels, shortfall = lp.floored_columns(frame.span_label("storage", spans), floor_hm3, capacity_hm3)
    lp.equations(frame.span_label("idle storage", spans), levels - initial, where=~data.present)
    lp.charge("storage_violation_cost", shortfall * (data.prices.storage_below * ~data.filling))
    lp.charge("filling_target_cost", shortfall * (data.prices.storage_below * data.filling))
    final, starts = levels[-1], spans.starts(levels, initial)
    mean = (starts + levels if frame.data.mean_storage_by_block else initial + final) * 0.5
    return Storage(initial, levels, shortfall, starts, final, mean)


def add_evaporation(frame: Frame[Hydros, HydroStage], storage: Storage) -> Target:
    lp, data = frame.lp, frame.data
    evaporates = np.broadcast_to(data.evaporates, storage.mean.shape)
    above = lp.slack(frame.label("evaporation overrun"), evaporates)
    ends_m3s = data.evaporation_m3s + data.evaporation_m3s_per_hm3 * [data.min_storage_hm3, data.max_storage_hm3]
    gains_water = data.bounds_evaporation_slack & (ends_m3s.max(axis=0) <= 0)
    below = lp.slack(frame.label("evaporation shortfall"), evaporates & ~gains_water)
    cost_per_hour = above * data.prices.evaporation_above + below * data.prices.evaporation_below
    hours = frame.hours if frame.data.mean_storage_by_block else frame.stage.hours
    lp.charge("evaporation_violation_cost", cost_per_hour * hours)
    modelled = storage.mean * data.evaporation_m3s_per_hm3 + data.evaporation_m3s
    actual = modelled + above - below
    # Zero, unless the linearised area turns negative within the operating range.
    least_m3s = np.where(data.bounds_evaporation_slack & ~gains_water, np.minimum(ends_m3s.min(axis=0), 0.0), -np.inf)
    least_m3s, most_m3s = np.maximum(least_m3s, data.min_evaporation_m3s), data.max_evaporation_m3s
    label, is_limited = frame.label("evaporation limit"), np.isfinite(least_m3s)
    lp.rows(label, actual, lower=least_m3s, upper=most_m3s, where=is_limited, lazy=True)
    return Target(actual, above, below)


def add_withdrawal(frame: Frame[Hydros, HydroStage]) -> Target:
    lp, data = frame.lp, frame.data
    room_m3s = np.where(data.withdrawal_m3s != 0, data.max_withdrawal_m3s - data.withdrawal_m3s, 0.0)
    above = lp.columns(frame.label("withdrawal overrun"), upper=room_m3s)
    below = lp.columns(frame.label("withdrawal shortfall"), upper=np.maximum(data.withdrawal_m3s, 0.0))
    cost_per_hour = above * data.prices.withdrawal_above + below * data.prices.withdrawal_below
    lp.charge("withdrawal_violation_cost", cost_per_hour * frame.stage.hours)
    return Target(above - below + data.withdrawal_m3s, above, below)


def add_inflow_slack(frame: Frame[Hydros, HydroStage], inflow: Affine) -> Affine:
    """Priced water, in m³/s, that makes up for a negative inflow."""
    lp, hydros, treatment = frame.lp, frame.entities, frame.entities.negative_inflow
    matters = _reaches_a_plant(frame) & treatment.has_slack
    slack = lp.slack(frame.label("inflow slack"), matters)
    label = frame.label("inflow at least zero")
    lp.rows(label, inflow + slack, lower=0.0, where=matters & treatment.slack_reaches_zero, lazy=True)
    if treatment.slack_stops_at_zero:
        shortfall = lp.parameters(len(hydros))  # the last parameters, after the draw
        lp.rows(
            frame.label("inflow lifted to zero at most"),
            slack - shortfall,
            upper=0.0,
            where=matters,
            lazy=True,
        )
    lp.charge("inflow_penalty_cost", slack * (frame.data.prices.inflow_slack * frame.stage.hours))
    return slack


def _reaches_a_plant(frame: Frame[Hydros, HydroStage]) -> Bools:
    downstream, reaches = frame.entities.downstream, frame.data.present
    while (more := ~reaches & (downstream != NONE) & reaches[downstream]).any():
        reaches = reaches | more
    return reaches
