"""Water that passes a dam, and the power that it makes."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.rows.outflows import add_outflows
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Frame


@dataclass(frozen=True)
class Releases:
    """All are [block, hydro]; flows are in m³/s."""

    turbined: Affine
    spilled: Affine
    passed: Affine  # all the water that reaches an absent plant
    diverted: Affine
    generation_mw: Affine
    spillage_cost: Affine
    turbined_below: Affine
    outflow_below: Affine
    outflow_above: Affine
    generation_below_mw: Affine


def add_releases(frame: Frame[Hydros, HydroStage], mean_storage: Affine) -> Releases:
    lp, data, hours = frame.lp, frame.data, frame.hours
    prices, present = data.prices, np.broadcast_to(data.present, data.max_turbined_m3s.shape)

    outflows = add_outflows(frame)
    turbined, spilled = outflows.turbined, outflows.spilled
    passing_m3s = np.where(present, 0.0, np.inf)
    passed = lp.columns(frame.label("passing flow"), lower=-passing_m3s, upper=passing_m3s)
    diverted = lp.columns(frame.label("diversion"), lower=data.min_diversion_m3s, upper=data.max_diversion_m3s)
    generation = turbined * (data.productivity_mw_per_m3s * ~data.uses_planes)
    if data.uses_planes.any():
        generation += _plane_generation(frame, mean_storage, turbined, spilled)
    floor_mw = np.where(data.min_generation_mw > 0, data.min_generation_mw, -np.inf)
    generation_below, _ = lp.limits(frame.label("generation"), generation, lower=floor_mw)

    spillage_cost = lp.charge("spillage_cost", spilled * (prices.spillage * hours))
    lp.charge("fpha_turbined_cost", turbined * (prices.turbined * hours))
    lp.charge("diversion_cost", diverted * (prices.diversion * hours))
    lp.charge("turbined_violation_cost", outflows.turbined_below * (prices.turbined_below * hours))
    lp.charge("outflow_violation_below_cost", outflows.below * (prices.outflow_below * hours))
    lp.charge("outflow_violation_above_cost", outflows.above * (prices.outflow_above * hours))
    lp.charge("generation_violation_cost", generation_below * (prices.generation_below * hours))
    return Releases(
        turbined,
        spilled,
        passed,
        diverted,
        generation,
        spillage_cost,
        outflows.turbined_below,
        outflows.below,
        outflows.above,
        generation_below,
    )


def _plane_generation(
    frame: Frame[Hydros, HydroStage], mean_storage: Affine, turbined: Affine, spilled: Affine
) -> Affine:
    data = frame.data
    planes, plant = data.planes, data.planes.hydro
    # A plane's intercept would let a plant whose turbines are out generate from nothing.
    running = data.uses_planes & (data.max_turbined_m3s > 0) & (data.max_generation_mw > 0)
    generation = frame.lp.columns(frame.label("generation"), upper=np.where(running, data.max_generation_mw, 0.0))
    rise = (
        mean_storage[..., plant] * planes.mw_per_hm3
        + turbined[:, plant] * planes.mw_per_turbined_m3s
        + spilled[:, plant] * planes.mw_per_spilled_m3s
    )
    above = frame.lp.slack(frame.label("plane overrun"), running & (data.prices.above_planes > 0))
    frame.lp.charge("generation_violation_cost", above * (data.prices.above_planes * frame.hours))
    label = frame.label("production plane", plant)
    frame.lp.rows(
        label, (generation - above)[:, plant] - rise, upper=planes.intercept_mw, where=running[:, plant], lazy=True
    )
    return generation
