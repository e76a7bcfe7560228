"""Turbined and spilled flow, and the soft limits on their sum."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage, TurbineLimits
from cobre_engine.equipment.hydros.rows.segments import add_segments
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame

ROUNDING = 1e-12


@dataclass(frozen=True)
class Outflows:
    """All are [block, hydro], in m³/s."""

    turbined: Affine
    spilled: Affine
    turbined_below: Affine
    below: Affine
    above: Affine
    by_segments: Bools  # where the next is in use
    segment_mw: Affine  # at least the power that the planes allow, and no more without spillage


def add_outflows(frame: Frame[Hydros, HydroStage]) -> Outflows:
    """The minimum outflow binds at most plants, and as a row it would double the size of the basis.

    So the flows start from a point that meets it, with the turbines first. From there they can rise, turbined water can
    go to the spillway, and either flow can fall short at the penalty. That leaves a row which seldom binds.
    """
    lp, data = frame.lp, frame.data

    limit_m3s = turbine_limit(data, data.productivity_mw_per_m3s * ~data.uses_planes)
    due_m3s = _due_without_a_row(data) * (not frame.literal)
    by_turbines_m3s = np.minimum(due_m3s, limit_m3s)
    by_spillway_m3s = due_m3s - by_turbines_m3s
    segments = add_segments(frame, by_turbines_m3s, limit_m3s)
    rest_m3s = limit_m3s - segments.most_m3s
    rest_m3s = np.where(segments.used & (rest_m3s < by_turbines_m3s + ROUNDING * limit_m3s), by_turbines_m3s, rest_m3s)
    turbined, turbined_below = lp.floored_columns(
        frame.label("turbined flow"), data.min_turbined_m3s, rest_m3s, lower=by_turbines_m3s
    )
    turbined += segments.flow_m3s
    spilled = lp.columns(
        frame.label("spillage"), lower=data.min_spillage_m3s + by_spillway_m3s, upper=data.max_spillage_m3s
    )
    bypassed = lp.columns(frame.label("minimum outflow past the turbines"), upper=by_turbines_m3s)
    unturbined = lp.columns(frame.label("outflow shortfall at the turbines"), upper=by_turbines_m3s)
    unspilled = lp.columns(frame.label("outflow shortfall at the spillway"), upper=by_spillway_m3s)
    lp.rows(
        frame.label("idle turbines"), bypassed + unturbined, upper=by_turbines_m3s, where=by_turbines_m3s > 0, lazy=True
    )
    below, above = lp.limits(
        frame.label("outflow"),
        turbined + spilled - unturbined - unspilled,
        lower=np.where(due_m3s > 0, -np.inf, data.min_outflow_m3s),
        upper=data.max_outflow_m3s,
    )
    return Outflows(
        turbined=turbined - bypassed - unturbined,
        spilled=spilled + bypassed - unspilled,
        turbined_below=turbined_below,
        below=below + unturbined + unspilled,
        above=above,
        by_segments=segments.used,
        segment_mw=segments.power_mw - (bypassed + unturbined) * segments.slope_below,
    )


def _due_without_a_row(data: HydroStage) -> Floats:
    """The minimum outflow beyond the minimum spillage, or zero where other limits on the two flows need its row."""
    plain = (data.min_turbined_m3s == 0) & np.isinf(data.max_spillage_m3s) & (data.prices.outflow_below > 0)
    return np.where(plain, np.maximum(data.min_outflow_m3s - data.min_spillage_m3s, 0.0), 0.0)


def turbine_limit(limits: HydroStage | TurbineLimits, productivity: Floats) -> Floats:
    """Under constant productivity, which is 0 for FPHA, the generation limit is one more limit on the flow."""
    by_power_m3s = limits.max_generation_mw / np.where(productivity > 0, productivity, 1.0)
    return np.where(productivity > 0, np.minimum(limits.max_turbined_m3s, by_power_m3s), limits.max_turbined_m3s)
