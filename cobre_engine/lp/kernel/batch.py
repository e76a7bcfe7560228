"""Units of solves, from the caller's numbers to the caller's numbers."""

import math

from cobre_engine.arrays import Bytes, Floats
from cobre_engine.lp.kernel import chains, simplex
from cobre_engine.lp.kernel.order import branches, plan_visits
from cobre_engine.lp.kernel.records import atomic_add, compiled
from cobre_engine.lp.kernel.solution import follow_bounds
from cobre_engine.lp.kernel.sparse import add_line, dot
from cobre_engine.lp.kernel.structures import NONE, Batch, Plan, Program, Workspace
from cobre_engine.lp.kernel.working_set import is_basis, store_basis

MOST_SOLVES_PROBED = 100


@compiled
def solve_batch(lp: Program, w: Workspace, plan: Plan, batch: Batch) -> int:
    """Returns how many solves have no certified optimum so far. Their objective is NaN.

    Threads share a batch of one unit by calling this together, each with its own `w`.
    """
    w.factors.entry_limit = lp.entry_limit
    for column in range(lp.columns):
        w.lower[column], w.upper[column] = lp.lower[column], lp.upper[column]
    for cut in range(lp.cuts):
        w.upper[lp.columns + lp.rows + cut] = math.inf
    if batch.shared_cut_rhs:
        _set_cut_bounds(lp, w, batch.cut_rhs)
    failures = 0
    for unit in range(batch.units if batch.solves else 0):
        if not batch.together:
            plan.progress[chains.ARRIVED] = plan.progress[chains.PLANNED] = 0
        w.pivots = 0
        failed = _solve_unit(lp, w, plan, batch, unit)
        atomic_add(batch.fallbacks, unit, failed)
        atomic_add(batch.pivots, unit, w.pivots)
        failures += failed
    return failures


@compiled
def _solve_unit(lp: Program, w: Workspace, plan: Plan, batch: Batch, unit: int) -> int:
    first, failures = unit * batch.solves, 0
    if chains.is_first_to_arrive(plan):
        ready = _plan_unit(lp, w, plan, batch, unit)
        failures += _solve_chain(lp, w, plan, batch, unit, plan.order[0], ready)
    while True:
        head = chains.take_chain(plan)
        if head == NONE:
            return failures
        _set_bounds(lp, w, batch, first + head)
        ready = not math.isnan(batch.objective[first + plan.source[head]])
        ready = ready and simplex.start(lp, w, _basis_of(lp, plan, plan.source[head]), False)
        failures += _solve_chain(lp, w, plan, batch, unit, head, ready)


@compiled
def _plan_unit(lp: Program, w: Workspace, plan: Plan, batch: Batch, unit: int) -> bool:
    """Returns whether `w` holds the unit's stored basis, set up for the first solve of the plan."""
    stored, first, branching = batch.bases[unit * batch.basis_width :], unit * batch.solves, branches(lp, batch.solves)
    _set_bounds(lp, w, batch, first)
    ready = simplex.start(lp, w, stored, not is_basis(lp, stored))
    root = _closest_solve(lp, w, batch, first) if ready and branching else 0
    plan_visits(lp, plan, batch.parameters[first * lp.parameters :], batch.solves, root, branching)
    chains.cut_into_chains(plan, batch.solves)
    if ready and branching:
        _set_bounds(lp, w, batch, first + root)
        follow_bounds(lp, w)
    return ready


@compiled
def _solve_chain(lp: Program, w: Workspace, plan: Plan, batch: Batch, unit: int, head: int, ready: bool) -> int:
    """`w` has the bounds of `head`, and if `ready` a basis for them. Returns the number of failures."""
    stored, first, solve, failures = batch.bases[unit * batch.basis_width :], unit * batch.solves, head, 0
    while solve != NONE:
        if solve != head:
            _set_bounds(lp, w, batch, first + solve)
        if solve != head and ready:
            follow_bounds(lp, w)
        ready = (ready and simplex.optimise(lp, w)) or (simplex.start(lp, w, stored, True) and simplex.optimise(lp, w))
        if ready:
            _write_primal(lp, w, batch, first + solve)
            _write_duals(lp, w, batch, first + solve)
        else:
            batch.objective[first + solve] = math.nan
            failures += 1
        if ready and branches(lp, batch.solves):
            store_basis(lp, w, _basis_of(lp, plan, solve))
        if ready and solve == plan.order[batch.solves // 2]:  # as near as any to whatever comes next
            store_basis(lp, w, stored)
        chains.finish(plan, solve)
        solve = plan.successor[solve]
    return failures


@compiled
def _basis_of(lp: Program, plan: Plan, solve: int) -> Bytes:
    return plan.bases[solve * (lp.columns + lp.rows + lp.cuts) :]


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
    for state in range(lp.states):
        batch.state[solve * lp.states + state] = w.state_value[state]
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
