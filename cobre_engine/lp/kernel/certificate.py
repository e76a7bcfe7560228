"""The proof that an answer is optimal: primal and dual residuals and the duality gap, over all rows and cuts.

It reads the columns' values, the duals, and the activities and reduced costs that `products` made from those and the
unfactored data. It reads neither the factors nor the statuses of columns. Every test is written so that NaN fails it.
"""

import math

from cobre_engine.lp import tolerances
from cobre_engine.lp.kernel.products import cut_entry
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import size_of_dot
from cobre_engine.lp.kernel.structures import NOWHERE, Program, Workspace


@compiled
def is_optimal(lp: Program, w: Workspace) -> bool:
    """All bounds hold, and the gap Σ |price|·|value - bound that the price points to| is within tolerance."""
    if not _is_feasible(lp, w):
        return False
    gap, total_cost = _gap_of_columns(lp, w) + _gap_of_constraints(lp, w), 0.0
    for column in range(0 if gap <= tolerances.GAP_FLOOR else lp.columns):
        total_cost += abs(lp.cost[column] * w.value[column])
    return gap <= tolerances.GAP_FLOOR + tolerances.GAP * total_cost < math.inf


@compiled
def _is_within(value: float, lower: float, upper: float, size: float) -> bool:
    allowed = tolerances.PRIMAL + tolerances.ROUNDING * size
    return (lower - value <= allowed) & (value - upper <= allowed) & (allowed < math.inf)


@compiled
def _is_feasible(lp: Program, w: Workspace) -> bool:
    faults = doubts = 0
    for column in range(lp.columns):
        faults += not _is_within(w.value[column], w.lower[column], w.upper[column], abs(w.value[column]))
    lower, upper = w.lower[lp.columns :], w.upper[lp.columns :]
    for i in range(lp.rows + lp.cuts):
        doubts += not _is_within(w.activity[i], lower[i], upper[i], abs(w.activity[i]))
    for i in range(lp.rows + lp.cuts if doubts else 0):
        faults += not _is_within(w.activity[i], lower[i], upper[i], _size_of_activity(lp, w, i))
    return faults == 0


@compiled
def _gap_of_columns(lp: Program, w: Workspace) -> float:
    """Infinite if a reduced cost points to a bound that does not exist, which is a dual residual."""
    gap, doubts = 0.0, 0
    for column in range(lp.columns):  # vectorises, and nearly always settles it
        doubts += (not abs(w.price[column]) <= tolerances.DUAL) & (_distance_to_bound(w, column) != 0.0)
    for column in range(lp.columns if doubts else 0):
        price, distance = abs(w.price[column]), _distance_to_bound(w, column)
        if distance != 0.0 and not price <= tolerances.DUAL + tolerances.ROUNDING * _size_of_price(lp, w, column):
            gap += price * distance
    return gap


@compiled
def _distance_to_bound(w: Workspace, column: int) -> float:
    """To the one that its reduced cost points to."""
    lower, upper = w.lower[column], w.upper[column]
    return float(abs(w.value[column] - (lower if w.price[column] > 0.0 else upper)))


@compiled
def _gap_of_constraints(lp: Program, w: Workspace) -> float:
    """Only the constraints in use have duals."""
    gap = 0.0
    for k in range(w.used_count):
        constraint = w.used[k]
        logical, activity = lp.columns + constraint, w.activity[constraint]
        dual = w.price[logical]
        distance = abs(activity - (w.lower[logical] if dual > 0.0 else w.upper[logical]))
        if not abs(dual) <= tolerances.DUAL:
            gap += abs(dual) * max(distance - tolerances.ROUNDING * abs(activity), 0.0)
    return gap


@compiled
def _size_of_activity(lp: Program, w: Workspace, constraint: int) -> float:
    if constraint < lp.rows:
        return size_of_dot(lp.by_row, constraint, w.value)
    cut = constraint - lp.rows
    size: float = abs(lp.cut_weight[cut] * w.value[lp.cut_target[cut]])
    for state in range(lp.states):
        size += abs(lp.cut_gradient[cut * lp.states + state] * w.state_value[state])
    return size


@compiled
def _size_of_price(lp: Program, w: Workspace, column: int) -> float:
    size: float = abs(lp.cost[column])
    for entry in range(lp.by_column.start[column], lp.by_column.start[column + 1]):
        row = lp.by_column.index[entry]
        if w.constraint_place[row] != NOWHERE:
            size += abs(lp.by_column.value[entry] * w.price[lp.columns + row])
    for k in range(w.used_cut_count):
        cut = w.used_cuts[k]
        size += abs(cut_entry(lp, cut, column) * w.price[lp.columns + lp.rows + cut])
    return size
