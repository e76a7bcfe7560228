"""Solves with the factors of a basis, and their updates (Forrest and Tomlin).

An update only appends: a row to L, and a column to U, at a new place. So both stay triangular in the order of places,
and the place of a variable that leaves is given up by a zero in the inverse diagonal.
A tiny basis may have an `inverse` instead, behind the same functions.
"""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel import inverse
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.structures import INVERSE_PLACES, MAX_UPDATES, Factors, Marked, Vector
from cobre_engine.lp.kernel.triangle import SPARE_ENTRIES, append_line, solve_backward, solve_forward


@compiled
def solve(f: Factors, vector: Marked) -> None:
    """B⁻¹·vector: from the places of constraints to those of variables. Keeps what `replace_column` needs."""
    _solve(f, vector, f.spike, f.inverse.column)


@compiled
def solve_without_spike(f: Factors, vector: Marked) -> None:
    """As `solve`, but leave what an earlier solve kept."""
    _solve(f, vector, f.scratch, f.scratch.value)


@compiled
def _solve(f: Factors, vector: Marked, spike: Vector, column: Floats) -> None:
    if f.inverted:
        inverse.solve(f.inverse, f.size, vector, column)
        return
    solve_forward(f.lower, f.size, vector, spike)
    solve_backward(f.upper, f.size, spike, vector, False)


@compiled
def solve_transposed(f: Factors, vector: Marked) -> None:
    """vector·B⁻¹. Keeps what `replace_column` and `append_row` need.

    The result also has values at the places that `replace_column` made, which belong to no constraint.
    """
    if f.inverted:
        inverse.solve_transposed(f.inverse, f.size, vector)
        return
    solve_forward(f.upper, f.size, vector, f.multipliers)
    solve_backward(f.lower, f.size, f.multipliers, vector, True)


@compiled
def has_room(f: Factors, places: int) -> bool:
    """For so many more places. With all its moves, a crossed line takes under four times its length."""
    if f.inverted:
        return bool(f.size + places <= INVERSE_PLACES)
    entries = max(f.lower.lines.start[f.size], f.upper.lines.start[f.size]) + (SPARE_ENTRIES + places) * (
        f.size + places
    )
    return bool(f.size + places <= f.factored + MAX_UPDATES and 4 * entries <= f.entry_limit)


@compiled
def replace_column(f: Factors, leaving: int, pivot: float) -> int:
    """After `solve_transposed` of the unit vector at `leaving`, and `solve`. Returns the new place."""
    if f.inverted:
        inverse.replace_column(f.inverse, f.size, leaving)
        return leaving
    f.upper.inverse_diagonal[leaving] = 0.0
    return _append(f, -1.0, pivot)


@compiled
def append_row(f: Factors) -> int:
    """Add a constraint whose logical is basic, after `solve_transposed` of its entries. Returns the place of both."""
    if f.inverted:
        inverse.append_row(f.inverse, f.size)
        f.size += 1
        return int(f.size - 1)
    f.spike.count = 0
    return _append(f, 1.0, -1.0)


@compiled
def _append(f: Factors, sign: float, diagonal: float) -> int:
    place = f.size
    append_line(f.lower, place, sign, f.multipliers, 1.0)
    append_line(f.upper, place, 1.0, f.spike, diagonal)
    f.size = place + 1
    return place


@compiled
def appended_entries(f: Factors) -> int:
    """Those that updates have added to L and U."""
    lower, upper = f.lower.lines.start, f.upper.lines.start
    return int(lower[f.size] - lower[f.factored] + upper[f.size] - upper[f.factored])


@compiled
def factored_entries(f: Factors) -> int:
    """Those that the last factorisation put in L and U."""
    return int(f.lower.lines.start[f.factored] + f.upper.lines.start[f.factored])
