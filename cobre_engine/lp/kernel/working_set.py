"""The constraints in use and the basis over them. Lazy rows and cuts join when violated and leave when idle."""

import math

from cobre_engine.arrays import Bytes
from cobre_engine.lp.basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, DORMANT, UNKNOWN
from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.elimination import factorise
from cobre_engine.lp.kernel.products import add_basic_entries, cut_entry
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import clear
from cobre_engine.lp.kernel.state import NONE, NOWHERE, Marked, Program, Workspace
from cobre_engine.lp.kernel.variables import FEASIBLE, make_basic, make_nonbasic, violation

FACTORED, REPAIRED, NO_ROOM = range(3)
SCAN_BLOCK = 64
IDLE_FACTORISATIONS = 1
MOST_ROWS_APPENDED = 40  # beyond that, new factors are cheaper


@compiled
def load_basis(lp: Program, w: Workspace, stored: Bytes, cold: bool) -> None:
    """Take the statuses from `stored`; a cold start has all logicals basic and each column on its cheaper bound."""
    for column in range(lp.columns):
        w.value[column], w.kept_weight[column] = 0.0, 1.0
        if cold:
            _put_on_bound(w, column, lp.cost[column] < 0.0)
        elif stored[column] == BASIC:
            w.status[column] = BASIC
        else:
            _put_on_bound(w, column, stored[column] == AT_UPPER)
    w.used_count = w.used_cut_count = w.factorisations = 0
    for constraint in range(lp.rows + lp.cuts):
        w.status[lp.columns + constraint], w.constraint_place[constraint] = DORMANT, NOWHERE
    for row in range(lp.rows):
        w.price[lp.columns + row] = 0.0
    for constraint in range(lp.rows + lp.cuts):
        logical = lp.columns + constraint
        status = UNKNOWN if cold else stored[logical]
        if AT_LOWER <= status <= BASIC or not _is_lazy(lp, constraint):
            _use(lp, w, constraint, 0.0)
            if AT_LOWER <= status <= AT_ZERO:
                _put_on_bound(w, logical, status == AT_UPPER)


@compiled
def is_basis(lp: Program, stored: Bytes) -> bool:
    """Factorisation repairs a wrong count of basic variables, so any known statuses will do."""
    strange = 0
    for column in range(lp.columns):
        strange += (stored[column] == UNKNOWN) | (stored[column] > BASIC)
    return strange == 0


@compiled
def store_basis(lp: Program, w: Workspace, stored: Bytes) -> None:
    for variable in range(lp.columns + lp.rows + lp.cuts):
        stored[variable] = w.status[variable]
    for k in range(w.used_count):
        logical = lp.columns + w.used[k]
        if w.status[logical] == BASIC and _is_lazy(lp, w.used[k]):
            stored[logical] = DORMANT


@compiled
def _put_on_bound(w: Workspace, variable: int, prefer_upper: bool) -> None:
    no_lower, no_upper = math.isinf(w.lower[variable]), math.isinf(w.upper[variable])
    make_nonbasic(w, variable, prefer_upper if no_lower == no_upper else no_lower)


@compiled
def _is_lazy(lp: Program, constraint: int) -> bool:
    return bool(constraint >= lp.rows or lp.lazy[constraint] != 0)


@compiled
def _use(lp: Program, w: Workspace, constraint: int, activity: float) -> None:
    logical = lp.columns + constraint
    w.status[logical], w.value[logical], w.price[logical], w.kept_weight[logical] = BASIC, activity, 0.0, 1.0
    w.last_binding[constraint] = w.factorisations
    _list(lp, w, constraint)


@compiled
def _list(lp: Program, w: Workspace, constraint: int) -> None:
    w.used[w.used_count] = constraint
    w.used_count += 1
    if constraint >= lp.rows:
        w.used_cuts[w.used_cut_count] = constraint - lp.rows
        w.used_cut_count += 1


@compiled
def use_violated(lp: Program, w: Workspace) -> int:
    """Take in the most violated constraint of each family, and return how many. The factors lack them as yet."""
    families, lower, upper = 0, w.lower[lp.columns :], w.upper[lp.columns :]
    for first in range(0, lp.rows + lp.cuts, SCAN_BLOCK):
        end, suspects = min(first + SCAN_BLOCK, lp.rows + lp.cuts), 0
        for i in range(first, end):  # vectorises, and clears most blocks
            suspects += (lower[i] - w.activity[i] > FEASIBLE) | (w.activity[i] - upper[i] > FEASIBLE)
        for i in range(first, end if suspects else first):
            family = lp.columns + lp.family[i] if i < lp.rows else lp.cut_target[i - lp.rows]
            excess = max(lower[i] - w.activity[i], w.activity[i] - upper[i])
            if excess > w.worst_excess[family] and _is_wanted(lp, w, i):
                w.violated[families] = family
                families += w.worst_excess[family] == 0.0
                w.worst_of_family[family], w.worst_excess[family] = i, excess
    for k in range(families):
        constraint = w.worst_of_family[w.violated[k]]
        w.worst_excess[w.violated[k]] = 0.0
        _use(lp, w, constraint, w.activity[constraint])
    return families


