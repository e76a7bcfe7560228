"""Water that passes a dam, and the power that it makes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage
from cobre_engine.equipment.hydros.rows.generation import Generation, add_generation, fit_columns
from cobre_engine.equipment.hydros.rows.outflows import add_outflows
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Solved


@dataclass(frozen=True)
class Releases:
    """All are [block, hydro]; flows are in m³/s."""

    turbined: Affine
    spilled: Affine
    passed: Affine  # all the water that reaches an absent plant
    diverted: Affine
    generation: Generation
    spillage_cost: Affine
    outflow_below: Affine
    outflow_above: Affine
    fit_columns: Callable[[Solved], Columns]


def add_releases(frame: Frame[Hydros, HydroStage], mean_storage: Affine) -> Releases:
    lp, data, hours = frame.lp, frame.data, frame.hours
    prices, present = data.prices, np.broadcast_to(data.present, data.max_turbined_m3s.shape)

    outflows = add_outflows(frame)
    turbined, spilled = outflows.turbined, outflows.spilled
    passing_m3s = np.where(present, 0.0, np.inf)
    passed = lp.columns(frame.label("passing flow"), lower=-passing_m3s, upper=passing_m3s)
    diverted = lp.columns(frame.label("diversion"), lower=data.min_diversion_m3s, upper=data.max_diversion_m3s)
    generation = add_generation(frame, outflows, mean_storage)

    spillage_cost = lp.charge("spillage_cost", spilled * (prices.spillage * hours))
    lp.charge("fpha_turbined_cost", turbined * (prices.turbined * hours))
    lp.charge("diversion_cost", diverted * (prices.diversion * hours))
    lp.charge("turbined_violation_cost", generation.turbined_below * (prices.turbined_below * hours))
    lp.charge("outflow_violation_below_cost", outflows.below * (prices.outflow_below * hours))
    lp.charge("outflow_violation_above_cost", outflows.above * (prices.outflow_above * hours))
    lp.charge("generation_violation_cost", generation.below_mw * (prices.generation_below * hours))
    fit = partial(fit_columns, frame, outflows=outflows, mean_storage=mean_storage, mw=generation.mw)
    return Releases(turbined, spilled, passed, diverted, generation, spillage_cost, outflows.below, outflows.above, fit)
