"""The explicit inverse of a tiny basis, which stands in for its factors.

Sparse solves of that size spend their time on mispredicted branches, and these loops have few. An inverse is less
accurate than factors, so it is only the first try. Unlike them, it lets a new variable take the old one's place.
"""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import compiled, lowest_bit
from cobre_engine.lp.kernel.sparse import NEGLIGIBLE
from cobre_engine.lp.kernel.structures import INVERSE_PLACES, NOWHERE, Inverse, Marked

SMALLEST_PIVOT = 1e-7


@compiled
def begin(inverse: Inverse, size: int) -> None:
    """The basis of logicals, each at its constraint's place."""
    for entry in range(size * INVERSE_PLACES):
        inverse.value[entry] = 0.0
    for place in range(NOWHERE + 1, size):
        inverse.value[place * INVERSE_PLACES + place] = -1.0
    inverse.updates = 0


@compiled
def solve(inverse: Inverse, size: int, vector: Marked, result: Floats) -> None:
    """B⁻¹·vector, into both `vector` and `result`."""
    for place in range(INVERSE_PLACES):
        result[place] = 0.0
    marks = vector.marks[0]
    while marks:
        constraint = lowest_bit(marks)
        marks &= marks - 1
        factor, line = vector.value[constraint], inverse.value[constraint * INVERSE_PLACES :]
        for place in range(INVERSE_PLACES):
            result[place] += factor * line[place]
    _store_result(result, size, vector)


@compiled
def solve_transposed(inverse: Inverse, size: int, vector: Marked) -> None:
    """vector·B⁻¹, into both `vector` and `inverse.row`."""
    for constraint in range(size):
        inverse.row[constraint] = 0.0
    marks = vector.marks[0]
    while marks:
        place = lowest_bit(marks)
        marks &= marks - 1
        factor, across = vector.value[place], inverse.value[place:]
        for constraint in range(size if factor != 0.0 else 0):
            inverse.row[constraint] += factor * across[constraint * INVERSE_PLACES]
    _store_result(inverse.row, size, vector)


@compiled
def _store_result(result: Floats, size: int, vector: Marked) -> None:
    count = 0
    for place in range(size):
        vector.value[place] = result[place] if abs(result[place]) > NEGLIGIBLE else 0.0
    for place in range(size):
        vector.index[count] = place
        count += vector.value[place] != 0.0
    vector.count, vector.marks[0] = count, 0


@compiled
def replace_column(inverse: Inverse, size: int, leaving: int) -> None:
    """After `solve` of the entering column into `inverse.column`."""
    reciprocal = 1.0 / inverse.column[leaving]
    for constraint in range(NOWHERE + 1, size):
        line = inverse.value[constraint * INVERSE_PLACES :]
        factor = line[leaving] * reciprocal
        if factor != 0.0:
            for place in range(INVERSE_PLACES):
                line[place] -= factor * inverse.column[place]
            line[leaving] = factor
    inverse.updates += 1


@compiled
def append_row(inverse: Inverse, size: int) -> None:
    """At the place `size`, after `solve_transposed` of its entries."""
    line = inverse.value[size * INVERSE_PLACES :]
    for place in range(INVERSE_PLACES):
        line[place] = 0.0
    for constraint in range(size):
        inverse.value[constraint * INVERSE_PLACES + size] = inverse.row[constraint]
    line[size] = -1.0
