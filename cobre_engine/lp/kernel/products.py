"""Products with the constraints. A cut stays a gradient in the forms: it is never written out as a row."""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import add_line, dot
from cobre_engine.lp.kernel.state import NONE, NOWHERE, Program, Sparse, Vector, Workspace

CANCELLED = 1e-100  # stands for a sum of zero, so that the entry is not listed twice


@compiled
def cut_entry(lp: Program, cut: int, column: int) -> float:
    own = lp.cut_weight[cut] if lp.cut_target[cut] == column else 0.0
    return float(own - dot(lp.forms_by_column, column, lp.cut_gradient[cut * lp.forms :]))


@compiled
def add_column(lp: Program, w: Workspace, variable: int, factor: float, by_place: Floats) -> None:
    """Add a multiple of a variable's column, over the constraints in use."""
    if variable >= lp.columns:
        by_place[w.constraint_place[variable - lp.columns]] -= factor
        return
    for entry in range(lp.by_column.start[variable], lp.by_column.start[variable + 1]):
        by_place[w.constraint_place[lp.by_column.index[entry]]] += factor * lp.by_column.value[entry]
    if lp.in_cuts[variable]:
        for k in range(w.used_cut_count):
            cut = w.used_cuts[k]
            by_place[w.constraint_place[lp.rows + cut]] += factor * cut_entry(lp, cut, variable)


@compiled
def add_basic_entries(lp: Program, w: Workspace, constraint: int, by_place: Floats) -> None:
    """Add a constraint's entries in the basic columns."""
    if constraint < lp.rows:
        _add_by_place(lp.by_row, constraint, 1.0, w, by_place)
    else:
        cut = constraint - lp.rows
        by_place[w.place[lp.cut_target[cut]]] += lp.cut_weight[cut]
        for form in range(lp.forms):
            _add_by_place(lp.forms_by_form, form, -lp.cut_gradient[cut * lp.forms + form], w, by_place)
    by_place[NOWHERE] = 0.0


@compiled
def _add_by_place(matrix: Sparse, line: int, factor: float, w: Workspace, by_place: Floats) -> None:
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        by_place[w.place[matrix.index[entry]]] += factor * matrix.value[entry]


@compiled
def combine_rows(lp: Program, w: Workspace, by_place: Vector, result: Vector) -> None:
    """The sum of the constraints, each times its value in `by_place`, over all variables."""
    count, any_cut = 0, False
    for k in range(by_place.count):
        constraint, factor = w.constraint_at[by_place.index[k]], by_place.value[by_place.index[k]]
        if constraint == NONE:
            continue
        count = _add_entry(lp.columns + constraint, -factor, result, count)
        if constraint < lp.rows:
            count = _add_row(lp.by_row, constraint, factor, result, count)
        else:
            cut, any_cut = constraint - lp.rows, True
            count = _add_entry(lp.cut_target[cut], factor * lp.cut_weight[cut], result, count)
            _add_gradient(lp, cut, -factor, w.form_price)
    if any_cut:
        for form in range(lp.forms):
            count = _add_row(lp.forms_by_form, form, w.form_price[form], result, count)
            w.form_price[form] = 0.0
    result.count = count


@compiled
def _add_row(matrix: Sparse, line: int, factor: float, result: Vector, count: int) -> int:
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        count = _add_entry(matrix.index[entry], factor * matrix.value[entry], result, count)
    return count


@compiled
def _add_entry(variable: int, value: float, result: Vector, count: int) -> int:
    total = result.value[variable] + value
    result.index[count] = variable
    count += int(result.value[variable] == 0.0)
    result.value[variable] = total if total != 0.0 else CANCELLED
    return count


@compiled
def _add_gradient(lp: Program, cut: int, factor: float, by_form: Floats) -> None:
    gradient = lp.cut_gradient[cut * lp.forms :]
    for form in range(lp.forms):
        by_form[form] += factor * gradient[form]


@compiled
def compute_activities(lp: Program, w: Workspace) -> None:
    """Of every row and cut, from the data and the columns' values alone."""
    for row in range(lp.rows):
        w.activity[row] = dot(lp.by_row, row, w.value)
    for form in range(lp.forms):
        w.form_value[form] = dot(lp.forms_by_form, form, w.value)
    activity = w.activity[lp.rows :]
    for cut in range(lp.cuts):
        activity[cut] = lp.cut_weight[cut] * w.value[lp.cut_target[cut]]
    for form in range(lp.forms):
        gradient, value = lp.cut_gradient_by_form[form * lp.cut_capacity :], w.form_value[form]
        if value != 0.0:
            for cut in range(lp.cuts):
                activity[cut] -= value * gradient[cut]


@compiled
def compute_reduced_costs(lp: Program, w: Workspace) -> None:
    """Of every column, from the data and the duals of the constraints in use alone."""
    for column in range(lp.columns):
        w.price[column] = lp.cost[column]
    for k in range(w.used_count):
        constraint = w.used[k]
        dual = w.price[lp.columns + constraint]
        if dual != 0.0 and constraint < lp.rows:
            add_line(lp.by_row, constraint, -dual, w.price)
        elif dual != 0.0:
            cut = constraint - lp.rows
            w.price[lp.cut_target[cut]] -= dual * lp.cut_weight[cut]
            _add_gradient(lp, cut, dual, w.form_price)
    for form in range(lp.forms):
        add_line(lp.forms_by_form, form, w.form_price[form], w.price)
        w.form_price[form] = 0.0
