"""The entering variable: a long-step ratio test with Harris's tolerance.

A dual step uses up the reduced costs of the candidates one after another. A candidate with two bounds can be passed
by flipping it, for as long as the leaving variable stays infeasible. Near ties go to the largest pivot.
"""

import math

from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.state import NONE, Candidates, Workspace

SMALLEST_RATE = 1e-9
HARRIS = 1e-8  # how far a reduced cost may pass zero
POOR_PIVOT_SHARE = 1e-4  # of the best pivot passed on the way


@compiled
def choose_entering(w: Workspace, sign: float, infeasibility: float) -> int:
    """`sign` is +1 if the leaving variable is above its bound. Also lists the flips, in `w.candidates`."""
    c = w.candidates
    count = _drop_unreachable(w, _list_candidates(w, sign), infeasibility)
    c.flips = 0
    passed, passed_rate, passed_flips = NONE, 0.0, 0
    while count:
        flips = c.flips
        step = _harris_step(c, count)
        best, best_rate, left = NONE, 0.0, 0
        for k in range(count):
            variable, rate = c.variable[k], c.rate[k]
            if c.room[k] <= step * rate:
                infeasibility -= rate * (w.upper[variable] - w.lower[variable])
                c.flipped[c.flips] = variable
                c.flips += 1
                if rate > best_rate:
                    best, best_rate = variable, rate
            else:
                _move(c, k, left)
                left += 1
        if best == NONE:  # a price is not a number
            break
        count = left if infeasibility > 0.0 else 0
        if best_rate >= POOR_PIVOT_SHARE * min(passed_rate, 1.0):
            passed, passed_rate, passed_flips = best, best_rate, flips
    c.flips = passed_flips
    return passed


@compiled
def _list_candidates(w: Workspace, sign: float) -> int:
    c, row, count = w.candidates, w.pivot_row, 0
    for k in range(row.count):
        variable = row.index[k]
        rate = sign * row.value[variable] * w.direction[variable]
        c.variable[count], c.rate[count] = variable, rate
        count += rate > SMALLEST_RATE
    return count


@compiled
def _drop_unreachable(w: Workspace, count: int, infeasibility: float) -> int:
    """The step cannot pass a candidate whose flip alone would end the infeasibility."""
    c, longest = w.candidates, math.inf
    for k in range(count):
        variable = c.variable[k]
        c.room[k] = max(w.direction[variable] * w.price[variable], -0.5 * HARRIS)
        stops = c.rate[k] * (w.upper[variable] - w.lower[variable]) >= infeasibility
        longest = min(longest, (c.room[k] + HARRIS) / c.rate[k] if stops else math.inf)
    left = 0
    for k in range(count):
        reachable = c.room[k] <= longest * c.rate[k] * (1.0 + 1e-15)
        _move(c, k, left)
        left += reachable
    return left


@compiled
def _harris_step(c: Candidates, count: int) -> float:
    step = math.inf
    for k in range(count):
        step = min(step, (c.room[k] + HARRIS) / c.rate[k])
    return step * (1.0 + 1e-15)  # so that rounding cannot leave out the candidate that set it


@compiled
def _move(c: Candidates, source: int, target: int) -> None:
    c.variable[target], c.rate[target], c.room[target] = c.variable[source], c.rate[source], c.room[source]
