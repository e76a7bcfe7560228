"""Queries on a result table: its rows as they are, or statistics of groups of them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Ints
from cobre_engine.filters import parse_conditions
from cobre_engine.names import refusal
from cobre_engine.store.results import Results
from cobre_mcp.analysis.aggregates import parse_aggregates
from cobre_mcp.analysis.naming import column_named
from cobre_mcp.analysis.paging import page_of, parse_order
from cobre_mcp.analysis.selection import Selection
from cobre_mcp.analysis.source import BLOCK, Rows, open_source
from cobre_mcp.analysis.summary import Summary

_ROW = " row"  # a row's number among all that the table could have; no column is named so


def plan_query(
    results: Results,
    table: str,
    columns: Sequence[str] = (),
    where: Any = None,
    group_by: Sequence[str] = (),
    aggregate: Any = None,
    per_scenario: bool = False,
) -> "Listing | Summary":
    source = open_source(results, table)
    selection = Selection(source, parse_conditions(where))
    chosen = [column_named(source, name, "columns") for name in columns if name != "*"]
    if not (group_by or aggregate or per_scenario):
        return Listing(selection, chosen if chosen and "*" not in columns else [*_stored(selection), *chosen])
    keys = list(dict.fromkeys(column_named(source, name, "group_by") for name in group_by))
    measured = [name for name in chosen if name not in keys and name not in map(source.name_column, keys)]
    aggregates = parse_aggregates(source, aggregate or ("mean" if measured else "count"), measured)
    if unused := [name for name in measured if name not in {each.column for each in aggregates}]:
        message = f"{unused[0]} is in columns, but neither grouped nor aggregated."
        raise refusal("columns", message, "Add it to group_by or to aggregate, or leave columns out.")
    return Summary(selection, keys, aggregates, per_scenario and source.table.by_scenario)


def _stored(selection: Selection) -> list[str]:
    return [column.name for column in selection.source.table.read_columns]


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