@compiled
def _is_wanted(lp: Program, w: Workspace, constraint: int) -> bool:
    logical = lp.columns + constraint
    return w.status[logical] == DORMANT and violation(w.activity[constraint], w.lower[logical], w.upper[logical]) > 0.0


@compiled
def append_newest(lp: Program, w: Workspace, count: int) -> bool:
    """Extend the factors by the last `count` constraints in use; false if new factors are the better way."""
    if count > MOST_ROWS_APPENDED or not lu.has_room(w.factors, count + 1):
        return False
    for k in range(w.used_count - count, w.used_count):
        constraint, row = w.used[k], w.inverse_row
        add_basic_entries(lp, w, constraint, row)
        lu.solve_transposed(w.factors, row)
        weight = 1.0 + keep_constraints(w, row)
        clear(row)
        place = lu.append_row(w.factors)
        w.constraint_at[place], w.constraint_place[constraint] = constraint, place
        make_basic(w, lp.columns + constraint, place, w.activity[constraint], weight)
    return True


@compiled
def keep_constraints(w: Workspace, row: Marked) -> float:
    """Drop from a row of the inverse the places of no constraint, and return its squared norm."""
    norm, count = 0.0, 0
    for k in range(row.count):
        place = row.index[k]
        real = w.constraint_at[place] != NONE
        row.value[place] *= real
        norm += row.value[place] * row.value[place]
        row.index[count] = place
        count += real
    row.count = count
    return norm


@compiled
def retire_idle(lp: Program, w: Workspace) -> None:
    """Before new factors: save what is kept by place, and put lazy constraints that have long had slack to sleep."""
    for place in range(NOWHERE + 1, w.factors.size):
        variable = w.variable_at[place]
        if variable != NONE:
            w.value[variable], w.kept_weight[variable] = w.basic_value[place], w.weight[place]
    count = w.used_count
    w.used_count = w.used_cut_count = 0
    w.factorisations += 1
    for k in range(count):
        constraint = w.used[k]
        logical = lp.columns + constraint
        if w.status[logical] != BASIC or violation(w.value[logical], w.lower[logical], w.upper[logical]) > 0.0:
            w.last_binding[constraint] = w.factorisations
        if _is_lazy(lp, constraint) and w.factorisations - w.last_binding[constraint] > IDLE_FACTORISATIONS:
            w.status[logical], w.constraint_place[constraint], w.price[logical] = DORMANT, NOWHERE, 0.0
        else:
            _list(lp, w, constraint)


@compiled
def factor_basis(lp: Program, w: Workspace) -> int:
    """Make new factors. `REPAIRED` says that the basis was singular and has changed."""
    e, basics = w.elimination, _list_basics(lp, w)
    if not _gather_basis(lp, w, basics) or not factorise(e, w.used_count, basics, w.factors):
        return NO_ROOM
    outcome, w.update_work = FACTORED, 0
    for k in range(basics):
        if e.column_place[k] == NOWHERE:
            _put_on_bound(w, w.basics[k], False)
            outcome = REPAIRED
    for place in range(NOWHERE + 1, w.factors.size):
        constraint = w.used[e.row_at[place]]
        w.constraint_at[place], w.constraint_place[constraint] = constraint, place
        if e.column_at[place] == NONE:
            outcome = REPAIRED
        variable = lp.columns + constraint if e.column_at[place] == NONE else w.basics[e.column_at[place]]
        make_basic(w, variable, place, w.value[variable], w.kept_weight[variable])
    return outcome


@compiled
def _list_basics(lp: Program, w: Workspace) -> int:
    count = 0
    for column in range(lp.columns):
        w.basics[count] = column
        count += w.status[column] == BASIC
    for k in range(w.used_count):
        w.basics[count] = lp.columns + w.used[k]
        count += w.status[lp.columns + w.used[k]] == BASIC
    return count


@compiled
def _gather_basis(lp: Program, w: Workspace, basics: int) -> bool:
    """Write out the basic columns, with rows numbered as in the list of constraints in use."""
    for k in range(w.used_count):
        w.constraint_place[w.used[k]] = k + 1
    matrix, end = w.elimination.by_column, 0
    for k in range(basics):
        variable, matrix.start[k] = w.basics[k], end
        if end + w.used_count >= w.factors.entry_limit:
            return False
        if variable >= lp.columns:
            matrix.index[end], matrix.value[end] = w.constraint_place[variable - lp.columns] - 1, -1.0
            end += 1
            continue
        for entry in range(lp.by_column.start[variable], lp.by_column.start[variable + 1]):
            row = w.constraint_place[lp.by_column.index[entry]]
            matrix.index[end], matrix.value[end] = row - 1, lp.by_column.value[entry]
            end += row != NOWHERE
        for c in range(w.used_cut_count if lp.in_cuts[variable] else 0):
            value = cut_entry(lp, w.used_cuts[c], variable)
            matrix.index[end], matrix.value[end] = w.constraint_place[lp.rows + w.used_cuts[c]] - 1, value
            end += value != 0.0
    matrix.start[basics] = end
    return True
