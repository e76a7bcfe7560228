"""The constraints in use and the basis over them. Lazy rows and cuts join when violated and leave when idle."""

from cobre_engine.arrays import Bytes
from cobre_engine.lp.basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, DORMANT, UNKNOWN
from cobre_engine.lp.kernel import lu
from cobre_engine.lp.kernel.products import add_basic_entries
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import clear
from cobre_engine.lp.kernel.structures import NONE, NOWHERE, Marked, Program, Workspace
from cobre_engine.lp.kernel.variables import make_basic, put_on_bound, violation

IDLE_FACTORISATIONS = 1
MOST_ROWS_APPENDED = 40  # beyond that, new factors are cheaper


@compiled
def load_basis(lp: Program, w: Workspace, stored: Bytes, cold: bool) -> None:
    """Take the statuses from `stored`; a cold start has all logicals basic and each column on its cheaper bound."""
    for column in range(lp.columns):
        w.value[column], w.kept_weight[column] = 0.0, 1.0
        if cold:
            put_on_bound(w, column, lp.cost[column] < 0.0)
        elif stored[column] == BASIC:
            w.status[column] = BASIC
        else:
            put_on_bound(w, column, stored[column] == AT_UPPER)
    w.used_count = w.used_cut_count = w.factorisations = 0
    for constraint in range(lp.rows + lp.cuts):
        w.status[lp.columns + constraint], w.constraint_place[constraint] = DORMANT, NOWHERE
    for row in range(lp.rows):
        w.price[lp.columns + row] = 0.0
    for row in range(lp.rows):
        _load_constraint(lp, w, row, UNKNOWN if cold else stored[lp.columns + row])
    for cut in range(lp.rows, lp.rows if cold else lp.rows + lp.cuts):
        if stored[lp.columns + cut] != DORMANT:
            _load_constraint(lp, w, cut, stored[lp.columns + cut])


@compiled
def _load_constraint(lp: Program, w: Workspace, constraint: int, status: int) -> None:
    if AT_LOWER <= status <= BASIC or not _is_lazy(lp, constraint):
        use(lp, w, constraint, 0.0)
        if AT_LOWER <= status <= AT_ZERO:
            put_on_bound(w, lp.columns + constraint, status == AT_UPPER)


@compiled
def is_basis(lp: Program, stored: Bytes) -> bool:
    """Factorisation repairs a wrong count of basic variables, so any known statuses will do."""
    strange = 0
    for column in range(lp.columns):
        strange += (stored[column] == UNKNOWN) | (stored[column] > BASIC)
    return strange == 0


@compiled
def store_basis(lp: Program, w: Workspace, stored: Bytes) -> None:
    """Write the statuses as `lp.basis` has them."""
    for variable in range(lp.columns + lp.rows + lp.cuts):
        stored[variable] = w.status[variable]
    for k in range(w.used_count):
        logical = lp.columns + w.used[k]
        if w.status[logical] == BASIC and _is_lazy(lp, w.used[k]):
            stored[logical] = DORMANT


@compiled
def _is_lazy(lp: Program, constraint: int) -> bool:
    return bool(constraint >= lp.rows or lp.lazy[constraint] != 0)


@compiled
def use(lp: Program, w: Workspace, constraint: int, activity: float) -> None:
    """Add the constraint to those in use, with a basic logical. The factors lack it as yet."""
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
        row.value[place] = row.value[place] if real else 0.0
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
