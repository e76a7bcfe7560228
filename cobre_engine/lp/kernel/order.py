"""The order of a unit's solves. Each starts from the one before, so neighbours should be alike."""

import math

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.state import Program, Workspace


@compiled
def plan_visits(lp: Program, w: Workspace, parameters: Floats, solves: int) -> None:
    """Fill `w.visit_order`: start at the solve with the smallest parameters, and go on to the nearest one left."""
    order = w.visit_order
    for solve in range(solves):
        order[solve] = solve
    if solves < 3:
        return
    _weigh_parameters(lp, w, parameters, solves)
    for visit in range(solves - 1):
        nearest, shortest = visit, math.inf
        for k in range(visit, solves):
            here = parameters[order[k] * lp.parameters :]
            distance = (
                _distance(lp, w, here, parameters[order[visit - 1] * lp.parameters :]) if visit else _level(lp, w, here)
            )
            if distance < shortest:
                nearest, shortest = k, distance
        order[visit], order[nearest] = order[nearest], order[visit]


@compiled
def _weigh_parameters(lp: Program, w: Workspace, parameters: Floats, solves: int) -> None:
    for p in range(lp.parameters):
        low = high = parameters[p]
        for solve in range(1, solves):
            low, high = (
                min(low, parameters[solve * lp.parameters + p]),
                max(high, parameters[solve * lp.parameters + p]),
            )
        w.parameter_weight[p] = 1.0 / math.sqrt(high - low) if high > low else 0.0


@compiled
def _level(lp: Program, w: Workspace, here: Floats) -> float:
    total = 0.0
    for p in range(lp.parameters):
        total += w.parameter_weight[p] * here[p]
    return total


@compiled
def _distance(lp: Program, w: Workspace, here: Floats, there: Floats) -> float:
    total = 0.0
    for p in range(lp.parameters):
        total += w.parameter_weight[p] * abs(here[p] - there[p])
    return total
