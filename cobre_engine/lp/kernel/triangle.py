"""Triangular factors that grow at their end. A solve visits only the places that its vector reaches."""

from cobre_engine.lp.kernel.records import bit, compiled, highest_bit, lowest_bit
from cobre_engine.lp.kernel.sparse import NEGLIGIBLE, put
from cobre_engine.lp.kernel.structures import NOWHERE, Marked, Triangle, Vector

SPARE_ENTRIES = 4
FILLING_UP = 16
SWEEP_WORK = 60  # entries swept in the time that is still to be spent for each value found so far


@compiled
def solve_forward(triangle: Triangle, size: int, vector: Marked, packed: Vector) -> None:
    """Solve with the lines as rows, from `vector` into `packed`. Leaves `vector` zero."""
    crossed, count = triangle.crossed, 0
    for word in range((size + 63) >> 6):
        while vector.marks[word]:
            place = (word << 6) + lowest_bit(vector.marks[word])
            vector.marks[word] ^= bit(place)
            value = vector.value[place] * triangle.inverse_diagonal[place]
            vector.value[place] = 0.0
            if abs(value) > NEGLIGIBLE:
                packed.index[count], packed.value[count] = place, value
                count += 1
                for entry in range(crossed.start[place], triangle.end[place]):
                    put(vector, crossed.index[entry], -value * crossed.value[entry])
    packed.count = count


@compiled
def solve_backward(triangle: Triangle, size: int, packed: Vector, vector: Marked, unit: bool) -> None:
    """Solve with the lines as columns, from `packed` into the values and list of `vector`. `unit` is for L."""
    for k in range(packed.count):
        put(vector, packed.index[k], packed.value[k])
    lines, count = triangle.lines, 0
    for word in range((size - 1) >> 6, -1, -1):
        while vector.marks[word]:
            place = (word << 6) + highest_bit(vector.marks[word])
            if unit and count > FILLING_UP and count * SWEEP_WORK > place + lines.start[place]:
                vector.count = _sweep_backward(triangle, place, vector, count)
                return
            vector.marks[word] ^= bit(place)
            value = vector.value[place] * triangle.inverse_diagonal[place]
            vector.value[place] = 0.0
            if abs(value) > NEGLIGIBLE:
                vector.index[count], vector.value[place] = place, value
                count += 1
                for entry in range(lines.start[place], lines.start[place + 1]):
                    put(vector, lines.index[entry], -value * lines.value[entry])
    vector.count = count


@compiled
def _sweep_backward(triangle: Triangle, last: int, vector: Marked, count: int) -> int:
    """Finish a solve that is filling up. Going through every entry is then quicker than finding those that matter."""
    lines, value = triangle.lines, vector.value
    for entry in range(lines.start[last + 1] - 1, -1, -1):
        value[lines.index[entry]] -= lines.value[entry] * value[triangle.owner[entry]]
    for word in range((last >> 6) + 1):
        vector.marks[word] = 0
    value[NOWHERE] = 0.0
    for place in range(last + 1):
        value[place] = value[place] if abs(value[place]) > NEGLIGIBLE else 0.0
    for place in range(last + 1):
        vector.index[count] = place
        count += value[place] != 0.0
    return count


@compiled
def cross(triangle: Triangle, size: int) -> None:
    """Make `crossed` from `lines`, with room to spare in each of its lines."""
    lines, crossed, free = triangle.lines, triangle.crossed, 0
    for place in range(size):
        triangle.end[place] = SPARE_ENTRIES
    for entry in range(lines.start[size]):
        triangle.end[lines.index[entry]] += 1
    for place in range(size):
        crossed.start[place] = free
        free += triangle.end[place]
        triangle.end[place], triangle.limit[place] = crossed.start[place], free
    for place in range(size):
        for entry in range(lines.start[place], lines.start[place + 1]):
            triangle.owner[entry] = place
            _extend(triangle, lines.index[entry], place, lines.value[entry])
    triangle.free, triangle.inverse_diagonal[NOWHERE] = free, 0.0


@compiled
def append_line(triangle: Triangle, place: int, factor: float, packed: Vector, diagonal: float) -> None:
    """Add factor·packed as the line at `place`."""
    lines, end = triangle.lines, triangle.lines.start[place]
    for k in range(packed.count):
        other, value = packed.index[k], factor * packed.value[k]
        lines.index[end + k], lines.value[end + k], triangle.owner[end + k] = other, value, place
        if triangle.end[other] == triangle.limit[other]:
            _move_line(triangle, other)
        _extend(triangle, other, place, value)
    lines.start[place + 1] = end + packed.count
    triangle.crossed.start[place] = triangle.end[place] = triangle.free
    triangle.free += SPARE_ENTRIES
    triangle.limit[place], triangle.inverse_diagonal[place] = triangle.free, 1.0 / diagonal


@compiled
def _extend(triangle: Triangle, line: int, index: int, value: float) -> None:
    end = triangle.end[line]
    triangle.crossed.index[end], triangle.crossed.value[end], triangle.end[line] = index, value, end + 1


@compiled
def _move_line(triangle: Triangle, line: int) -> None:
    crossed, free = triangle.crossed, triangle.free
    first, length = crossed.start[line], triangle.end[line] - crossed.start[line]
    for k in range(length):
        crossed.index[free + k], crossed.value[free + k] = crossed.index[first + k], crossed.value[first + k]
    crossed.start[line], triangle.end[line] = free, free + length
    triangle.free = triangle.limit[line] = free + 2 * length
