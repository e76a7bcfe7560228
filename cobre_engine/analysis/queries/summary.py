"""Statistics of groups of a table's rows."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.aggregates import Aggregate
from cobre_engine.analysis.queries.database import select
from cobre_engine.analysis.queries.grouping import Grouping, Sample
from cobre_engine.analysis.queries.paging import page_of, parse_order
from cobre_engine.analysis.queries.percentiles import Percentiles
from cobre_engine.analysis.queries.remarks import Remarks
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import SCENARIO, Piece, find_column
from cobre_engine.arrays import Ints
from cobre_engine.errors import CallError
from cobre_engine.names import refusal, unknown_name

# Of values v with weights w. The variance is Σw(v − mean)² / (Σw − Σw²/Σw). Its sum is written in covariances, which
# DuckDB takes about running means, as the squares of large costs would cancel. Over all paths it is divided by Σw.
_STATISTICS = {
    "count": "count({v})",
    "sum": "coalesce(sum({v}), 0)",
    "min": "min({v})",
    "max": "max({v})",
    "mean": "sum({w} * {v}) / nullif(sum({w}), 0)",
    "std": """if(count({v}) < 1 + {is_sample}, NULL, sqrt(
        count({v}) * greatest(0,
            covar_pop({w} * {v}, {v}) - avg({v}) * covar_pop({w}, {v}) - covar_pop({w}, {v}) ** 2 / avg({w}))
        / (sum({w}) - {is_sample} * sum({w} * {w}) / sum({w}))))""",
}


class Summary:
    """The plan of a query that has groups or aggregates."""

    def __init__(
        self, selection: Selection, keys: Sequence[str], aggregates: Sequence[Aggregate], per_scenario: bool
    ) -> None:
        self._selection, self._source, self._keys = selection, selection.source, keys
        self._aggregates, self._per_scenario = aggregates, per_scenario
        self._by_scenario = SCENARIO in keys and self._source.table.by_scenario
        self._grouping = Grouping(selection, [key for key in keys if not (key == SCENARIO and self._by_scenario)])
        self._weighs_paths = self._source.has_paths and not self._by_scenario
        self._samples = list(dict.fromkeys(self._sample(each) for each in aggregates if each.column))
        labels = [*[SCENARIO] * self._by_scenario, *self._grouping.labels]
        self.units = {name: self._source.unit(name) for name in labels}
        for each in aggregates:
            if each.name in self.units:
                raise refusal("aggregate", f"Two columns would be named {each.name}.", "Name one otherwise with `as`.")
            self.units[each.name] = "" if each.function == "count" else self._source.unit(str(each.column))
        remarks = Remarks(self._grouping, aggregates, self._by_scenario, per_scenario)
        self.warnings, self.notes = [*selection.warnings, *remarks.doubtful_sums()], remarks.notes()

    def page(self, order_by: Sequence[str], offset: int, limit: int | None) -> tuple[pa.Table, int]:
        return page_of(self.pieces(), parse_order(order_by, self._result_column), offset, limit)

    def pieces(self) -> Iterator[pa.Table]:
        """Grouped by scenario, each piece of rows is final, so the groups never have to be held together."""
        pieces = self._selection.pieces([*self._grouping.codes, *(sample.column for sample in self._samples)])
        if self._by_scenario:
            yield from (self._summarised([piece], piece.scenario_ids) for piece in pieces)
        else:
            yield self._summarised(pieces, np.zeros(1, np.int64))

    def _sample(self, aggregate: Aggregate) -> Sample:
        """The extremes look at every block, as storage in chronological blocks has a level for each."""
        column = str(aggregate.column)
        return Sample(column, aggregate.function in ("min", "max") and bool(self._source.aggregation(column).stage_row))

    def _summarised(self, pieces: Iterable[Piece], scenario_ids: Ints) -> pa.Table:
        """A row of the answer is numbered by its scenario's position, if that is a key, and then by its group."""
        size, ranked = self._grouping.size, [each for each in self._aggregates if each.share is not None]
        kept = {self._sample(each): Percentiles(len(scenario_ids) * size, not self._weighs_paths) for each in ranked}
        statistics = [f"{self._statistic(each)} AS a{k}" for k, each in enumerate(self._aggregates)]
        found = select(
            f"SELECT _number, {', '.join(statistics)} FROM samples GROUP BY _number ORDER BY _number"
            if self._keys
            else f"SELECT 0 AS _number, {', '.join(statistics)} FROM samples",
            samples=(self._sampled(piece, kept) for piece in pieces),
        )
        numbers, values = found["_number"].to_numpy(), dict(zip(self._aggregates, found.columns[1:], strict=True))
        for sample, percentiles in kept.items():
            shares = {each: each.share or 0.0 for each in ranked if self._sample(each) == sample}
            for each, by_number in zip(shares, percentiles.at(list(shares.values())), strict=True):
                values[each] = pa.array(by_number[numbers] + 0.0, from_pandas=True)
        scenario, group = np.divmod(numbers, max(1, size))
        columns = {SCENARIO: pa.array(scenario_ids[scenario], pa.int32())} if self._by_scenario else {}
        columns |= {name: labels.take(group) for name, labels in self._grouping.labels.items()}
        return pa.table(columns | {each.name: column for each, column in values.items()})

    def _sampled(self, piece: Piece, kept: dict[Sample, Percentiles]) -> pa.Table:
        """The piece's values and weights, of which those for percentiles are kept on the way."""
        if self._per_scenario:
            rows = self._grouping.totals(piece, [sample.column for sample in self._samples])
        else:
            rows = self._grouping.samples(piece, self._samples)
        if self._weighs_paths:
            probabilities = self._source.probabilities(piece, rows)
            for name in (f"weight_{k}" for k in range(len(self._samples))):
                weights = pa.array(rows[name].to_numpy() * probabilities, from_pandas=True)
                rows = rows.set_column(rows.column_names.index(name), name, weights)
        number = rows["_group"].to_numpy()
        if self._by_scenario:
            number = number + rows["_scenario"].to_numpy() * self._grouping.size
        for sample, percentiles in kept.items():
            k = self._samples.index(sample)
            percentiles.add(number, rows[f"value_{k}"].to_numpy(), rows[f"weight_{k}"].to_numpy())
        return rows.append_column("_number", pa.array(number))

    def _statistic(self, aggregate: Aggregate) -> str:
        if aggregate.column is None or aggregate.share is not None:
            return "count(*)"  # a percentile takes its place afterwards
        k = self._samples.index(self._sample(aggregate))
        sql = _STATISTICS[aggregate.function].format(
            v=f"value_{k}", w=f"weight_{k}", is_sample=int(not self._weighs_paths)
        )
        return sql + " + 0"  # -0.0 becomes 0.0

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
