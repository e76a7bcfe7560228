"""One iteration of the dual simplex, with Devex pricing."""

from cobre_engine.lp.kernel import inverse, lu
from cobre_engine.lp.kernel.products import add_column, combine_rows
from cobre_engine.lp.kernel.ratio_test import SMALLEST_RATE, choose_entering
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.solution import apply_change, move_basics
from cobre_engine.lp.kernel.sparse import add_and_clear, clear, put
from cobre_engine.lp.kernel.structures import NONE, NOWHERE, Program, Workspace
from cobre_engine.lp.kernel.variables import (
    INDEX_BITS,
    give_up_place,
    is_on_artificial_bound,
    make_basic,
    make_nonbasic,
    move_to_side,
    update_merit,
)
from cobre_engine.lp.kernel.working_set import keep_constraints

PIVOTED, POSTPONED, STUCK = range(3)
LONG_ROW = 20
OVERRATED = 1.5  # a weight this many times its estimate
NO_STEP = 1e-11  # a reduced cost below this is a tie
PIVOT_DISAGREEMENT = 1e-7  # between the pivot as found in its row and in its column
SMALLEST_WEIGHT = 1e-6


@compiled
def choose_leaving(w: Workspace) -> int:
    """The place of the basic variable with the greatest merit; `NOWHERE` if all are within their bounds."""
    best = NOWHERE
    for place in range(NOWHERE + 1, w.factors.size):
        best = max(best, w.merit[place])
    return best & INDEX_BITS


@compiled
def pivot(lp: Program, w: Workspace, leaving: int) -> int:
    """Take the variable at `leaving` out of the basis, and say how that went."""
    above = w.basic_value[leaving] > w.basic_upper[leaving]
    sign, bound = (1.0, w.basic_upper[leaving]) if above else (-1.0, w.basic_lower[leaving])
    if not _find_inverse_row(w, leaving):
        return POSTPONED
    combine_rows(lp, w, w.inverse_row, w.pivot_row)
    outcome = STUCK
    entering = choose_entering(w, sign, abs(w.basic_value[leaving] - bound))
    if entering == NONE:
        _widen_artificial_bounds(lp, w)
    elif _is_stable(lp, w, leaving, entering):
        _step_duals(w, leaving, entering)
        _flip(lp, w)
        _update_weights(w, leaving)
        _exchange(w, leaving, entering, bound, above)
        outcome = PIVOTED
    clear(w.inverse_row)
    add_and_clear(w.pivot_row, 0.0, w.price)
    clear(w.column)
    return outcome


@compiled
def _find_inverse_row(w: Workspace, leaving: int) -> bool:
    """False if the row is costly to price and, by its exact weight, may not be the best one after all."""
    put(w.inverse_row, leaving, 1.0)
    lu.solve_transposed(w.factors, w.inverse_row)
    estimate, w.weight[leaving] = w.weight[leaving], max(keep_constraints(w, w.inverse_row), SMALLEST_WEIGHT)
    if w.inverse_row.count <= LONG_ROW or w.weight[leaving] <= OVERRATED * estimate:
        return True
    update_merit(w, leaving)
    clear(w.inverse_row)
    return False


@compiled
def _widen_artificial_bounds(lp: Program, w: Workspace) -> None:
    """Nothing can enter. That shows infeasibility only if no artificial bound is in the way."""
    for variable in range(lp.columns + lp.rows + lp.cuts):
        if abs(w.pivot_row.value[variable]) > SMALLEST_RATE and is_on_artificial_bound(w, variable):
            move_to_side(w, variable, w.direction[variable] < 0.0)


@compiled
def _is_stable(lp: Program, w: Workspace, leaving: int, entering: int) -> bool:
    """Find the entering column, and see that it agrees with the row. Fresh factors cannot do better."""
    add_column(lp, w, entering, 1.0, w.column)
    lu.solve(w.factors, w.column)
    in_row, in_column = w.pivot_row.value[entering], w.column.value[leaving]
    if w.factors.inverted:  # its rows and columns agree even where both are wrong
        return bool(abs(in_column) >= inverse.SMALLEST_PIVOT)
    allowed = PIVOT_DISAGREEMENT if w.factors.size > w.factors.factored else 0.1
    return bool(abs(in_row - in_column) <= allowed * abs(in_row))


@compiled
def _step_duals(w: Workspace, leaving: int, entering: int) -> None:
    """A price that is already a little past zero counts as zero: its cost is shifted until `compute_prices`."""
    row = w.pivot_row
    step = w.price[entering] / row.value[entering] if w.price[entering] * w.direction[entering] > NO_STEP else 0.0
    add_and_clear(row, -step, w.price)
    w.price[entering], w.price[w.variable_at[leaving]] = 0.0, -step


@compiled
def _flip(lp: Program, w: Workspace) -> None:
    if not w.candidates.flips:
        return
    for k in range(w.candidates.flips):
        variable = w.candidates.flipped[k]
        before = w.value[variable]
        make_nonbasic(w, variable, w.direction[variable] > 0.0)
        add_column(lp, w, variable, w.value[variable] - before, w.change)
    apply_change(w)


@compiled
def _update_weights(w: Workspace, leaving: int) -> None:
    """Devex's estimate, from the leaving row's exact weight. Exact weights cost a solve and save few pivots."""
    weight = w.weight[leaving] / (w.column.value[leaving] * w.column.value[leaving])
    for k in range(w.column.count):
        place = w.column.index[k]
        w.weight[place] = max(w.weight[place], w.column.value[place] * w.column.value[place] * weight)
    w.weight[leaving] = max(weight, 1.0)


@compiled
def _exchange(w: Workspace, leaving: int, entering: int, bound: float, at_upper: bool) -> None:
    element = w.column.value[leaving]
    step = (w.basic_value[leaving] - bound) / element
    move_basics(w, w.column, step)
    make_nonbasic(w, w.variable_at[leaving], at_upper)
    give_up_place(w, leaving)
    place = lu.replace_column(w.factors, leaving, element)
    if place != leaving:
        w.constraint_at[place] = NONE
    make_basic(w, entering, place, w.value[entering] + step, w.weight[leaving])
    w.pivots += 1
