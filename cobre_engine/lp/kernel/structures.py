"""The kernel's data.

A *constraint* is a row or a cut, rows first. Each has a *logical* variable that equals its activity and carries its
bounds. A *variable* is a column or a logical, columns first: the order of a stored basis.
A *place* is an index into the factors. Each constraint in use has one, and so has each basic variable.
"""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import Bytes, Floats, Ints
from cobre_engine.lp.kernel.records import Indices, padded_zeros

NOWHERE = 0  # the place of whatever has none. Values written there are ignored, which spares loops a test
NONE = -1
MAX_UPDATES = 200  # places that can be appended to the factors
COUNT_BUCKETS = 8
INVERSE_PLACES = 32


@dataclass
class Sparse:
    """Line i (a row or a column) has the entries from `start[i]` up to `start[i + 1]`."""

    start: Indices
    index: Indices
    value: Floats


@dataclass
class Vector:
    """Dense values, with a list of those that are not zero. All zero between uses."""

    value: Floats
    index: Indices
    count: int
    unlisted: int = 0  # so many of the first values are left off the list, as too many of them are not zero


@dataclass
class Marked:
    """Dense values by place, with a bit for each that may not be zero. A solve turns the bits into a list."""

    value: Floats
    marks: Ints
    index: Indices
    count: int


@dataclass
class Program:
    """A scaled program without its cuts. Read-only, and shared between threads."""

    columns: int
    rows: int
    states: int
    parameters: int
    watched: int
    cost: Floats
    lower: Floats  # [column, then row]
    upper: Floats
    lazy: Bytes
    group: Indices  # [row]; the first row with the same columns
    in_cuts: Bytes  # [column]; it is in a state, or the target of a cut
    by_row: Sparse
    by_column: Sparse
    state_by_row: Sparse
    state_by_column: Sparse
    by_parameter: Sparse
    parameter_cost: Floats
    constant: float
    cost_unit: float
    column_unit: Floats
    row_unit: Floats
    # The cuts, as in `lp.cuts.Cuts`.
    cuts: int
    entry_limit: int  # of the factors: from this program, not from a workspace that earlier calls have grown
    cut_capacity: int
    only_target: int  # of all cuts, or `NONE` if they have several
    cut_gradient: Floats  # [cut, state]
    cut_gradient_by_state: Floats  # [state, cut capacity]
    cut_target: Ints
    cut_weight: Floats
    cut_scale: Floats


@dataclass
class Batch:
    """The arguments and results of `LoadedProgram.solve`."""

    units: int
    solves: int
    basis_width: int
    full: int
    shared_cut_rhs: int
    cuts_reported: int
    together: int  # several threads share the one unit
    parameters: Floats
    cut_rhs: Floats
    bases: Bytes
    objective: Floats
    state: Floats
    watched: Floats
    parameter_gradient: Floats
    cut_duals: Floats
    columns: Floats
    row_duals: Floats
    fallbacks: Ints
    pivots: Ints


@dataclass
class Triangle:
    """A triangular factor by places: the rows of L, or the columns of U. A line's entries lie before its own place."""

    lines: Sparse
    owner: Indices  # [entry of `lines`]; its line
    crossed: Sparse  # the transpose, whose lines grow: each runs to its `end`, and moves when it reaches its `limit`
    end: Indices
    limit: Indices
    free: int  # the first entry of `crossed` that no line owns
    inverse_diagonal: Floats  # zero at a place that has been given up


@dataclass
class Inverse:
    """B⁻¹ as a dense matrix."""

    value: Floats  # [place of a constraint, place of a variable], both up to `INVERSE_PLACES`
    column: Floats  # the last entering column, solved
    row: Floats  # the last leaving or joining row, solved
    updates: int


@dataclass
class Factors:
    """B = L·U, with the updates since the last factorisation."""

    inverted: int  # `inverse` stands in for the triangles
    inverse: Inverse
    lower: Triangle
    upper: Triangle
    factored: int  # places from the last factorisation, `NOWHERE` included
    size: int  # with those appended since
    entry_limit: int
    spike: Vector  # the last entering column after L, with its values in the order of its list
    multipliers: Vector  # the last leaving row after U, likewise
    scratch: Vector


@dataclass
class Elimination:
    """Scratch for one factorisation. Rows and columns are those of the basis matrix."""

    by_column: Sparse
    by_row: Sparse
    row_count: Indices  # entries in columns that have no pivot yet
    column_count: Indices
    row_place: Indices
    column_place: Indices
    row_at: Indices
    column_at: Indices
    waiting: Indices  # [count bucket, row]
    waiting_count: Indices
    pending: Ints  # a bit for each place that the row in hand still has to be reduced by
    seen: Bytes
    row: Vector


@dataclass
class Candidates:
    """Variables that may enter the basis."""

    variable: Indices
    rate: Floats  # how fast a dual step uses up `room`
    room: Floats  # the reduced cost, positive on its feasible side
    count: int
    flipped: Indices
    flips: int


@dataclass
class Plan:
    """How a unit's solves follow one another. The threads that share the unit share this."""

    order: Indices
    source: Indices  # [solve]; the solve that it starts from
    distance: Floats  # [solve]; from its source
    weight: Floats  # [parameter]
    bases: Bytes  # [solve, variable]
    branch_size: Indices  # [solve]; it and all that descend from it
    successor: Indices  # [solve]; the next in its chain
    heads: Indices  # of the chains but the first
    head_count: int
    # Counters, which only `atomic_add` may touch while threads share them.
    progress: Ints
    claims: Ints  # [solve]
    finished: Ints  # [solve]


