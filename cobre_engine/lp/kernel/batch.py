"""Units of solves, from the caller's numbers to the caller's numbers."""

import math

from cobre_engine.lp.kernel import simplex
from cobre_engine.lp.kernel.order import plan_visits
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import add_line, dot
from cobre_engine.lp.kernel.state import Batch, Program, Workspace
from cobre_engine.lp.kernel.working_set import is_basis, store_basis


@compiled
def solve_batch(lp: Program, w: Workspace, batch: Batch) -> int:
    """Returns how many solves have no certified optimum. Their objective is NaN."""
    w.factors.entry_limit = lp.entry_limit
    for column in range(lp.columns):
        w.lower[column], w.upper[column] = lp.lower[column], lp.upper[column]
    for cut in range(lp.cuts):
        w.upper[lp.columns + lp.rows + cut] = math.inf
    failures = 0
    for unit in range(batch.units):
        batch.fallbacks[unit] = _solve_unit(lp, w, batch, unit)
        batch.pivots[unit] = w.pivots
        failures += batch.fallbacks[unit]
    return failures


@compiled
def _solve_unit(lp: Program, w: Workspace, batch: Batch, unit: int) -> int:
    stored, first = batch.bases[unit * batch.basis_width :], unit * batch.solves
    plan_visits(lp, w, batch.parameters[first * lp.parameters :], batch.solves)
    w.pivots, failures, solved = 0, 0, False
    for visit in range(batch.solves):
        solve = first + w.visit_order[visit]
        _set_bounds(lp, w, batch, solve)
        if solved:
            simplex.restart(lp, w)
        solved = (solved or simplex.start(lp, w, stored, not is_basis(lp, stored))) and simplex.optimise(lp, w)
        solved = solved or (simplex.start(lp, w, stored, True) and simplex.optimise(lp, w))
        if not solved:
            batch.objective[solve] = math.nan
            failures += 1
            continue
        _write_primal(lp, w, batch, solve)
        _write_duals(lp, w, batch, solve)
        if visit == batch.solves // 2:
            store_basis(lp, w, stored)
    return failures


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
    for cut in range(lp.cuts):
        lower[lp.rows + cut] = batch.cut_rhs[solve * lp.cuts + cut] * lp.cut_scale[cut]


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
    duals, cut_duals = w.price[lp.columns :], batch.cut_duals[solve * lp.cuts :]
    for p in range(lp.parameters):
        gradient = lp.parameter_cost[p] - lp.cost_unit * dot(lp.by_parameter, p, duals)
        batch.parameter_gradient[solve * lp.parameters + p] = gradient
    for cut in range(lp.cuts):
        cut_duals[cut] = 0.0
    for k in range(w.used_cut_count):
        cut = w.used_cuts[k]
        cut_duals[cut] = duals[lp.rows + cut] * lp.cost_unit * lp.cut_scale[cut]
    for row in range(lp.rows if batch.full else 0):
        batch.row_duals[solve * lp.rows + row] = duals[row] * lp.cost_unit / lp.row_unit[row]
