"""One solve: pivot until the constraints in use hold, take in those that are violated, and prove the result."""

from cobre_engine.arrays import Bytes
from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.certificate import is_optimal
from cobre_engine.lp.kernel.pivot import PIVOTED, choose_leaving, pivot
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.solution import (
    compute_prices,
    follow_bounds,
    has_drifted,
    measure,
    restore_dual_feasibility,
    restore_equations,
)
from cobre_engine.lp.kernel.state import NOWHERE, Program, Workspace
from cobre_engine.lp.kernel.working_set import (
    NO_ROOM,
    REPAIRED,
    append_newest,
    factor_basis,
    load_basis,
    retire_idle,
    use_violated,
)

FIRST_REACH = 1e3
REACH_GROWTH = 8.0
MAX_SETBACKS = 12
STEPS_PER_VARIABLE = 10
FACTORISATION_WORK = 12  # in passes over the factors


@compiled
def start(lp: Program, w: Workspace, stored: Bytes, cold: bool) -> bool:
    """Set up a dual feasible basis for the bounds in `w`."""
    w.reach = FIRST_REACH
    load_basis(lp, w, stored, cold)
    if factor_basis(lp, w) == NO_ROOM:
        return False
    _recompute(lp, w)
    return True


@compiled
def restart(lp: Program, w: Workspace) -> None:
    """Go on from the last optimum, after the bounds in `w` have changed."""
    w.reach = FIRST_REACH
    follow_bounds(lp, w)
    restore_equations(lp, w)


@compiled
def optimise(lp: Program, w: Workspace) -> bool:
    """True if `w` then holds a certified optimum."""
    setbacks, refined = 0, False
    for _ in range(1000 + STEPS_PER_VARIABLE * (lp.columns + lp.rows + lp.cuts)):
        leaving = choose_leaving(w)
        if leaving != NOWHERE:
            refined = False
            if pivot(lp, w, leaving) == PIVOTED:
                if _factors_are_worn(w) and not _refactor(lp, w):
                    return False
                continue
        else:
            measure(lp, w)
            if not refined and has_drifted(lp, w):
                restore_equations(lp, w)
                refined = True
                continue
            added = use_violated(lp, w)
            if added:
                if not append_newest(lp, w, added) and not _refactor(lp, w):
                    return False
                continue
            compute_prices(lp, w)
            if is_optimal(lp, w):
                return True
        setbacks += 1
        w.reach *= REACH_GROWTH
        if setbacks > MAX_SETBACKS or not _refactor(lp, w):
            return False
        _recompute(lp, w)
    return False


@compiled
def _factors_are_worn(w: Workspace) -> bool:
    """Whether the appended lines have by now cost as much as new factors would."""
    f = w.factors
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
    compute_prices(lp, w)
    restore_dual_feasibility(lp, w)
    measure(lp, w)
    restore_equations(lp, w)
