"""One solve: pivot until the constraints in use hold, take in those that are violated, and prove the result."""

from cobre_engine.arrays import Bytes
from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.certificate import is_optimal
from cobre_engine.lp.kernel.factoring import NO_ROOM, REPAIRED, factor_basis
from cobre_engine.lp.kernel.pivot import STUCK, choose_leaving, pivot
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.separation import use_violated
from cobre_engine.lp.kernel.solution import (
    compute_prices,
    compute_primal,
    has_drifted,
    restore_dual_feasibility,
    restore_equations,
)
from cobre_engine.lp.kernel.structures import NOWHERE, Program, Workspace
from cobre_engine.lp.kernel.working_set import append_newest, load_basis, retire_idle

FEASIBLE, NEEDS_RESTART, FAILED = range(3)
MANY_INFEASIBLE = 10
MAX_RESTARTS = 20
STEPS_PER_VARIABLE = 10
FACTORISATION_WORK = 20  # in passes over the factors
MOST_INVERSE_UPDATES = 50


@compiled
def start(lp: Program, w: Workspace, stored: Bytes, cold: bool) -> bool:
    """Set up a dual feasible basis for the bounds in `w`."""
    w.needs_factors = cold
    load_basis(lp, w, stored, cold)
    if factor_basis(lp, w) == NO_ROOM:
        return False
    _recompute(lp, w)
    return True


@compiled
def count_infeasible(w: Workspace) -> int:
    count = 0
    for place in range(NOWHERE + 1, w.factors.size):
        count += w.merit[place] != 0
    return count


@compiled
def optimise(lp: Program, w: Workspace) -> bool:
    """True if `w` then holds a certified optimum. After numerical trouble, all is computed afresh from the basis."""
    if count_infeasible(w) > MANY_INFEASIBLE:  # rows that are violated now would undo many of the pivots later
        compute_primal(lp, w)
        if not _extend(lp, w, use_violated(lp, w)):
            return False
    w.steps_left = 1000 + STEPS_PER_VARIABLE * (lp.columns + lp.rows + lp.cuts)
    for _ in range(MAX_RESTARTS):
        outcome = _reach_feasibility(lp, w)
        if outcome == FEASIBLE:
            compute_prices(lp, w)
            if is_optimal(lp, w):
                return True
        w.needs_factors = True
        if outcome == FAILED or not _refactor(lp, w):
            break
        _recompute(lp, w)
    return False


@compiled
def _reach_feasibility(lp: Program, w: Workspace) -> int:
    """Pivot until every row and cut holds. `FEASIBLE` leaves values and activities up to date."""
    while True:
        outcome = _pivot_to_bounds(lp, w)
        if outcome != FEASIBLE:
            return outcome
        compute_primal(lp, w)
        if has_drifted(lp, w):
            restore_equations(lp, w)
            if choose_leaving(w) != NOWHERE:
                continue
            compute_primal(lp, w)
        added = use_violated(lp, w)
        if not added:
            return FEASIBLE
        if not _extend(lp, w, added):
            return FAILED


@compiled
def _pivot_to_bounds(lp: Program, w: Workspace) -> int:
    while w.steps_left > 0:
        w.steps_left -= 1
        leaving = choose_leaving(w)
        if leaving == NOWHERE:
            return FEASIBLE
        if pivot(lp, w, leaving) == STUCK:
            return NEEDS_RESTART
        if _should_refactor(w) and not _refactor(lp, w):
            break
    return FAILED


@compiled
def _extend(lp: Program, w: Workspace, added: int) -> bool:
    return append_newest(lp, w, added) or _refactor(lp, w)


@compiled
def _should_refactor(w: Workspace) -> bool:
    """Whether the appended lines have by now cost as much as new factors would."""
    f = w.factors
    if f.inverted:
        return bool(f.inverse.updates > MOST_INVERSE_UPDATES)
    w.update_work += lu.appended_entries(f) + 4 * (f.size - f.factored)
    return w.update_work > FACTORISATION_WORK * (lu.factored_entries(f) + 4 * f.factored) or not lu.has_room(f, 2)


@compiled
def _refactor(lp: Program, w: Workspace) -> bool:
    retire_idle(lp, w)
    outcome = factor_basis(lp, w)
    if outcome == REPAIRED:
        _recompute(lp, w)
    return outcome != NO_ROOM


@compiled
def _recompute(lp: Program, w: Workspace) -> None:
    """All prices and values from the data, with the nonbasic variables moved to where their prices ask."""
    compute_prices(lp, w)
    restore_dual_feasibility(lp, w)
    compute_primal(lp, w)
    restore_equations(lp, w)
