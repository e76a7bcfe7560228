"""One page of a table that arrives in pieces, without holding the table."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from cobre_engine.names import refusal, shown

SortKeys: TypeAlias = Sequence[tuple[str, str]]  # column, and "ascending" or "descending"


def parse_order(terms: Sequence[str], column_named: Callable[[str], str]) -> SortKeys:
    keys = []
    for term in terms:
        if not (parts := re.fullmatch(r"\s*([+-]?)([\w.()*]+)(?:[\s:]+(asc|desc)(?:ending)?)?\s*", term, re.I)):
            remedy = 'Name a column of the result, such as "spot_price", or "spot_price desc" for the largest first.'
            raise refusal("order_by", f"order_by cannot read {shown(term)}.", remedy)
        falls = parts[1] == "-" or (parts[3] or "").lower() == "desc"
        keys.append((column_named(parts[2]), "descending" if falls else "ascending"))
    return keys


def page_of(pieces: Iterable[pa.Table], order: SortKeys, offset: int, limit: int) -> tuple[pa.Table, int]:
    """The page and the number of all rows. There is at least one piece. Ties keep their order, and nulls go last."""
    if order:
        best, total = _leading(pieces, order, offset + limit)
        return best.slice(min(offset, len(best))), total
    kept: list[pa.Table] = []
    total = 0
    for piece in pieces:
        start, stop = (min(max(0, edge - total), len(piece)) for edge in (offset, offset + limit))
        if stop > start or not kept:
            kept.append(piece.slice(start, stop - start))
        total += len(piece)
    return pa.concat_tables(kept), total


def _leading(pieces: Iterable[pa.Table], order: SortKeys, count: int) -> tuple[pa.Table, int]:
    (column, direction), total, worst = order[0], 0, None
    may_beat = pc.greater_equal if direction == "descending" else pc.less_equal
    kept: list[pa.Table] = []
    for piece in pieces:
        total += len(piece)
        kept.append(piece if worst is None else piece.filter(may_beat(piece[column], worst)))
        if sum(map(len, kept)) > 2 * count:
            kept = [_first(kept, order, count)]
            worst = kept[0][column][-1] if count and kept[0][column][-1].is_valid else None
    return _first(kept, order, count), total


def _first(pieces: list[pa.Table], order: SortKeys, count: int) -> pa.Table:
    whole = pa.concat_tables(pieces).combine_chunks()
    return whole.take(pc.sort_indices(whole, order)[:count])
