"""Sparse Gaussian elimination, a row at a time: column singletons first, then always the shortest row left.

Dense rows such as cuts thus come last, where they cause no fill.
"""

from cobre_engine.lp.kernel.records import bit, compiled, lowest_bit
from cobre_engine.lp.kernel.sparse import NEGLIGIBLE, transpose
from cobre_engine.lp.kernel.structures import COUNT_BUCKETS, NONE, NOWHERE, Elimination, Factors
from cobre_engine.lp.kernel.triangle import SPARE_ENTRIES, cross

SMALLEST_PIVOT = 1e-11
PIVOT_SHARE = 0.1  # of the largest entry in its row


@compiled
def factorise(e: Elimination, rows: int, columns: int, f: Factors) -> bool:
    """Factor `e.by_column`; false if there is no room.

    The matrix need not be square or regular. A row that finds no pivot gets the column `NONE`, which stands for its
    logical, and a column that is left over gets no place.
    """
    _begin(e, rows, columns, f)
    _take_column_singletons(e, columns, f)
    for row in range(rows):
        if e.row_place[row] == NOWHERE:
            _enqueue(e, row, rows)
    while f.size <= rows:
        entries = max(f.lower.lines.start[f.size], f.upper.crossed.start[f.size])
        if 4 * (entries + (SPARE_ENTRIES + 2) * (rows + columns + 2)) > f.entry_limit:
            return False
        row = _shortest_row(e, rows)
        _reduce(e, row, f)
        _take_pivot(e, row, _choose_pivot(e), rows, f)
    _finish(e, f)
    return True


@compiled
def _begin(e: Elimination, rows: int, columns: int, f: Factors) -> None:
    transpose(e.by_column, columns, rows, e.by_row)
    for row in range(rows):
        e.row_count[row] = e.by_row.start[row + 1] - e.by_row.start[row]
        e.row_place[row] = NOWHERE
    for column in range(columns):
        e.column_count[column] = e.by_column.start[column + 1] - e.by_column.start[column]
        e.column_place[column] = NOWHERE
    for bucket in range(COUNT_BUCKETS):
        e.waiting_count[bucket] = 0
    f.size = NOWHERE + 1
    f.lower.lines.start[f.size] = f.upper.crossed.start[f.size] = 0
    f.lower.lines.start[NOWHERE] = f.upper.crossed.start[NOWHERE] = 0


@compiled
def _take_column_singletons(e: Elimination, columns: int, f: Factors) -> None:
    """Their rows go into U as they are."""
    stack, height, upper = e.row.index, 0, f.upper.crossed
    for column in range(columns):
        stack[height] = column
        height += e.column_count[column] == 1
    while height:
        height -= 1
        column = stack[height]
        if e.column_count[column] != 1:
            continue
        pivot = e.by_column.start[column]
        while e.row_place[e.by_column.index[pivot]] != NOWHERE:
            pivot += 1
        if abs(e.by_column.value[pivot]) < SMALLEST_PIVOT:
            continue
        row, end = e.by_column.index[pivot], upper.start[f.size]
        for entry in range(e.by_row.start[row], e.by_row.start[row + 1]):
            other = e.by_row.index[entry]
            e.column_count[other] -= 1
            stack[height] = other
            height += e.column_count[other] == 1
            upper.index[end] = other
            upper.value[end] = e.by_row.value[entry]
            end += other != column
        f.lower.lines.start[f.size + 1] = 0
        _assign_place(e, row, column, e.by_column.value[pivot], end, f)


@compiled
def _assign_place(e: Elimination, row: int, column: int, pivot: float, upper_end: int, f: Factors) -> None:
    place = f.size
    e.row_at[place], e.column_at[place] = row, column
    e.row_place[row] = place
    if column != NONE:
        e.column_place[column] = place
    f.upper.crossed.start[place + 1] = upper_end
    f.upper.inverse_diagonal[place] = 1.0 / pivot
    f.lower.inverse_diagonal[place] = 1.0
    f.size = place + 1


