"""One page of a table that arrives in pieces, without holding the table."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.database import select
from cobre_engine.names import refusal, shown

_MOST_ROWS = 2**60  # more than any table has, and within DuckDB's limit
SortKeys: TypeAlias = Sequence[tuple[str, bool]]  # a column, and whether it falls


def parse_order(terms: Sequence[str], column_named: Callable[[str], str]) -> SortKeys:
    """From terms such as `spot_price desc` or `-spot_price`."""
    keys = []
    for term in terms:
        if not (parts := re.fullmatch(r"\s*([+-]?)([\w.()*]+)(?:[\s:]+(asc|desc)(?:ending)?)?\s*", term, re.I)):
            remedy = 'Name a column of the result, such as "spot_price", or "spot_price desc" for the largest first.'
            raise refusal("order_by", f"order_by cannot read {shown(term)}.", remedy)
        falls = parts[1] == "-" or (parts[3] or "").lower() == "desc"
        keys.append((column_named(parts[2]), falls))
    return keys


def page_of(pieces: Iterator[pa.Table], order: SortKeys, offset: int, limit: int | None) -> tuple[pa.Table, int]:
    """The page and the number of all rows. There is at least one piece. Ties keep their order, and nulls go last."""
    offset, limit = min(offset, _MOST_ROWS), _MOST_ROWS if limit is None else min(limit, _MOST_ROWS)
    if order:
        return _sorted_page(pieces, order, offset, limit)
    kept: list[pa.Table] = []
    total = 0
    for piece in pieces:
        start, stop = (min(max(0, edge - total), len(piece)) for edge in (offset, offset + limit))
        if stop > start or not kept:
            kept.append(piece.slice(start, stop - start))
        total += len(piece)
    return pa.concat_tables(kept), total


def _sorted_page(pieces: Iterator[pa.Table], order: SortKeys, offset: int, limit: int) -> tuple[pa.Table, int]:
    """Columns go by their positions, since a caller may have named them."""
    first, total = next(pieces), 0
    names = first.column_names

    def numbered() -> Iterator[pa.Table]:
        nonlocal total
        for piece in chain([first], pieces):
            total += len(piece)
            yield pa.table(
                [*piece.columns, np.arange(total - len(piece), total)], [*map("c{}".format, range(len(names))), "_row"]
            )

    keys = ", ".join(f"c{names.index(name)} {'DESC' if falls else 'ASC'} NULLS LAST" for name, falls in order)
    page = select(
        f"SELECT * EXCLUDE _row FROM whole ORDER BY {keys}, _row LIMIT ? OFFSET ?", [limit, offset], whole=numbered()
    )
    unread = sum(map(len, pieces))  # all of them, for a page of no rows
    return page.rename_columns(names), total + unread