@dataclass
class Workspace:
    """All that one thread changes. Nothing in it outlasts a unit."""

    # [variable]
    status: Bytes
    lower: Floats
    upper: Floats
    value: Floats  # of a basic variable, only after `compute_primal`
    price: Floats  # reduced cost; a logical's is its constraint's dual
    direction: Floats  # +1 or -1 where a nonbasic variable may move that way, else 0
    place: Indices
    kept_weight: Floats
    # [constraint]
    activity: Floats
    constraint_place: Indices
    last_binding: Indices  # the number of factorisations made when it last bound or came into use
    # [place]
    variable_at: Indices
    constraint_at: Indices
    basic_value: Floats
    basic_lower: Floats
    basic_upper: Floats
    weight: Floats  # squared norm of the row of the basis inverse
    merit: Ints  # squared infeasibility over weight, packed with the place so that one maximum finds both
    # Lists.
    used: Indices
    used_count: int
    used_cuts: Indices
    used_cut_count: int
    basics: Indices
    violated: Indices
    worst_of_group: Indices
    worst_excess: Floats
    state_value: Floats
    state_price: Floats

    factors: Factors
    elimination: Elimination
    candidates: Candidates
    pivot_row: Vector  # [variable]
    inverse_row: Marked
    column: Marked
    change: Marked

    needs_factors: int  # after a cold start or a restart, even a tiny basis gets factors
    pivots: int
    steps_left: int
    factorisations: int
    update_work: int  # spent on what was appended to the factors since the last factorisation


def new_workspace(variables: int, places: int, entries: int, states: int) -> Workspace:
    """Room for any program within these sizes. `places` counts the variables and `MAX_UPDATES`."""
    return Workspace(
        status=np.zeros(variables, np.uint8),
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        value=np.zeros(variables),
        price=np.zeros(variables),
        direction=np.zeros(variables),
        place=_indices(variables),
        kept_weight=np.zeros(variables),
        activity=np.zeros(places),
        constraint_place=_indices(places),
        last_binding=_indices(places),
        variable_at=_indices(places),
        constraint_at=_indices(places),
        basic_value=np.zeros(places),
        basic_lower=np.zeros(places),
        basic_upper=np.zeros(places),
        weight=np.zeros(places),
        merit=np.zeros(places, np.int64),
        used=_indices(places),
        used_count=0,
        used_cuts=_indices(places),
        used_cut_count=0,
        basics=_indices(variables),
        violated=_indices(places),
        worst_of_group=_indices(variables),
        worst_excess=np.zeros(variables),
        state_value=np.zeros(states),
        state_price=np.zeros(states),
        factors=new_factors(places, entries),
        elimination=new_elimination(places, entries),
        candidates=Candidates(
            _indices(variables), np.zeros(variables + 1), np.zeros(variables + 1), 0, _indices(variables), 0
        ),
        pivot_row=new_vector(variables),
        inverse_row=new_marked(places),
        column=new_marked(places),
        change=new_marked(places),
        needs_factors=0,
        pivots=0,
        steps_left=0,
        factorisations=0,
        update_work=0,
    )


def new_plan(variables: int, parameters: int, solves: int) -> Plan:
    return Plan(
        order=_indices(solves),
        source=_indices(solves),
        distance=np.zeros(solves),
        weight=np.zeros(parameters),
        bases=np.zeros(solves * variables, np.uint8),
        branch_size=_indices(solves),
        successor=_indices(solves),
        heads=_indices(solves),
        head_count=0,
        progress=np.zeros(2, np.int64),
        claims=np.zeros(solves, np.int64),
        finished=np.zeros(solves, np.int64),
    )


def new_factors(places: int, entries: int) -> Factors:
    lower, upper = (
        Triangle(
            _sparse(places, entries),
            np.empty(entries, np.int32),
            _sparse(places, entries),
            _indices(places),
            _indices(places),
            0,
            np.zeros(places),
        )
        for _ in range(2)
    )
    inverse = Inverse(np.zeros(INVERSE_PLACES**2), np.zeros(INVERSE_PLACES), np.zeros(INVERSE_PLACES), 0)
    return Factors(0, inverse, lower, upper, 0, 0, entries, new_vector(places), new_vector(places), new_vector(places))


def new_elimination(places: int, entries: int) -> Elimination:
    return Elimination(
        by_column=_sparse(places, entries),
        by_row=_sparse(places, entries),
        row_count=_indices(places),
        column_count=_indices(places),
        row_place=_indices(places),
        column_place=_indices(places),
        row_at=_indices(places),
        column_at=_indices(places),
        waiting=_indices(COUNT_BUCKETS * places),
        waiting_count=_indices(COUNT_BUCKETS),
        pending=padded_zeros(places // 64 + 1, np.int64),
        seen=np.zeros(places, np.uint8),
        row=new_vector(places),
    )


def new_vector(size: int) -> Vector:
    return Vector(np.zeros(size), _indices(size), 0)


def new_marked(size: int) -> Marked:
    return Marked(np.zeros(size), padded_zeros(size // 64 + 1, np.int64), _indices(size), 0)


def _sparse(places: int, entries: int) -> Sparse:
    return Sparse(_indices(places + 1), np.empty(entries + 1, np.int32), np.empty(entries + 1))


def _indices(size: int) -> Indices:
    return padded_zeros(size + 1, np.int32)  # lists are written one past their end, and only then counted or not
