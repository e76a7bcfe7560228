"""A plant's turbine limit and production planes, by DECOMP's own method.

The planes are written into the case and not left to its `computed` source, because a deck changes a plant's curves from
week to week.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.production.head import MW_PER_M3S_M, Head, piecewise_tailrace
from cobre_engine.equipment.hydros.production.least_squares import fit_planes
from cobre_engine.importing.plants import Plant
from cobre_engine.importing.tailraces import Tailrace

_KAPLAN = 2


class Window(NamedTuple):
    """The grid of the fit, as in an FP record. The limits are percentages, unless they are absolute."""

    flow_is_absolute: int = 0
    flow_points: int = 5
    flow_low: float = 0
    flow_high: float = 100
    volume_is_absolute: int = 0
    volume_points: int = 5
    volume_low: float = 20  # of the useful volume, below the initial one
    volume_high: float = 20


@dataclass(frozen=True)
class Site:
    """A plant in one stage, with what sets the level below it."""

    plant: Plant
    initial_hm3: float
    window: Window
    tailraces: tuple[Tailrace, ...]
    downstream_level_m: float  # of the next lake, at the start
    lowest_downstream_level_m: float
    flood_m3s: float  # the most natural flow in the study
    own_share: float = 1.0  # of its outflow, in the flow at its tailrace
    lateral_m3s: float = 0.0

    def tailrace_m(self, outflow_m3s: float) -> float:
        flow, curves = self.own_share * outflow_m3s + self.lateral_m3s, self.tailraces
        levels = [curve.level_m(flow) for curve in curves] or [self.plant.mean_tailrace_m]
        return float(np.interp(self.downstream_level_m, [curve.downstream_level_m for curve in curves] or [0], levels))


def installed_mw(plant: Plant) -> float:
    return sum(units.units * units.power_mw for units in plant.sets)


def equivalent_productivity(plant: Plant, share: float = 1.0) -> float:
    """MW for each m³/s, as the mean over the lowest `share` of the useful volume."""
    low, high = plant.min_volume_hm3, plant.max_volume_hm3
    return plant.productivity(plant.mean_level_m(low, low + share * (high - low)))


def turbine_limit_m3s(site: Site) -> float:
    """The less of what the generators take at the equivalent head, and the q = Σ q_rated·(head(q) / head_rated)^k."""
    site = replace(site, downstream_level_m=site.lowest_downstream_level_m)
    plant, productivity = site.plant, equivalent_productivity(site.plant)
    sets, exponent = [units for units in plant.sets if units.head_m > 0], 0.2 if plant.turbine == _KAPLAN else 0.5
    if not sets or not productivity:
        return 0.0

    def spare_m3s(flow: float) -> float:
        head = plant.net_head_m(plant.level_m(site.initial_hm3) - site.tailrace_m(flow) + plant.mean_tailrace_m)
        return float(sum(units.units * units.flow_m3s * (head / units.head_m) ** exponent for units in sets)) - flow

    most = installed_mw(plant) / productivity
    return most if spare_m3s(most) >= 0 else float(brentq(spare_m3s, 0, most))


def fit(site: Site, limit_m3s: float) -> Floats:
    """[plane, 4]: MW, and MW for each hm³, m³/s turbined and m³/s spilled."""
    plant, window, spillage_m3s = site.plant, site.window, 2 * max(limit_m3s, site.flood_m3s)
    volume_range, flow_range = _ranges(site, limit_m3s)
    volumes = np.unique(np.linspace(*volume_range, window.volume_points))
    flows = np.union1d(0.0, np.linspace(*flow_range, window.flow_points))
    outflows = np.union1d(flows, np.linspace(0, flows[-1] + spillage_m3s, 40))
    head = Head(
        volume_hm3=volumes,
        height_m=np.array([plant.level_m(volume) for volume in volumes]),
        tailrace=piecewise_tailrace(outflows, [site.tailrace_m(flow) for flow in outflows]),
        loss_share=plant.loss / 100 * plant.loss_is_percent,
        loss_m=plant.loss * (not plant.loss_is_percent),
        efficiency=plant.specific_productivity / MW_PER_M3S_M,
    )
    planes, _ = fit_planes(
        head, volumes, flows, installed_mw(plant), spillage_m3s, own_outflow_factor=1, over_faces=True
    )
    planes[:, 3] *= plant.spillage_raises_tailrace
    return planes[(planes[:, 1] >= 0) & (planes[:, 2] > 0)]  # the power limit is a bound of its own


def _ranges(site: Site, limit_m3s: float) -> tuple[tuple[float, float], tuple[float, float]]:
    window, least, most = site.window, site.plant.min_volume_hm3, site.plant.max_volume_hm3
    low, high = window.volume_low, window.volume_high
    if not window.volume_is_absolute:
        low, high = (site.initial_hm3 + percent / 100 * (most - least) for percent in (-low, high))
    unit_m3s = 1.0 if window.flow_is_absolute else limit_m3s / 100
    flows = window.flow_low * unit_m3s, window.flow_high * unit_m3s
    return (min(max(low, least), most), min(max(high, least), most)), flows
