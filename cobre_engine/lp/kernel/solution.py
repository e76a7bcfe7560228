"""The primal and dual values that belong to a basis."""

from cobre_engine.lp.basis import AT_UPPER, BASIC
from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.products import compute_activities, compute_reduced_costs
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import clear, put
from cobre_engine.lp.kernel.structures import NONE, NOWHERE, Marked, Program, Workspace
from cobre_engine.lp.kernel.variables import is_on_artificial_bound, make_nonbasic, move_to_side, update_merit

DUAL_FEASIBLE = 5e-9
DRIFT = 1e-8
DRIFT_SHARE = 1e-12


@compiled
def compute_primal(lp: Program, w: Workspace) -> None:
    """Bring the values of basic variables and all activities up to date."""
    for place in range(NOWHERE + 1, w.factors.size):
        if w.variable_at[place] != NONE:
            w.value[w.variable_at[place]] = w.basic_value[place]
    compute_activities(lp, w)


@compiled
def has_drifted(lp: Program, w: Workspace) -> bool:
    """Whether the updates have let a logical part from its constraint's computed activity."""
    for k in range(w.used_count):
        activity = w.activity[w.used[k]]
        if abs(activity - w.value[lp.columns + w.used[k]]) > DRIFT + DRIFT_SHARE * abs(activity):
            return True
    return False


@compiled
def restore_equations(lp: Program, w: Workspace) -> None:
    """Move the basic variables so that each logical equals its activity, as last computed."""
    for k in range(w.used_count):
        constraint = w.used[k]
        put(w.change, w.constraint_place[constraint], w.activity[constraint] - w.value[lp.columns + constraint])
    apply_change(w)


@compiled
def apply_change(w: Workspace) -> None:
    """Let the basic variables make up for `w.change` in the constraints."""
    lu.solve_without_spike(w.factors, w.change)
    move_basics(w, w.change, 1.0)
    clear(w.change)


@compiled
def move_basics(w: Workspace, column: Marked, step: float) -> None:
    """x_B -= step·column."""
    for k in range(column.count):
        place = column.index[k]
        w.basic_value[place] -= step * column.value[place]
        update_merit(w, place)


@compiled
def follow_bounds(lp: Program, w: Workspace) -> None:
    """Adapt the logicals in use to new bounds, and the basic variables to them."""
    for k in range(w.used_count):
        logical = lp.columns + w.used[k]
        if w.status[logical] == BASIC:
            place = w.place[logical]
            w.basic_lower[place], w.basic_upper[place] = w.lower[logical], w.upper[logical]
            update_merit(w, place)
        else:
            before = w.value[logical]
            make_nonbasic(w, logical, w.status[logical] == AT_UPPER)
            if w.value[logical] != before:
                put(w.change, w.constraint_place[w.used[k]], before - w.value[logical])
    apply_change(w)


@compiled
def compute_prices(lp: Program, w: Workspace) -> None:
    """Duals and reduced costs from the true costs, which undoes every shift that the ratio test made."""
    duals = w.inverse_row
    for place in range(NOWHERE + 1, w.factors.size):
        if NONE < w.variable_at[place] < lp.columns:
            put(duals, place, lp.cost[w.variable_at[place]])
    lu.solve_transposed(w.factors, duals)
    for k in range(w.used_count):
        logical = lp.columns + w.used[k]
        w.price[logical] = 0.0 if w.status[logical] == BASIC else duals.value[w.constraint_place[w.used[k]]]
    clear(duals)
    compute_reduced_costs(lp, w)


@compiled
def restore_dual_feasibility(lp: Program, w: Workspace) -> bool:
    """Move each nonbasic variable to the side that its price asks for. Returns whether any moved."""
    moved = False
    for column in range(lp.columns):
        moved |= _move_if_dual_infeasible(w, column)
    for k in range(w.used_count):
        moved |= _move_if_dual_infeasible(w, lp.columns + w.used[k])
    return moved


@compiled
def _move_if_dual_infeasible(w: Workspace, variable: int) -> bool:
    margin = w.direction[variable] * w.price[variable]
    if (margin < -DUAL_FEASIBLE) | ((margin > DUAL_FEASIBLE) & is_on_artificial_bound(w, variable)):
        move_to_side(w, variable, w.price[variable] < 0.0)
        return True
    return False
