"""Moving a variable into and out of the basis."""

import math

import numpy as np

from cobre_engine.lp.basis import AT_LOWER, AT_UPPER, BASIC
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.structures import NONE, NOWHERE, Workspace

FEASIBLE = 1e-9  # well inside what the certificate allows
FEASIBLE_SHARE = 1e-13
ARTIFICIAL_BOUND_GROWTH = 100.0
INDEX_BITS = (1 << 24) - 1


@compiled
def violation(value: float, lower: float, upper: float) -> float:
    """By how much `value` is out of bounds, or zero if that is within tolerance."""
    excess = max(lower - value, value - upper)
    return excess if excess > FEASIBLE + FEASIBLE_SHARE * abs(value) else 0.0


@compiled
def update_merit(w: Workspace, place: int) -> None:
    """merit = violation² / weight: the dual steepest-edge rule."""
    excess = violation(w.basic_value[place], w.basic_lower[place], w.basic_upper[place])
    w.merit[place] = ranked(excess * excess / w.weight[place], place)


@compiled
def ranked(score: float, index: int) -> int:
    """Both in one integer, so that a vectorised maximum finds the best index. Zero unless the score is positive."""
    bits = np.float64(score).view(np.int64)  # positive floats sort as their bits do
    return int((bits & ~INDEX_BITS) | index) if score > 0.0 else 0


@compiled
def make_basic(w: Workspace, variable: int, place: int, value: float, weight: float) -> None:
    """Record the variable at `place`. The factors are the caller's to update."""
    w.status[variable], w.direction[variable], w.place[variable] = BASIC, 0.0, place
    w.variable_at[place], w.basic_value[place], w.weight[place] = variable, value, weight
    w.basic_lower[place], w.basic_upper[place] = w.lower[variable], w.upper[variable]
    update_merit(w, place)


@compiled
def give_up_place(w: Workspace, place: int) -> None:
    """Leave the place without a variable."""
    w.variable_at[place], w.merit[place] = NONE, NOWHERE


@compiled
def make_nonbasic(w: Workspace, variable: int, at_upper: bool) -> None:
    """Put a variable on one of its bounds. If that is infinite, it rests where it is, on an artificial bound."""
    bound = w.upper[variable] if at_upper else w.lower[variable]
    if not math.isinf(bound):
        w.value[variable] = bound
    w.status[variable], w.place[variable] = AT_UPPER if at_upper else AT_LOWER, NOWHERE
    w.direction[variable] = 0.0 if w.lower[variable] == w.upper[variable] else -1.0 if at_upper else 1.0


@compiled
def put_on_bound(w: Workspace, variable: int, prefer_upper: bool) -> None:
    """As `make_nonbasic`, but on the finite bound if it has just one."""
    no_lower, no_upper = math.isinf(w.lower[variable]), math.isinf(w.upper[variable])
    make_nonbasic(w, variable, prefer_upper if no_lower == no_upper else no_lower)


@compiled
def is_on_artificial_bound(w: Workspace, variable: int) -> bool:
    """Whether it is nonbasic on a side whose true bound is infinite."""
    direction = w.direction[variable]
    return bool(direction != 0.0 and math.isinf(w.lower[variable] if direction > 0.0 else w.upper[variable]))


@compiled
def move_to_side(w: Workspace, variable: int, upper_side: bool) -> None:
    """As `make_nonbasic`, but step towards an infinite bound, and much further each time."""
    opposite = w.lower[variable] if upper_side else w.upper[variable]
    reach = 1.0 + ARTIFICIAL_BOUND_GROWTH * abs(w.value[variable] - (0.0 if math.isinf(opposite) else opposite))
    w.value[variable] += reach if upper_side else -reach
    make_nonbasic(w, variable, upper_side)
