"""One iteration of the dual simplex, with steepest-edge pricing."""

from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.products import add_column, combine_rows
from cobre_engine.lp.kernel.ratio_test import SMALLEST_RATE, choose_entering
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.solution import move_basics
from cobre_engine.lp.kernel.sparse import clear
from cobre_engine.lp.kernel.state import NONE, NOWHERE, Program, Workspace
from cobre_engine.lp.kernel.variables import give_up_place, make_basic, make_nonbasic, move_to_side, rests_on_no_bound
from cobre_engine.lp.kernel.working_set import keep_constraints

PIVOTED, UNSTABLE, RELEASED, BLOCKED = 0, 1, 2, 3
PIVOT_DISAGREEMENT = 1e-7  # between the pivot as found in its row and in its column
SMALLEST_WEIGHT = 1e-6


@compiled
def choose_leaving(w: Workspace) -> int:
    """The place of the basic variable with the greatest merit; `NOWHERE` if all are within their bounds."""
    best, best_merit = NOWHERE, 0.0
    for place in range(NOWHERE + 1, w.factors.size):
        if w.merit[place] > best_merit:
            best, best_merit = place, w.merit[place]
    return best


@compiled
def pivot(lp: Program, w: Workspace, leaving: int) -> int:
    """Take the variable at `leaving` out of the basis, and say how that went."""
    above = w.basic_value[leaving] > w.basic_upper[leaving]
    sign, bound = (1.0, w.basic_upper[leaving]) if above else (-1.0, w.basic_lower[leaving])
    w.inverse_row.value[leaving] = 1.0
    lu.solve_transposed(w.factors, leaving, w.inverse_row)
    w.weight[leaving] = max(keep_constraints(w, w.inverse_row), SMALLEST_WEIGHT)
    combine_rows(lp, w, w.inverse_row, w.pivot_row)
    entering = choose_entering(w, sign, abs(w.basic_value[leaving] - bound))
    if entering == NONE:
        outcome = _release_made_up_bounds(w, sign)
    elif _is_stable(lp, w, leaving, entering):
        _step_duals(w, leaving, entering)
        _flip(lp, w)
        _update_weights(w, leaving)
        _exchange(w, leaving, entering, bound, above)
        outcome = PIVOTED
    else:
        outcome = UNSTABLE
    clear(w.inverse_row)
    clear(w.pivot_row)
    clear(w.column)
    return outcome


@compiled
def _release_made_up_bounds(w: Workspace, sign: float) -> int:
    """Nothing can enter. That shows infeasibility only if no bound of our own making is in the way."""
    outcome = BLOCKED
    for k in range(w.pivot_row.count):
        variable = w.pivot_row.index[k]
        if rests_on_no_bound(w, variable) and abs(w.pivot_row.value[variable]) > SMALLEST_RATE:
            move_to_side(w, variable, w.direction[variable] < 0.0)
            outcome = RELEASED
    return outcome


@compiled
def _is_stable(lp: Program, w: Workspace, leaving: int, entering: int) -> bool:
    add_column(lp, w, entering, 1.0, w.column.value)
    lu.solve_entering(w.factors, w.column)
    in_row, in_column = w.pivot_row.value[entering], w.column.value[leaving]
    allowed = PIVOT_DISAGREEMENT if w.factors.size > w.factors.factored else 0.1
    return bool(abs(in_row - in_column) <= allowed * abs(in_row))


@compiled
def _step_duals(w: Workspace, leaving: int, entering: int) -> None:
    """A price that is already a little past zero counts as zero: its cost is shifted until `compute_prices`."""
    row = w.pivot_row
    step = w.price[entering] / row.value[entering] if w.price[entering] * w.direction[entering] > 0.0 else 0.0
    for k in range(row.count):
        variable = row.index[k]
        w.price[variable] -= step * row.value[variable]
        row.value[variable] = 0.0
    row.count = 0
    w.price[entering], w.price[w.variable_at[leaving]] = 0.0, -step


@compiled
def _flip(lp: Program, w: Workspace) -> None:
    if not w.candidates.flips:
        return
    for k in range(w.candidates.flips):
        variable = w.candidates.flipped[k]
        before = w.value[variable]
        make_nonbasic(w, variable, w.direction[variable] > 0.0)
        add_column(lp, w, variable, w.value[variable] - before, w.change.value)
    lu.solve(w.factors, w.change)
    move_basics(w, w.change, 1.0)
    clear(w.change)


@compiled
def _update_weights(w: Workspace, leaving: int) -> None:
    """Forrest and Goldfarb's recurrence. It turns `inverse_row` into its products with the other rows."""
    lu.solve(w.factors, w.inverse_row)
    inverse_pivot, leaving_weight = 1.0 / w.column.value[leaving], w.weight[leaving]
    for k in range(w.column.count):
        place = w.column.index[k]
        ratio = w.column.value[place] * inverse_pivot
        weight = w.weight[place] + ratio * (ratio * leaving_weight - 2.0 * w.inverse_row.value[place])
        w.weight[place] = max(weight, 1e-2 * ratio * ratio * leaving_weight, 1e-4)
    w.weight[leaving] = max(leaving_weight * inverse_pivot * inverse_pivot, SMALLEST_WEIGHT)


@compiled
def _exchange(w: Workspace, leaving: int, entering: int, bound: float, at_upper: bool) -> None:
    element = w.column.value[leaving]
    step = (w.basic_value[leaving] - bound) / element
    move_basics(w, w.column, step)
    make_nonbasic(w, w.variable_at[leaving], at_upper)
    give_up_place(w, leaving)
    place = lu.replace_column(w.factors, leaving, element)
    w.constraint_at[place] = NONE
    make_basic(w, entering, place, w.value[entering] + step, w.weight[leaving])
    w.pivots += 1
