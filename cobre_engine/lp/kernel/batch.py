"""Units of solves, from the caller's numbers to the caller's numbers."""

import math

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel import simplex
from cobre_engine.lp.kernel.order import plan_visits
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.solution import follow_bounds
from cobre_engine.lp.kernel.sparse import add_line, dot
from cobre_engine.lp.kernel.state import Batch, Program, Workspace
from cobre_engine.lp.kernel.working_set import is_basis, store_basis

BRANCHING_ROWS = 30  # with fewer, going back to an earlier basis costs more than the pivots that it saves
MOST_SOLVES_PROBED = 100


@compiled
def solve_batch(lp: Program, w: Workspace, batch: Batch) -> int:
    """Returns how many solves have no certified optimum. Their objective is NaN."""
    w.factors.entry_limit = lp.entry_limit
    for column in range(lp.columns):
        w.lower[column], w.upper[column] = lp.lower[column], lp.upper[column]
    for cut in range(lp.cuts):
        w.upper[lp.columns + lp.rows + cut] = math.inf
    if batch.shared_cut_rhs:
        _set_cut_bounds(lp, w, batch.cut_rhs)
    failures = 0
    for unit in range(batch.units if batch.solves else 0):
        batch.fallbacks[unit] = _solve_unit(lp, w, batch, unit)
        batch.pivots[unit] = w.pivots
        failures += batch.fallbacks[unit]
    return failures


@compiled
def _solve_unit(lp: Program, w: Workspace, batch: Batch, unit: int) -> int:
    stored, first, plan = batch.bases[unit * batch.basis_width :], unit * batch.solves, w.plan
    width, branching = lp.columns + lp.rows + lp.cuts, lp.rows >= BRANCHING_ROWS and batch.solves > 2
    _set_bounds(lp, w, batch, first)
    ready = simplex.start(lp, w, stored, not is_basis(lp, stored))
    last = _closest_solve(lp, w, batch, first) if ready and branching else 0
    plan_visits(lp, plan, batch.parameters[first * lp.parameters :], batch.solves, last, branching)
    w.pivots = failures = 0
    for visit in range(batch.solves):
        solve, source = plan.order[visit], plan.source[plan.order[visit]]
        if visit or branching:
            _set_bounds(lp, w, batch, first + solve)
        if source != last and not math.isnan(batch.objective[first + source]):
            ready = simplex.start(lp, w, plan.bases[source * width :], False)
        elif ready:
            follow_bounds(lp, w)
        ready = (ready and simplex.optimise(lp, w)) or (simplex.start(lp, w, stored, True) and simplex.optimise(lp, w))
        last = solve
        if not ready:
            batch.objective[first + solve] = math.nan
            failures += 1
            continue
        _write_primal(lp, w, batch, first + solve)
        _write_duals(lp, w, batch, first + solve)
        if branching:
            store_basis(lp, w, plan.bases[solve * width :])
        if visit == batch.solves // 2:  # as near as any to whatever comes next
            store_basis(lp, w, stored)
    return failures


@compiled
def _closest_solve(lp: Program, w: Workspace, batch: Batch, first: int) -> int:
    """The solve for which the basis in hand has the fewest infeasibilities."""
    closest, fewest = 0, simplex.count_infeasible(w)
    for solve in range(1, min(batch.solves, MOST_SOLVES_PROBED)):
        _set_bounds(lp, w, batch, first + solve)
        follow_bounds(lp, w)
        count = simplex.count_infeasible(w)
        if count < fewest:
            closest, fewest = solve, count
    return closest


@compiled
def _set_bounds(lp: Program, w: Workspace, batch: Batch, solve: int) -> None:
    lower, upper = w.lower[lp.columns :], w.upper[lp.columns :]
    for row in range(lp.rows):
        lower[row] = 0.0
    for p in range(lp.parameters):
        add_line(lp.by_parameter, p, -batch.parameters[solve * lp.parameters + p], lower)
    for row in range(lp.rows):
        upper[row] = lower[row] + lp.upper[lp.columns + row]
        lower[row] += lp.lower[lp.columns + row]
    if not batch.shared_cut_rhs:
        _set_cut_bounds(lp, w, batch.cut_rhs[solve * lp.cuts :])


@compiled
def _set_cut_bounds(lp: Program, w: Workspace, cut_rhs: Floats) -> None:
    for cut in range(lp.cuts):
        w.lower[lp.columns + lp.rows + cut] = cut_rhs[cut] * lp.cut_scale[cut]


@compiled
def _write_primal(lp: Program, w: Workspace, batch: Batch, solve: int) -> None:
    objective = fixed = 0.0
    for column in range(lp.columns):
        objective += lp.cost[column] * w.value[column]
    for p in range(lp.parameters):
        fixed += lp.parameter_cost[p] * batch.parameters[solve * lp.parameters + p]
    batch.objective[solve] = objective * lp.cost_unit + (fixed + lp.constant)
    batch.watched[solve] = w.value[lp.watched] * lp.column_unit[lp.watched]
    for form in range(lp.forms):
        batch.forms[solve * lp.forms + form] = w.form_value[form]
    for column in range(lp.columns if batch.full else 0):
        batch.columns[solve * lp.columns + column] = w.value[column] * lp.column_unit[column]


@compiled
def _write_duals(lp: Program, w: Workspace, batch: Batch, solve: int) -> None:
    duals, cut_duals = w.price[lp.columns :], batch.cut_duals[solve * batch.cuts_reported :]
    for p in range(lp.parameters):
        gradient = lp.parameter_cost[p] - lp.cost_unit * dot(lp.by_parameter, p, duals)
        batch.parameter_gradient[solve * lp.parameters + p] = gradient
    for cut in range(batch.cuts_reported):
        cut_duals[cut] = 0.0
    for k in range(w.used_cut_count if batch.cuts_reported else 0):
        cut = w.used_cuts[k]
        cut_duals[cut] = duals[lp.rows + cut] * lp.cost_unit * lp.cut_scale[cut]
    for row in range(lp.rows if batch.full else 0):
        batch.row_duals[solve * lp.rows + row] = duals[row] * lp.cost_unit / lp.row_unit[row]
