"""Queries on a result table: its rows as they are, or statistics of groups of them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Floats, Ints
from cobre_engine.errors import CallError, Diagnostic
from cobre_engine.store.results import Results
from cobre_mcp.analysis.aggregates import Aggregate, parse_aggregates
from cobre_mcp.analysis.conditions import parse_conditions
from cobre_mcp.analysis.grouping import Grouping
from cobre_mcp.analysis.naming import column_named, find_column, refusal
from cobre_mcp.analysis.natures import nature_of
from cobre_mcp.analysis.paging import SortKeys, page_of, parse_order
from cobre_mcp.analysis.selection import Selection
from cobre_mcp.analysis.source import BLOCK, SCENARIO, STAGE, Rows, open_source
from cobre_mcp.analysis.statistics import Statistics
from cobre_mcp.framework.arguments import unknown_name

_ROW = " row"  # a row's number among all that the table could have; no column is named so
_EXTREMES = ("min", "max")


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


class Summary:
    def __init__(
        self, selection: Selection, keys: Sequence[str], aggregates: Sequence[Aggregate], per_scenario: bool
    ) -> None:
        self._selection, self._source, self._keys = selection, selection.source, keys
        self._aggregates, self._per_scenario = aggregates, per_scenario
        self._by_scenario = SCENARIO in keys and self._source.table.by_scenario
        inner = [key for key in keys if not (key == SCENARIO and self._by_scenario)]
        self._grouping = Grouping(self._source, inner, selection.admitted)
        labels = self._key_columns(np.zeros(0, np.int64), np.zeros(0, np.int64))
        self.units = {name: self._source.columns[name].unit for name in labels}
        for each in aggregates:
            if each.name in self.units:
                raise refusal("aggregate", f"Two columns would be named {each.name}.", "Name one otherwise with `as`.")
            self.units[each.name] = "" if each.function == "count" else self._source.columns[str(each.column)].unit
        self.warnings = [*selection.warnings, *self._doubtful_sums()]
        self.notes = list(dict.fromkeys(self._notes()))

    def page(self, order_by: Sequence[str], offset: int, limit: int) -> tuple[pa.Table, int]:
        order: SortKeys = parse_order(order_by, self._result_column)
        return page_of(self.pieces(), order, offset, limit)

    def pieces(self) -> Iterator[pa.Table]:
        """Grouped by scenario, each piece of rows is final, so the groups never have to be held together."""
        pieces = self._selection.rows([*self._grouping.codes, *(a.column for a in self._aggregates if a.column)])
        if self._by_scenario:
            return (self._summarised(iter([rows]), rows.scenario_ids) for rows in pieces)
        return iter([self._summarised(pieces, np.zeros(1, np.int64))])

    def _summarised(self, pieces: Iterator[Rows], scenario_ids: Ints) -> pa.Table:
        size = len(scenario_ids) * self._grouping.size
        tallies = {key: Statistics(size, wanted) for key, wanted in self._by_sample().items()}
        counts = np.zeros(size, np.int64)
        for rows in pieces:
            counts += np.bincount(self._groups_of(rows), minlength=size)
            for (column, every_block), tally in tallies.items():
                tally.add(*self._sample(rows, column, every_block))
        found = {name: values for tally in tallies.values() for name, values in tally.results().items()}
        groups = np.flatnonzero(counts) if self._keys else np.arange(size)
        columns = self._key_columns(groups, scenario_ids)
        for each in self._aggregates:
            values = found.get(each.name, counts)[groups]
            columns[each.name] = (
                pa.array(values.astype(np.int64))
                if each.function == "count"
                else pa.array(values + 0.0, from_pandas=True)
            )
        return pa.table(columns)

    def _by_sample(self) -> dict[tuple[str, bool], list[Aggregate]]:
        """The extremes look at every block, as storage in chronological blocks has a level for each."""
        samples: dict[tuple[str, bool], list[Aggregate]] = {}
        for each in (each for each in self._aggregates if each.column):
            every_block = each.function in _EXTREMES and not self._per_scenario and self._is_of_the_stage(each)
            samples.setdefault((str(each.column), every_block), []).append(each)
        return samples

    def _groups_of(self, rows: Rows) -> Ints:
        if self._per_scenario:
            return self._placed(*np.indices((len(rows.scenario_ids), self._grouping.size)).reshape(2, -1))
        return self._placed(rows.scenario, self._grouping.of(rows))

    def _placed(self, scenario: Ints, group: Ints) -> Ints:
        return scenario * self._grouping.size + group if self._by_scenario else group

    def _sample(self, rows: Rows, column: str, every_block: bool) -> tuple[Ints, Floats, Floats]:
        if not self._per_scenario:
            sample = self._grouping.sample(rows, column, every_block)
            return self._placed(sample.scenario, sample.group), sample.values, sample.weights
        totals = self._grouping.totals(rows, column).ravel()
        known = ~np.isnan(totals)
        return self._groups_of(rows)[known], totals[known], np.ones(np.count_nonzero(known))

    def _key_columns(self, groups: Ints, scenario_ids: Ints) -> dict[str, pa.Array]:
        scenario, group = np.divmod(groups, max(1, self._grouping.size))
        first = {SCENARIO: pa.array(scenario_ids[scenario], pa.int32())} if self._by_scenario else {}
        return first | self._grouping.key_columns(group)

    def _result_column(self, name: str) -> str:
        """By its name, as it was asked for, or by the column that it is the only aggregate of."""
        column = find_column(self._source, name)
        of_column = [each.name for each in self._aggregates if column and each.column == column]
        spelled = {
            spelling: each.name
            for each in self._aggregates
            for spelling in (f"{each.function}({each.column or '*'})", f"{each.function}_{each.column}")
        }
        for guess in name, column, spelled.get(name), of_column[0] if len(of_column) == 1 else None:
            if guess in self.units:
                return str(guess)
        raise CallError([unknown_name("result column", name, self.units, field="order_by")])

    def _is_of_the_stage(self, each: Aggregate) -> bool:
        return nature_of(self._source.table, self._source.columns[str(each.column)]).stage_row is not None

    def _notes(self) -> Iterator[str]:
        table = self._source.table
        if self._per_scenario:
            yield (
                "Statistics are of one total for each scenario and group: MWh and $ are added; MW, m3/s and storage"
                " are added over plants and averaged over hours; prices are averaged over hours."
            )
        for each in (each for each in self._aggregates if each.column and table.by_scenario):
            if not self._per_scenario and each.function not in (*_EXTREMES, "count", "sum"):
                weighted = nature_of(table, self._source.columns[str(each.column)]).is_weighted
                how = "weighted by hours" if weighted else "unweighted, as it is an amount in a row"
                yield f"Statistics of {each.column} are over the rows (one for each {table.rows}), {how}."
            if not self._per_scenario and each.function == "sum" and not self._by_scenario:
                yield "A sum adds all scenarios. For the total in a scenario, set per_scenario and take the mean."
            if self._is_of_the_stage(each) and BLOCK not in self._keys:
                yield f"{each.column} belongs to the stage, and counts once, not once a block."
            if self.units[each.name] == "$":
                yield "Costs in this table are undiscounted. scenario_costs and report have discounted ones."

    def _doubtful_sums(self) -> Iterator[Diagnostic]:
        table = self._source.table
        for each in (each for each in self._aggregates if each.column and table.by_scenario):
            nature = nature_of(table, self._source.columns[str(each.column)])
            adds = each.function == "sum" and not self._per_scenario
            overlaps = table.name == "costs" and each.column in ("total_cost", "future_cost")
            if overlaps and (adds or self._per_scenario) and self._spans(STAGE):
                message = f"{each.column} holds the cost of all later stages, so its sum over stages counts them again."
                yield Diagnostic("MisleadingSum", message, "Add immediate_cost, or query scenario_costs.")
            elif (
                adds and nature.kind == "rate" and (self._spans(STAGE) or (not nature.stage_row and self._spans(BLOCK)))
            ):
                message = f"{each.name} adds up the values of different times, which do not add."
                remedy = "Add an energy column, or set per_scenario and take the mean for a total over plants."
                yield Diagnostic("MisleadingSum", message, remedy)

    def _spans(self, column: str) -> bool:
        """Whether a group holds more than one value of a column of the cells."""
        if not self._source.is_static(column):
            return False
        finer = Grouping(self._source, [*self._grouping.keys, column], self._selection.admitted)
        return finer.size > self._grouping.size
