"""The order of a unit's solves, and the earlier solve that each starts from: the more alike, the fewer pivots."""

import math

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.structures import Plan, Program

BRANCHING_ROWS = 30  # with fewer, going back to an earlier basis costs more than the pivots that it saves


@compiled
def branches(lp: Program, solves: int) -> bool:
    """Whether solves may start from any earlier one, and not only from the last."""
    return lp.rows >= BRANCHING_ROWS and solves > 2


@compiled
def plan_visits(lp: Program, plan: Plan, parameters: Floats, solves: int, first: int, branching: bool) -> None:
    """A shortest tree from the solve `first` (Prim), or without branching a path to the nearest solve left."""
    order = plan.order
    for solve in range(solves):
        order[solve], plan.distance[solve], plan.source[solve] = solve, math.inf, first
    order[0], order[first] = first, 0
    _weigh_parameters(lp, plan, parameters, solves)
    for visit in range(1, solves):
        last, nearest = order[visit - 1], visit
        for k in range(visit, solves):
            distance = _distance(lp, plan, parameters[order[k] * lp.parameters :], parameters[last * lp.parameters :])
            if distance < plan.distance[order[k]] or not branching:
                plan.distance[order[k]], plan.source[order[k]] = distance, last
            if plan.distance[order[k]] < plan.distance[order[nearest]]:
                nearest = k
        order[visit], order[nearest] = order[nearest], order[visit]


@compiled
def _weigh_parameters(lp: Program, plan: Plan, parameters: Floats, solves: int) -> None:
    """A small river causes pivots too, so a parameter counts with the root of its spread."""
    for p in range(lp.parameters if solves > 1 else 0):
        low = high = parameters[p]
        for solve in range(1, solves):
            value = parameters[solve * lp.parameters + p]
            low, high = min(low, value), max(high, value)
        plan.weight[p] = 1.0 / math.sqrt(high - low) if high > low else 0.0


@compiled
def _distance(lp: Program, plan: Plan, here: Floats, there: Floats) -> float:
    total = 0.0
    for p in range(lp.parameters):
        total += plan.weight[p] * abs(here[p] - there[p])
    return total
