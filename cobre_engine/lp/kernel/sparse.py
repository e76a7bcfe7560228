"""Sparse matrices and vectors."""

from cobre_engine.arrays import Floats
from cobre_engine.lp.kernel.records import bit, compiled
from cobre_engine.lp.kernel.structures import Marked, Sparse, Vector

NEGLIGIBLE = 1e-15


@compiled
def dot(matrix: Sparse, line: int, dense: Floats) -> float:
    """Σⱼ matrix[line, j]·dense[j]."""
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[entry] * dense[matrix.index[entry]]
    return total


@compiled
def size_of_dot(matrix: Sparse, line: int, dense: Floats) -> float:
    """Σⱼ |matrix[line, j]·dense[j]|, which scales the rounding of `dot`."""
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += abs(matrix.value[entry] * dense[matrix.index[entry]])
    return total


@compiled
def add_line(matrix: Sparse, line: int, factor: float, dense: Floats) -> None:
    """dense += factor·matrix[line]."""
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        dense[matrix.index[entry]] += factor * matrix.value[entry]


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
def add_and_clear(vector: Vector, factor: float, dense: Floats) -> None:
    """Add a multiple of `vector` to `dense`, and leave it zero."""
    for i in range(vector.unlisted if factor != 0.0 else 0):
        dense[i] += factor * vector.value[i]
        vector.value[i] = 0.0
    for i in range(vector.unlisted if factor == 0.0 else 0):
        vector.value[i] = 0.0
    for k in range(vector.count):
        i = vector.index[k]
        dense[i] += factor * vector.value[i]
        vector.value[i] = 0.0
    vector.count = vector.unlisted = 0


@compiled
def put(vector: Marked, place: int, value: float) -> None:
    """Add to one value."""
    vector.value[place] += value
    vector.marks[place >> 6] |= bit(place)


@compiled
def clear(vector: Marked) -> None:
    for k in range(vector.count):
        vector.value[vector.index[k]] = 0.0
    vector.count = 0
