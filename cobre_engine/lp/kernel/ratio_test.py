"""The entering variable: a long-step ratio test with Harris's tolerance.

A dual step uses up the reduced costs of the candidates, a group of near ties at a time. A group can be passed by
flipping its members to their other bounds, for as long as the leaving variable stays infeasible.
"""

import math

from cobre_engine.lp.kernel.records import bit, compiled, lowest_bit
from cobre_engine.lp.kernel.structures import NONE, Candidates, Workspace

SMALLEST_RATE = 1e-11
HARRIS = 1e-9  # how far a reduced cost may pass zero
LONGEST_STEP = 1e100
ROUNDED_UP = 1 + 1e-15  # so that a step cannot leave out the candidate that set it
POOR_GROUP_SHARE = 1e-4  # of the largest pivot in the group before
POOR_PIVOT_SHARE = 1e-2  # of the largest pivot in its group
UNBOUNDED_SPAN = 1e5  # how far a variable without a second bound is reckoned to get
MOST_TIES_FLIPPED = 12
# A scan for each group is quickest for the usual short step, but quadratic along a merit order of thousands of plants.
HEAP_AFTER_FLIPS, HEAP_CANDIDATES = 32, 256


@compiled
def choose_entering(w: Workspace, sign: float, infeasibility: float) -> int:
    """`sign` is +1 if the leaving variable is above its bound. Also lists the flips, in `w.candidates`."""
    c = w.candidates
    count = _list_candidates(w, sign, infeasibility)
    c.flips = first = end = 0
    largest, needed, is_heap = 0.0, infeasibility, False
    while count and infeasibility > 0.0:
        group = c.flips
        if group >= HEAP_AFTER_FLIPS and count >= HEAP_CANDIDATES and not is_heap:
            is_heap = True
            for k in range(count // 2, -1, -1):
                _sift_down(c, k, count)
        count = _pop_group(c, count) if is_heap else _take_group(c, count)
        rate = _largest_rate(w, group, c.flips)
        if group == c.flips:  # a price is not a number
            break
        if rate >= POOR_GROUP_SHARE * min(largest, 1.0):
            first, end, largest, needed = group, c.flips, rate, infeasibility
        for k in range(group, c.flips):
            infeasibility -= _gain(w, c.flipped[k])
    c.flips = first
    return _choose_among_ties(w, end, POOR_PIVOT_SHARE * largest, needed) if end else NONE


@compiled
def _list_candidates(w: Workspace, sign: float, infeasibility: float) -> int:
    """Only those within reach: the step cannot pass a candidate whose flip alone would end the infeasibility."""
    c, row, longest = w.candidates, w.pivot_row, LONGEST_STEP
    c.count = 0
    for k in range(row.count):
        if _is_within_reach(w, row.index[k], sign, longest):
            longest = min(longest, _add_candidate(w, row.index[k], infeasibility))
    for first in range(0, row.unlisted, 64):
        found = 0
        for k in range(min(64, row.unlisted - first)):  # vectorises
            found |= bit(k) if _is_within_reach(w, first + k, sign, longest) else 0
        while found:
            longest = min(longest, _add_candidate(w, first + lowest_bit(found), infeasibility))
            found ^= bit(lowest_bit(found))
    left = 0
    for k in range(c.count):
        reachable = c.room[k] <= longest * c.rate[k]
        _move(c, k, left)
        left += reachable
    return left


@compiled
def _is_within_reach(w: Workspace, variable: int, sign: float, longest: float) -> bool:
    rate, room = sign * w.pivot_row.value[variable] * w.direction[variable], w.direction[variable] * w.price[variable]
    return bool(min(rate - SMALLEST_RATE, longest * rate - room) >= 0.0)  # one branch, and seldom taken


@compiled
def _add_candidate(w: Workspace, variable: int, infeasibility: float) -> float:
    """Returns the longest step that it allows."""
    c = w.candidates
    rate, room = abs(w.pivot_row.value[variable]), max(w.direction[variable] * w.price[variable], -0.5 * HARRIS)
    c.variable[c.count], c.rate[c.count], c.room[c.count] = variable, rate, room
    c.count += 1
    return float((room + HARRIS) / rate * ROUNDED_UP if _gain(w, variable) >= infeasibility else LONGEST_STEP)


@compiled
def _take_group(c: Candidates, count: int) -> int:
    """Move the nearest candidate and its near ties to the flips. Returns how many candidates are left."""
    step, left, flips = math.inf, 0, c.flips
    for k in range(count):
        step = min(step, (c.room[k] + HARRIS) / c.rate[k] * ROUNDED_UP)
    for k in range(count):
        tied = c.room[k] <= step * c.rate[k]
        c.flipped[flips] = c.variable[k]
        _move(c, k, left)
        flips, left = flips + tied, left + (not tied)
    c.flips = flips
    return left


@compiled
def _pop_group(c: Candidates, count: int) -> int:
    """The same group as `_take_group` finds, from a heap with the nearest candidate on top."""
    step = math.inf
    while count and c.room[0] <= step * c.rate[0]:
        step = min(step, (c.room[0] + HARRIS) / c.rate[0] * ROUNDED_UP)
        c.flipped[c.flips] = c.variable[0]
        c.flips += 1
        count -= 1
        _move(c, count, 0)
        _sift_down(c, 0, count)
    return count


@compiled
def _sift_down(c: Candidates, k: int, count: int) -> None:
    variable, rate, room = c.variable[k], c.rate[k], c.room[k]
    while 2 * k + 1 < count:
        child = 2 * k + 1
        if child + 1 < count and c.room[child + 1] * c.rate[child] < c.room[child] * c.rate[child + 1]:
            child += 1
        if room * c.rate[child] <= c.room[child] * rate:
            break
        _move(c, child, k)
        k = child
    c.variable[k], c.rate[k], c.room[k] = variable, rate, room


@compiled
def _choose_among_ties(w: Workspace, end: int, least_rate: float, infeasibility: float) -> int:
    """Take the tie that can do the most. If it cannot do all, flip it and take the next.

    Blocks with equal prices make most steps degenerate, so this choice sets the number of pivots.
    """
    c = w.candidates
    _bring_forward(w, c.flips, end, least_rate)
    for _ in range(MOST_TIES_FLIPPED):
        infeasibility -= _gain(w, c.flipped[c.flips])
        if infeasibility <= 0.0 or not _bring_forward(w, c.flips + 1, end, least_rate):
            break
        c.flips += 1
    return int(c.flipped[c.flips])


@compiled
def _bring_forward(w: Workspace, first: int, end: int, least_rate: float) -> bool:
    """Swap the most able of these ties to `first`; false if none has a pivot that is large enough."""
    ties, best, best_gain = w.candidates.flipped, NONE, -1.0
    for k in range(first, end):
        rate, gain = abs(w.pivot_row.value[ties[k]]), _gain(w, ties[k])
        gain = gain if gain < math.inf else rate * UNBOUNDED_SPAN
        if gain > best_gain and rate >= least_rate:
            best, best_gain = k, gain
    if best != NONE:
        ties[first], ties[best] = ties[best], ties[first]
    return best != NONE


@compiled
def _gain(w: Workspace, variable: int) -> float:
    """How much infeasibility a flip removes."""
    return float(abs(w.pivot_row.value[variable]) * (w.upper[variable] - w.lower[variable]))


@compiled
def _largest_rate(w: Workspace, first: int, end: int) -> float:
    largest = 0.0
    for k in range(first, end):
        largest = max(largest, abs(w.pivot_row.value[w.candidates.flipped[k]]))
    return largest


@compiled
def _move(c: Candidates, source: int, target: int) -> None:
    c.variable[target], c.rate[target], c.room[target] = c.variable[source], c.rate[source], c.room[source]
