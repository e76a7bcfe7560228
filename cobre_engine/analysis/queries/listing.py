"""A table's rows as they are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.paging import page_of, parse_order
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import BLOCK, Rows, column_named
from cobre_engine.arrays import Ints

_ROW = " row"  # a row's number among all that the table could have; no column is named so


class Listing:
    def __init__(self, selection: Selection, columns: Sequence[str]) -> None:
        self._selection, self._source = selection, selection.source
        named = ((name, None if name == BLOCK else self._source.name_column(name)) for name in columns)
        self._columns = list(dict.fromkeys(name for pair in named for name in pair if name))
        self.units = {name: self._source.columns[name].unit for name in self._columns}
        self.warnings = selection.warnings
        self.notes: list[str] = []

    def pieces(self) -> Iterator[pa.Table]:
        return (_table(rows, self._columns) for rows in self._selection.rows(self._columns))

    def page(self, order_by: Sequence[str], offset: int, limit: int) -> tuple[pa.Table, int]:
        """The page is found from the few columns that decide it, and only its own scenarios are read whole."""
        order = parse_order(order_by, lambda name: column_named(self._source, name, "order_by"))
        found, total = page_of(self._numbered([name for name, _ in order]), order, offset, limit)
        numbers = found[_ROW].to_numpy()
        whole = pa.concat_tables(self._numbered(self._columns, numbers))
        ranks = np.argsort(whole[_ROW].to_numpy())
        return whole.take(ranks[np.searchsorted(whole[_ROW].to_numpy(), numbers, sorter=ranks)]).drop(_ROW), total

    def _numbered(self, columns: Sequence[str], only: Ints | None = None) -> Iterator[pa.Table]:
        cells = max(1, len(self._source.cells))
        for rows in self._selection.rows(columns, None if only is None else np.unique(only // cells)):
            numbers = rows.scenario_ids[rows.scenario] * cells + rows.cell
            if only is not None:
                kept = np.isin(numbers, only)
                rows, numbers = rows.where(kept), numbers[kept]
            yield pa.table({name: rows.column(name) for name in columns} | {_ROW: numbers})


def _table(rows: Rows, columns: Sequence[str]) -> pa.Table:
    return pa.table({name: rows.column(name) for name in columns})
