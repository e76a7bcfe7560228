"""Products with the constraints. A cut stays a gradient in the state: it is never written out as a row."""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import Indices, compiled
from cobre_engine.lp.kernel.sparse import add_line, dot, put
from cobre_engine.lp.kernel.structures import NONE, Marked, Program, Sparse, Vector, Workspace

COLUMNS_PER_ROW = 120  # a sum of more rows than one for so many columns is quicker to scan than to list
TRACE = 1e-100  # keeps a sum that cancels from being zero, so that its entry is not listed twice


@compiled
def cut_entry(lp: Program, cut: int, column: int) -> float:
    """weight·[column is the target] - gradient·state_matrix[:, column]."""
    own = lp.cut_weight[cut] if lp.cut_target[cut] == column else 0.0
    return float(own - dot(lp.state_by_column, column, lp.cut_gradient[cut * lp.states :]))


@compiled
def add_column(lp: Program, w: Workspace, variable: int, factor: float, vector: Marked) -> None:
    """Add a multiple of a variable's column, over the constraints in use."""
    if variable >= lp.columns:
        put(vector, w.constraint_place[variable - lp.columns], -factor)
        return
    _add_by_place(lp.by_column, variable, factor, w.constraint_place, vector)
    for k in range(w.used_cut_count if lp.in_cuts[variable] else 0):
        cut = w.used_cuts[k]
        put(vector, w.constraint_place[lp.rows + cut], factor * cut_entry(lp, cut, variable))


@compiled
def add_basic_entries(lp: Program, w: Workspace, constraint: int, vector: Marked) -> None:
    """Add a constraint's entries in the basic columns."""
    if constraint < lp.rows:
        _add_by_place(lp.by_row, constraint, 1.0, w.place, vector)
        return
    cut = constraint - lp.rows
    put(vector, w.place[lp.cut_target[cut]], lp.cut_weight[cut])
    for state in range(lp.states):
        _add_by_place(lp.state_by_row, state, -lp.cut_gradient[cut * lp.states + state], w.place, vector)


@compiled
def _add_by_place(matrix: Sparse, line: int, factor: float, place: Indices, vector: Marked) -> None:
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        put(vector, place[matrix.index[entry]], factor * matrix.value[entry])


@compiled
def combine_rows(lp: Program, w: Workspace, by_place: Marked, result: Vector) -> None:
    """The sum of the constraints, each times its value in `by_place`, over all variables."""
    listed = by_place.count * COLUMNS_PER_ROW < lp.columns
    count, any_cut = 0, False
    for k in range(by_place.count):
        constraint, factor = w.constraint_at[by_place.index[k]], by_place.value[by_place.index[k]]
        count = _add_entry(lp.columns + constraint, -factor, result, count)
        if constraint < lp.rows:
            count = _add_row(lp.by_row, constraint, factor, result, count, listed)
        else:
            cut, any_cut = constraint - lp.rows, True
            with_target = _add_entry(lp.cut_target[cut], factor * lp.cut_weight[cut], result, count)
            count = with_target if listed else count
            _add_gradient(lp, cut, -factor, w.state_price)
    if any_cut:
        for state in range(lp.states):
            count = _add_row(lp.state_by_row, state, w.state_price[state], result, count, listed)
            w.state_price[state] = 0.0
    result.count, result.unlisted = count, 0 if listed else lp.columns


@compiled
def _add_row(matrix: Sparse, line: int, factor: float, result: Vector, count: int, listed: bool) -> int:
    if not listed:
        add_line(matrix, line, factor, result.value)
        return count
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        count = _add_entry(matrix.index[entry], factor * matrix.value[entry], result, count)
    return count


@compiled
def _add_entry(variable: int, value: float, result: Vector, count: int) -> int:
    before = result.value[variable]
    result.index[count], result.value[variable] = variable, before + value + TRACE
    return count + int(before == 0.0)


@compiled
def _add_gradient(lp: Program, cut: int, factor: float, by_state: Floats) -> None:
    gradient = lp.cut_gradient[cut * lp.states :]
    for state in range(lp.states):
        by_state[state] += factor * gradient[state]


@compiled
def compute_activities(lp: Program, w: Workspace) -> None:
    """Of every row and cut, from the data and the columns' values alone."""
    for row in range(lp.rows):
        w.activity[row] = dot(lp.by_row, row, w.value)
    for state in range(lp.states):
        w.state_value[state] = dot(lp.state_by_row, state, w.value)
    _compute_cut_activities(lp, w)


@compiled
def _compute_cut_activities(lp: Program, w: Workspace) -> None:
    """Four states a pass, which quarters the traffic to the activities."""
    activity, value = w.activity[lp.rows :], w.state_value
    stride, fours = lp.cut_capacity, lp.states - lp.states % 4
    if lp.only_target == NONE:
        for cut in range(lp.cuts):
            activity[cut] = lp.cut_weight[cut] * w.value[lp.cut_target[cut]]
    else:  # the same, in a way that vectorises
        target = w.value[lp.only_target]
        for cut in range(lp.cuts):
            activity[cut] = lp.cut_weight[cut] * target
    for state in range(0, fours, 4):
        g = lp.cut_gradient_by_state[state * stride :]
        a, b, c, d = value[state], value[state + 1], value[state + 2], value[state + 3]
        for cut in range(lp.cuts):
            activity[cut] -= (a * g[cut] + b * g[stride + cut]) + (c * g[2 * stride + cut] + d * g[3 * stride + cut])
    for state in range(fours, lp.states):
        g, a = lp.cut_gradient_by_state[state * stride :], value[state]
        for cut in range(lp.cuts):
            activity[cut] -= a * g[cut]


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
            _add_gradient(lp, cut, dual, w.state_price)
    for state in range(lp.states):
        add_line(lp.state_by_row, state, w.state_price[state], w.price)
        w.state_price[state] = 0.0