@compiled
def _enqueue(e: Elimination, row: int, rows: int) -> None:
    bucket = e.row_count[row]
    if bucket < COUNT_BUCKETS:
        e.waiting[bucket * rows + e.waiting_count[bucket]] = row
        e.waiting_count[bucket] += 1


@compiled
def _shortest_row(e: Elimination, rows: int) -> int:
    for bucket in range(COUNT_BUCKETS):
        while e.waiting_count[bucket]:
            e.waiting_count[bucket] -= 1
            row: int = e.waiting[bucket * rows + e.waiting_count[bucket]]
            if e.row_place[row] == NOWHERE:
                return row
    shortest = NONE
    for row in range(rows):
        if e.row_place[row] == NOWHERE and (shortest == NONE or e.row_count[row] < e.row_count[shortest]):
            shortest = row
    return shortest


@compiled
def _reduce(e: Elimination, row: int, f: Factors) -> None:
    """Subtract earlier rows of U from `row`, in order. The multipliers go to L and the remainder to `e.row`."""
    lower, upper, end = f.lower.lines, f.upper.crossed, f.lower.lines.start[f.size]
    e.row.count = 0
    for entry in range(e.by_row.start[row], e.by_row.start[row + 1]):
        e.column_count[e.by_row.index[entry]] -= 1
        _accumulate(e, e.by_row.index[entry], e.by_row.value[entry])
    for word in range((f.size >> 6) + 1):
        while e.pending[word]:
            place = (word << 6) + lowest_bit(e.pending[word])
            e.pending[word] ^= bit(place)
            multiplier = e.row.value[e.column_at[place]] * f.upper.inverse_diagonal[place]
            e.row.value[e.column_at[place]] = 0.0
            if abs(multiplier) > NEGLIGIBLE:
                lower.index[end], lower.value[end] = place, multiplier
                end += 1
                for entry in range(upper.start[place], upper.start[place + 1]):
                    _accumulate(e, upper.index[entry], -multiplier * upper.value[entry])
    lower.start[f.size + 1] = end


@compiled
def _accumulate(e: Elimination, column: int, value: float) -> None:
    e.row.value[column] += value
    place = e.column_place[column]
    if place != NOWHERE:
        e.pending[place >> 6] |= bit(place)
    elif not e.seen[column]:
        e.seen[column] = 1
        e.row.index[e.row.count] = column
        e.row.count += 1


@compiled
def _choose_pivot(e: Elimination) -> int:
    """Of the entries that are large enough, the one whose column meets the fewest rows to come."""
    largest, best = 0.0, NONE
    for k in range(e.row.count):
        largest = max(largest, abs(e.row.value[e.row.index[k]]))
    for k in range(e.row.count):
        column = e.row.index[k]
        large = abs(e.row.value[column]) >= max(PIVOT_SHARE * largest, SMALLEST_PIVOT)
        if large and (best == NONE or e.column_count[column] < e.column_count[best]):
            best = column
    return best


@compiled
def _take_pivot(e: Elimination, row: int, column: int, rows: int, f: Factors) -> None:
    upper, end = f.upper.crossed, f.upper.crossed.start[f.size]
    pivot = -1.0 if column == NONE else e.row.value[column]
    for k in range(e.row.count):
        other = e.row.index[k]
        upper.index[end], upper.value[end] = other, e.row.value[other]
        end += (other != column) & (abs(e.row.value[other]) > NEGLIGIBLE)
        e.row.value[other], e.seen[other] = 0.0, 0
    _assign_place(e, row, column, pivot, end, f)
    if column != NONE:
        for entry in range(e.by_column.start[column], e.by_column.start[column + 1]):
            other = e.by_column.index[entry]
            e.row_count[other] -= 1
            if e.row_place[other] == NOWHERE:
                _enqueue(e, other, rows)


@compiled
def _finish(e: Elimination, f: Factors) -> None:
    upper = f.upper.crossed
    for entry in range(upper.start[f.size]):
        upper.index[entry] = e.column_place[upper.index[entry]]
    transpose(upper, f.size, f.size, f.upper.lines)
    cross(f.upper, f.size)
    cross(f.lower, f.size)
    f.factored = f.size
