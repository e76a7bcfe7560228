"""Find the lazy rows and cuts that a solution violates. Rows with the same columns, and cuts with the same target, are
a group: they bind at much the same place, so only the worst of each is taken in at a time."""

from cobre_engine.lp.basis import DORMANT
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.structures import NONE, Program, Workspace
from cobre_engine.lp.kernel.variables import FEASIBLE, FEASIBLE_SHARE, INDEX_BITS, ranked, violation
from cobre_engine.lp.kernel.working_set import use

SCAN_BLOCK = 64


@compiled
def use_violated(lp: Program, w: Workspace) -> int:
    """Take in the most violated constraint of each group, and return how many. The factors lack them as yet."""
    groups = _list_worst(lp, w, 0, lp.rows, 0)
    worst = _worst_cut(lp, w) if lp.only_target != NONE else NONE
    if worst != NONE and _is_violated_and_unused(lp, w, worst):
        groups = _list_worst(lp, w, worst, worst + 1, groups)
    elif worst != NONE or lp.only_target == NONE:
        groups = _list_worst(lp, w, lp.rows, lp.rows + lp.cuts, groups)
    for k in range(groups):
        constraint = w.worst_of_group[w.violated[k]]
        w.worst_excess[w.violated[k]] = 0.0
        use(lp, w, constraint, w.activity[constraint])
    return groups


@compiled
def _list_worst(lp: Program, w: Workspace, start: int, stop: int, groups: int) -> int:
    """Note the worst of each group among these constraints, and list the groups. Returns the length of the list."""
    lower, upper = w.lower[lp.columns :], w.upper[lp.columns :]
    for first in range(start, stop, SCAN_BLOCK):
        end, suspects = min(first + SCAN_BLOCK, stop), 0
        for i in range(first, end):  # vectorises, and clears most blocks
            suspects += (lower[i] - w.activity[i] > FEASIBLE) | (w.activity[i] - upper[i] > FEASIBLE)
        for i in range(first, end if suspects else first):
            group = lp.columns + lp.group[i] if i < lp.rows else lp.cut_target[i - lp.rows]
            excess = max(lower[i] - w.activity[i], w.activity[i] - upper[i])
            if excess > w.worst_excess[group] and _is_violated_and_unused(lp, w, i):
                w.violated[groups] = group
                groups += w.worst_excess[group] == 0.0
                w.worst_of_group[group], w.worst_excess[group] = i, excess
    return groups


@compiled
def _worst_cut(lp: Program, w: Workspace) -> int:
    """The cut that is violated the most, if any: a short cut where all are of one group."""
    best = 0
    for i in range(lp.rows, lp.rows + lp.cuts):
        excess = w.lower[lp.columns + i] - w.activity[i]
        best = max(best, ranked(excess - FEASIBLE - FEASIBLE_SHARE * abs(w.activity[i]), i))
    return best & INDEX_BITS if best else NONE


@compiled
def _is_violated_and_unused(lp: Program, w: Workspace, constraint: int) -> bool:
    logical = lp.columns + constraint
    return w.status[logical] == DORMANT and violation(w.activity[constraint], w.lower[logical], w.upper[logical]) > 0.0
