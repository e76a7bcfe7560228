"""New factors for the basis over the constraints in use."""

from cobre_engine.lp.basis import BASIC
from cobre_engine.lp.kernel import inverse, lu
from cobre_engine.lp.kernel.elimination import factorise
from cobre_engine.lp.kernel.products import add_column, cut_entry
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import clear
from cobre_engine.lp.kernel.structures import INVERSE_PLACES, NONE, NOWHERE, Program, Workspace
from cobre_engine.lp.kernel.variables import make_basic, put_on_bound

FACTORED, REPAIRED, NO_ROOM = range(3)
MOST_ROWS_INVERTED = INVERSE_PLACES - 6  # leaves room for rows to join


@compiled
def factor_basis(lp: Program, w: Workspace) -> int:
    """Make new factors. `REPAIRED` says that the basis was singular and has changed."""
    e, basics = w.elimination, _list_basics(lp, w)
    for k in range(w.used_count):
        w.constraint_place[w.used[k]] = k + 1  # both ways below start from this numbering
    if not w.needs_factors and basics == w.used_count <= MOST_ROWS_INVERTED and _invert(lp, w):
        return FACTORED
    w.factors.inverted = False
    if not _gather_basis(lp, w, basics) or not factorise(e, w.used_count, basics, w.factors):
        return NO_ROOM
    outcome, w.update_work = FACTORED, 0
    for k in range(basics):
        if e.column_place[k] == NOWHERE:
            put_on_bound(w, w.basics[k], False)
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
def _invert(lp: Program, w: Workspace) -> bool:
    """Gauss-Jordan: each basic column takes the place of a nonbasic logical. False if a pivot is small."""
    f = w.factors
    f.inverted, f.size = True, w.used_count + 1
    inverse.begin(f.inverse, f.size)
    for place in range(NOWHERE + 1, f.size):
        logical = lp.columns + w.used[place - 1]
        w.constraint_at[place] = w.used[place - 1]
        w.variable_at[place] = logical if w.status[logical] == BASIC else NONE
    for k in range(w.used_count):
        if w.basics[k] < lp.columns and not _bring_in(lp, w, w.basics[k]):
            return False
    for place in range(NOWHERE + 1, f.size):
        variable = w.variable_at[place]
        make_basic(w, variable, place, w.value[variable], w.kept_weight[variable])
    return True


@compiled
def _bring_in(lp: Program, w: Workspace, column: int) -> bool:
    add_column(lp, w, column, 1.0, w.column)
    lu.solve(w.factors, w.column)
    best, largest = NOWHERE, 0.0
    for place in range(NOWHERE + 1, w.factors.size):
        size = abs(w.column.value[place]) if w.variable_at[place] == NONE else 0.0
        best, largest = place if size > largest else best, max(size, largest)
    clear(w.column)
    if largest < inverse.SMALLEST_PIVOT:
        return False
    inverse.replace_column(w.factors.inverse, w.factors.size, best)
    w.variable_at[best] = column
    return True


@compiled
def _gather_basis(lp: Program, w: Workspace, basics: int) -> bool:
    """Write out the basic columns, with rows numbered as in the list of constraints in use."""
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
