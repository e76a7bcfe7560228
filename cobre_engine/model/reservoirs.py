"""Stored water, and what enters or leaves a reservoir without passing its dam."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.resolved import NegativeInflow
from cobre_engine.case.system import NONE
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame
from cobre_engine.model.labels import Label


@dataclass(frozen=True)
class Storage:
    initial: Affine  # [hydro]
    levels: Affine  # [step, hydro]; one step, or one for the end of each chronological block
    shortfall: Affine  # [step, hydro]
    starts: Affine  # [step, hydro]
    final: Affine  # [hydro]
    mean: Affine  # [hydro], or [block, hydro] under `mean_storage_by_block`


@dataclass(frozen=True)
class Target:
    """A flow in m³/s, [hydro] or [block, hydro], that may miss its target at a price."""

    actual: Affine
    above: Affine
    below: Affine


def add_storage(frame: Frame, initial: Affine) -> Storage:
    lp, hydros, data = frame.lp, frame.system.hydros, frame.stage.hydros
    steps = np.ones((len(frame.hours) if frame.stage.chronological else 1, 1))
    floor_hm3 = steps * data.min_storage_hm3
    floor_hm3[:-1, data.filling] = 0.0  # a filling target is due at the stage's end
    # An absent plant keeps whatever it holds, even above a limit that a stage's override sets.
    capacity_hm3 = steps * np.where(data.present, data.max_storage_hm3, np.inf)
    levels, shortfall = lp.floored_columns(Label("storage", "hydro", hydros), floor_hm3, capacity_hm3)
    lp.equations(Label("idle storage", "hydro", hydros), levels - initial, where=~data.present)
    lp.charge("storage_violation_cost", shortfall * (data.prices.storage_below * ~data.filling))
    lp.charge("filling_target_cost", shortfall * (data.prices.storage_below * data.filling))
    final = levels[-1]
    step = np.arange(len(steps))
    starts = levels[step - 1] * (step > 0)[:, None] + initial * (step == 0)[:, None]
    mean = (starts + levels if frame.stage.mean_storage_by_block else initial + final) * 0.5
    return Storage(initial, levels, shortfall, starts, final, mean)


def add_evaporation(frame: Frame, storage: Storage) -> Target:
    lp, hydros, data = frame.lp, frame.system.hydros, frame.stage.hydros
    evaporates = np.broadcast_to(data.evaporates, storage.mean.shape)
    above = lp.slack(Label("evaporation overrun", "hydro", hydros), evaporates)
    ends_m3s = data.evaporation_m3s + data.evaporation_m3s_per_hm3 * [data.min_storage_hm3, data.max_storage_hm3]
    gains_water = data.bounds_evaporation_slack & (ends_m3s.max(axis=0) <= 0)
    below = lp.slack(Label("evaporation shortfall", "hydro", hydros), evaporates & ~gains_water)
    cost_per_hour = above * data.prices.evaporation_above + below * data.prices.evaporation_below
    hours = frame.hours if frame.stage.mean_storage_by_block else frame.stage.hours
    lp.charge("evaporation_violation_cost", cost_per_hour * hours)
    modelled = storage.mean * data.evaporation_m3s_per_hm3 + data.evaporation_m3s
    actual = modelled + above - below
    # Zero, unless the linearised area turns negative within the operating range.
    least_m3s = np.where(data.bounds_evaporation_slack & ~gains_water, np.minimum(ends_m3s.min(axis=0), 0.0), -np.inf)
    least_m3s, most_m3s = np.maximum(least_m3s, data.min_evaporation_m3s), data.max_evaporation_m3s
    label, is_limited = Label("evaporation limit", "hydro", hydros), np.isfinite(least_m3s)
    lp.rows(label, actual, lower=least_m3s, upper=most_m3s, where=is_limited, lazy=True)
    return Target(actual, above, below)


def add_withdrawal(frame: Frame) -> Target:
    lp, hydros, data = frame.lp, frame.system.hydros, frame.stage.hydros
    room_m3s = np.where(data.withdrawal_m3s != 0, data.max_withdrawal_m3s - data.withdrawal_m3s, 0.0)
    above = lp.columns(Label("withdrawal overrun", "hydro", hydros), upper=room_m3s)
    below = lp.columns(Label("withdrawal shortfall", "hydro", hydros), upper=np.maximum(data.withdrawal_m3s, 0.0))
    cost_per_hour = above * data.prices.withdrawal_above + below * data.prices.withdrawal_below
    lp.charge("withdrawal_violation_cost", cost_per_hour * frame.stage.hours)
    return Target(above - below + data.withdrawal_m3s, above, below)


def add_inflow_slack(frame: Frame, inflow: Affine, treatment: NegativeInflow) -> Affine:
    """Priced water, in m³/s, that makes up for a negative inflow."""
    lp, hydros = frame.lp, frame.system.hydros
    matters = _reaches_a_plant(frame) & treatment.has_slack
    slack = lp.slack(Label("inflow slack", "hydro", hydros), matters)
    label = Label("inflow at least zero", "hydro", hydros)
    lp.rows(label, inflow + slack, lower=0.0, where=matters & treatment.slack_reaches_zero, lazy=True)
    if treatment.slack_stops_at_zero:
        shortfall = lp.parameters(len(hydros))  # the last parameters, after the draw
        lp.rows(
            Label("inflow lifted to zero at most", "hydro", hydros),
            slack - shortfall,
            upper=0.0,
            where=matters,
            lazy=True,
        )
    lp.charge("inflow_penalty_cost", slack * (frame.stage.hydros.prices.inflow_slack * frame.stage.hours))
    return slack


def _reaches_a_plant(frame: Frame) -> Bools:
    downstream, reaches = frame.system.hydros.downstream, frame.stage.hydros.present
    while (more := ~reaches & (downstream != NONE) & reaches[downstream]).any():
        reaches = reaches | more
    return reaches
