"""A table's rows as they are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.database import quoted
from cobre_engine.analysis.queries.paging import page_of, parse_order
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import SCENARIO, column_named


class Listing:
    """The plan of a query that has no groups."""

    def __init__(self, selection: Selection, columns: Sequence[str]) -> None:
        self._selection, self._source = selection, selection.source
        self._columns = self._source.with_names(columns)
        self.units = {name: self._source.unit(name) for name in self._columns}
        self.warnings = selection.warnings
        self.notes: list[str] = []

    def pieces(self) -> Iterator[pa.Table]:
        return self._read(self._columns)

    def page(self, order_by: Sequence[str], offset: int, limit: int | None) -> tuple[pa.Table, int]:
        """The page is found from the few columns that decide it, and only its own scenarios are read whole."""
        order = parse_order(order_by, lambda name: column_named(self._source, name, "order_by"))
        in_one_pass = limit is None or not self._source.table.by_scenario
        first = self._columns if in_one_pass else [SCENARIO, "_cell"]
        found, total = page_of(self._read([*first, *(name for name, _ in order)]), order, offset, limit)
        if not in_one_pass:
            places = found.select(first).append_column("_place", pa.array(np.arange(len(found))))
            sql = f"SELECT {_listed(self._columns)}, _place FROM chosen JOIN places USING ({_listed(first)})"
            pieces = self._selection.pieces(self._columns, np.unique(found[SCENARIO].to_numpy()))
            found = pa.concat_tables(self._selection.select(sql, each, places=places) for each in pieces)
            found = found.sort_by("_place")
        return found.select(self._columns), total

    def _read(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        sql = f"SELECT {_listed(columns)} FROM chosen ORDER BY _row"
        return (self._selection.select(sql, piece) for piece in self._selection.pieces(columns))


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(quoted, dict.fromkeys(columns)))
