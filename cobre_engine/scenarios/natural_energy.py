"""A case's inflows as energy: the long-term mean (MLT), and the years of its history."""

from datetime import timedelta

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.equipment.hydros.energy import EnergyAccount
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.levels import stage_levels


def energy_account(case: Case) -> EnergyAccount:
    hydros, stages = case.system.hydros, [stage.hydros for stage in case.stages]
    return EnergyAccount(
        rating=hydros.energy,
        buses=len(case.system.buses),
        bus=hydros.bus,
        downstream=hydros.downstream,
        dead_hm3=hydros.dead_volume_hm3,
        operating=np.array([own.present & ~own.filling for own in stages]),
        max_storage_hm3=np.array([own.max_storage_hm3 for own in stages]),
        productivity_mw_per_m3s=np.array([own.productivity_mw_per_m3s for own in stages]),
        follows_head=np.array([own.uses_planes | (own.head_gain_per_hm3 != 0) for own in stages]),
    )


def long_term_mean_m3s(context: Context) -> Floats:
    """[stage, hydro]: as the plant gives it, else the history's mean for the season, else the stage's own mean."""
    case = context.case
    mean = stage_levels(context).mean
    if (seasonal := context.seasonal) is not None:
        mean = np.where(seasonal.count[context.slots] > 1, seasonal.mean[context.slots], mean)
    rating = case.system.hydros.energy
    if not rating.gives_monthly_mean.any():
        return mean
    months = [
        [(stage.start_date + timedelta(day)).month - 1 for day in range((stage.end_date - stage.start_date).days or 1)]
        for stage in case.stages
    ]
    given = np.array([rating.monthly_mean_m3s[:, own].mean(axis=1) for own in months])
    return np.where(rating.gives_monthly_mean, given, mean)


def history_mwavg(context: Context) -> Floats:
    """[stage, bus, year]: the ENA of each stage's season in the history; NaN in a year that lacks a plant."""
    case, record = context.case, context.record
    if record is None:
        return np.full((len(case.stages), len(case.system.buses), 1), np.nan)
    account = energy_account(case)
    return np.array([account.natural_mwavg(t, record.inflow_m3s[:, slot]).T for t, slot in enumerate(context.slots)])
