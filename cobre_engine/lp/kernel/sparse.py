"""Sparse matrices, vectors and triangular solves."""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import compiled
from cobre_engine.lp.kernel.state import NOWHERE, Sparse, Triangle, Vector

NEGLIGIBLE = 1e-15


@compiled
def dot(matrix: Sparse, line: int, dense: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[entry] * dense[matrix.index[entry]]
    return total


@compiled
def size_of_dot(matrix: Sparse, line: int, dense: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += abs(matrix.value[entry] * dense[matrix.index[entry]])
    return total


@compiled
def add_line(matrix: Sparse, line: int, factor: float, dense: Floats) -> None:
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        dense[matrix.index[entry]] += factor * matrix.value[entry]


@compiled
def append_line(matrix: Sparse, line: int, factor: float, packed: Vector) -> None:
    """`packed` holds its values in the order of its list, as `pack` leaves them."""
    first = matrix.start[line]
    for k in range(packed.count):
        matrix.index[first + k] = packed.index[k]
        matrix.value[first + k] = factor * packed.value[k]
    matrix.start[line + 1] = first + packed.count


@compiled
def pack(dense: Floats, first: int, size: int, keep: Floats, packed: Vector) -> None:
    """Copy the values that are not negligible, at the indices where `keep` is not zero."""
    count = 0
    for i in range(first, size):
        packed.index[count] = i
        packed.value[count] = dense[i]
        count += (abs(dense[i]) > NEGLIGIBLE) & (keep[i] != 0.0)
    packed.count = count


@compiled
def transpose(matrix: Sparse, lines: int, width: int, result: Sparse) -> None:
    start = result.start
    for i in range(width + 2):
        start[i] = 0
    for entry in range(matrix.start[lines]):
        start[matrix.index[entry] + 2] += 1
    for i in range(width):
        start[i + 2] += start[i + 1]
    for line in range(lines):
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            target = start[matrix.index[entry] + 1]
            start[matrix.index[entry] + 1] = target + 1
            result.index[target] = line
            result.value[target] = matrix.value[entry]


@compiled
def clear(vector: Vector) -> None:
    for k in range(vector.count):
        vector.value[vector.index[k]] = 0.0
    vector.count = 0


@compiled
def solve_forward(triangle: Triangle, first: int, factored: int, size: int, dense: Floats) -> None:
    """Solve with the lines as rows, for a right-hand side that is zero before `first`."""
    for place in range(first, factored):
        if dense[place] != 0.0:
            value = dense[place] * triangle.inverse_diagonal[place]
            dense[place] = value
            add_line(triangle.crossed, place, -value, dense)
    dense[NOWHERE] = 0.0
    for place in range(max(first, factored), size):
        dense[place] = (dense[place] - dot(triangle.lines, place, dense)) * triangle.inverse_diagonal[place]


@compiled
def solve_backward(triangle: Triangle, size: int, vector: Vector) -> None:
    """Solve with the lines as columns, and list the result."""
    dense, count = vector.value, 0
    for place in range(size - 1, NOWHERE, -1):
        if dense[place] != 0.0:
            value = dense[place] * triangle.inverse_diagonal[place]
            if abs(value) > NEGLIGIBLE:
                dense[place] = value
                add_line(triangle.lines, place, -value, dense)
                vector.index[count] = place
                count += 1
            else:
                dense[place] = 0.0
    dense[NOWHERE] = 0.0
    vector.count = count
