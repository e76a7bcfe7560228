"""Solves with the factors of a basis, and their updates (Forrest and Tomlin).

An update only appends: a row to L, and a column to U, at a new place. So both stay triangular in the order of places,
and the place of a variable that leaves is given up by a zero in the inverse diagonal.
"""

from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.sparse import append_line, pack, solve_backward, solve_forward
from cobre_engine.lp.kernel.state import MAX_UPDATES, NOWHERE, Factors, Vector


@compiled
def solve(f: Factors, vector: Vector) -> None:
    """B⁻¹·vector: from the places of constraints to those of variables."""
    solve_forward(f.lower, NOWHERE + 1, f.factored, f.size, vector.value)
    solve_backward(f.upper, f.size, vector)


@compiled
def solve_entering(f: Factors, vector: Vector) -> None:
    """As `solve`, and keep what `replace_column` needs."""
    solve_forward(f.lower, NOWHERE + 1, f.factored, f.size, vector.value)
    pack(vector.value, NOWHERE + 1, f.size, f.upper.inverse_diagonal, f.spike)
    solve_backward(f.upper, f.size, vector)


@compiled
def solve_transposed(f: Factors, first: int, vector: Vector) -> None:
    """vector·B⁻¹ for a vector that is zero before `first`. Keeps what `replace_column` and `append_row` need.

    The result also has values at the places that `replace_column` made, which belong to no constraint.
    """
    solve_forward(f.upper, first, f.factored, f.size, vector.value)
    pack(vector.value, first, f.size, f.upper.inverse_diagonal, f.multipliers)
    solve_backward(f.lower, f.size, vector)


@compiled
def has_room(f: Factors, updates: int) -> bool:
    entries = max(f.lower.lines.start[f.size], f.upper.lines.start[f.size]) + updates * (f.size + updates)
    return bool(f.size + updates <= f.factored + MAX_UPDATES and entries <= f.entry_limit)


@compiled
def replace_column(f: Factors, leaving: int, pivot: float) -> int:
    """After `solve_transposed` of the unit vector at `leaving`, and `solve_entering`. Returns the new place."""
    f.upper.inverse_diagonal[leaving] = 0.0
    return _append(f, -1.0, pivot)


@compiled
def append_row(f: Factors) -> int:
    """Add a constraint whose logical is basic, after `solve_transposed` of its entries. Returns the place of both."""
    f.spike.count = 0
    return _append(f, 1.0, -1.0)


@compiled
def _append(f: Factors, sign: float, diagonal: float) -> int:
    place = f.size
    append_line(f.lower.lines, place, sign, f.multipliers)
    append_line(f.upper.lines, place, 1.0, f.spike)
    f.lower.inverse_diagonal[place] = 1.0
    f.upper.inverse_diagonal[place] = 1.0 / diagonal
    f.size = place + 1
    return place


@compiled
def appended_entries(f: Factors) -> int:
    lower, upper = f.lower.lines.start, f.upper.lines.start
    return int(lower[f.size] - lower[f.factored] + upper[f.size] - upper[f.factored])


@compiled
def factored_entries(f: Factors) -> int:
    return int(f.lower.lines.start[f.factored] + f.upper.lines.start[f.factored])
