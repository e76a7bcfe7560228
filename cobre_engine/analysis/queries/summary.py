"""Statistics of groups of a table's rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.aggregates import Aggregate
from cobre_engine.analysis.queries.grouping import GroupedRows, Grouping
from cobre_engine.analysis.queries.paging import SortKeys, page_of, parse_order
from cobre_engine.analysis.queries.remarks import Remarks
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import SCENARIO, Rows, find_column
from cobre_engine.analysis.queries.statistics import Statistics
from cobre_engine.arrays import Floats, Ints
from cobre_engine.errors import CallError
from cobre_engine.names import refusal, unknown_name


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
        remarks = Remarks(self._grouping, aggregates, self._by_scenario, per_scenario)
        self.warnings, self.notes = [*selection.warnings, *remarks.doubtful_sums()], remarks.notes()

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
            grouped = GroupedRows(self._grouping, rows)
            placed = self._groups_of(rows, grouped)
            counts += np.bincount(placed, minlength=size)
            for (column, every_block), tally in tallies.items():
                tally.add(*self._sample(grouped, placed, column, every_block))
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
            every_block = each.function in ("min", "max") and bool(self._source.nature(str(each.column)).stage_row)
            samples.setdefault((str(each.column), every_block), []).append(each)
        return samples

    def _groups_of(self, rows: Rows, grouped: GroupedRows) -> Ints:
        """Of each row, or with `per_scenario` of each total."""
        if self._per_scenario:
            return self._placed(*np.indices((len(rows.scenario_ids), self._grouping.size)).reshape(2, -1))
        return self._placed(rows.scenario, grouped.group)

    def _placed(self, scenario: Ints, group: Ints) -> Ints:
        return scenario * self._grouping.size + group if self._by_scenario else group

    def _sample(
        self, grouped: GroupedRows, placed: Ints, column: str, every_block: bool
    ) -> tuple[Ints, Floats, Floats]:
        if not self._per_scenario:
            sample = grouped.sample(column, every_block)
            return self._placed(sample.scenario, sample.group), sample.values, sample.weights
        totals = grouped.totals(column).ravel()
        known = ~np.isnan(totals)
        return placed[known], totals[known], np.ones(np.count_nonzero(known))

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
