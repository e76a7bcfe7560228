"""Rows sorted into groups, with the weight that each has in a mean, and each scenario's total of a group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.database import quoted, select
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import SCENARIO, STAGE, STATE, Piece, Source
from cobre_engine.names import refusal

# Numbers the groups, and gives the time that each covers, however many plants it has.
_GROUPS = """
    WITH numbered AS (SELECT *, dense_rank() OVER (ORDER BY {order}) - 1 AS _group FROM cells),
        slots AS (SELECT DISTINCT _group, _slot, _hours FROM numbered)
    FROM numbered JOIN (SELECT _group, sum(_hours) AS _group_hours FROM slots GROUP BY _group) USING (_group)"""
# Marks the first and the last block that a group has of a stage and plant, and gives the hours of them all.
_STAGE_MARKS = f"""
    SELECT *, _cell = min(_cell) OVER stage AS _is_first, _cell = max(_cell) OVER stage AS _is_last,
        sum(_hours) OVER stage AS _stage_hours
    FROM {{rows}} WINDOW stage AS (PARTITION BY {{scenario}} {STAGE}, _member, _group)"""

# The time that each scenario spends in each group, where Markov states decide that.
_TIME_IN_STATES = """
    SELECT _scenario, _group, sum(_hours) AS _group_hours
    FROM (SELECT DISTINCT _scenario, _group, _slot, _hours FROM states JOIN cells USING ({keys})) GROUP BY ALL"""


class Sample(NamedTuple):
    """The values of a column that count. One of the whole stage counts once, unless `every_block` is set."""

    column: str
    every_block: bool = False


class Grouping:
    """The groups of a selection by `keys`, numbered in the keys' order. The scenario is not among the keys."""

    def __init__(self, selection: Selection, keys: Sequence[str]) -> None:
        self.selection, self.keys = selection, keys
        self._source = source = selection.source
        self.codes = [key for key in keys if not source.is_static(key)]  # they vary with the scenario
        order = ", ".join(map(quoted, sorted(keys, key=self.codes.__contains__))) or "NULL"
        cells = select(_GROUPS.format(order=order), cells=self._cells_with_codes())
        self._follows_cells = not (self.codes or selection.tests_rows)  # else groups differ between scenarios
        if self._follows_cells and any(column.stage_row for column in map(source.aggregation, source.columns)):
            cells = select(_STAGE_MARKS.format(rows="cells", scenario=""), cells=cells)
        self._cells = cells
        examples = np.unique(cells["_group"].to_numpy(), return_index=True)[1]
        self.labels = {name: cells[name].take(examples) for name in source.with_names(keys)}  # [group]
        self.size = len(examples) if keys else 1

    def spans(self, column: str) -> bool:
        """Whether some group holds more than one value of a column of the cells."""
        if not self._source.is_static(column):
            return False
        return len(select(f"SELECT DISTINCT _group, {quoted(column)} FROM cells", cells=self._cells)) > self.size

    def samples(self, piece: Piece, samples: Sequence[Sample]) -> pa.Table:
        """`_scenario`, `_group`, and for each sample k `value_k` and `weight_k`; null in a row that does not count."""
        return self._select(f"SELECT * EXCLUDE _group_hours FROM ({self._samples_sql(samples)})", piece)

    def totals(self, piece: Piece, columns: Sequence[str], *, pooled: bool = False) -> pa.Table:
        """As `samples`, with one row of weight 1 for each scenario and group, even where it has no rows.

        `pooled` takes the piece's scenarios as one, so that the totals of amounts and rates are their sums. A
        scenario has no total for a Markov state that it never reaches.
        """
        terms = ["0 AS _scenario" if pooled else "_scenario", "_group"]
        for k, column in enumerate(columns):
            weighted = f"sum(value_{k} * weight_{k})"
            total = {
                "amount": f"coalesce({weighted}, 0)",
                "rate": f"coalesce({weighted}, 0) / nullif(max(_group_hours), 0)",
                "level": f"{weighted} / nullif(sum(weight_{k}), 0)",
            }[self._source.aggregation(column).kind]
            terms += [f"{total} AS value_{k}", f"if({total} IS NULL, NULL, 1::DOUBLE) AS weight_{k}"]
        rows, scenarios = self._samples_sql(list(map(Sample, columns))), len(piece.scenario_ids)
        has_every_cell = len(piece.rows) == scenarios * len(self._source.cells)
        tables = {}
        if STATE in self.codes or self.selection.tests_states:
            present = _TIME_IN_STATES.format(keys=f"{STAGE}, {STATE}" if STATE in self.codes else STAGE)
            rows = f"SELECT * EXCLUDE _group_hours FROM ({rows}) UNION ALL BY NAME {present}"
            tables["states"] = self.selection.states(piece)
        elif not (self._follows_cells and has_every_cell and len(self._cells)):
            rows += f""" UNION ALL BY NAME FROM range({scenarios}) AS scenarios(_scenario), (
                FROM range({self.size}) AS groups(_group)
                LEFT JOIN (SELECT DISTINCT _group, _group_hours FROM cells) USING (_group))"""
        keys = "_group" if pooled else "_scenario, _group"
        return self._select(f"SELECT {', '.join(terms)} FROM ({rows}) GROUP BY {keys}", piece, **tables)

    def _select(self, sql: str, piece: Piece, **tables: pa.Table) -> pa.Table:
        return self.selection.select(sql, piece, self.codes, cells=self._cells, **tables)

    def _samples_sql(self, samples: Sequence[Sample]) -> str:
        terms, is_marked = ["_scenario", "_cell", "_group", "_group_hours"], True
        for k, (column, every_block) in enumerate(samples):
            how, counts, hours = self._source.aggregation(column), "true", "_hours"
            if how.stage_row and not every_block:
                counts, hours = f"_is_{how.stage_row}", "_stage_hours"
                is_marked = self._follows_cells
                if how.accrues:
                    counts, hours = f"(_is_chronological OR {counts})", f"if(_is_chronological, _hours, {hours})"
            value = f"if({counts}, {quoted(column)}::DOUBLE, NULL)"
            weight = f"if({value} IS NULL, NULL, {hours if how.is_weighted else '1::DOUBLE'})"
            terms += [f"{value} AS value_{k}", f"{weight} AS weight_{k}"]
        rows = "chosen" if is_marked else f"({_STAGE_MARKS.format(rows='chosen', scenario='_scenario,')})"
        return f"SELECT {', '.join(terms)} FROM {rows}"

    def _cells_with_codes(self) -> pa.Table:
        """Each cell once for each combination of the codes that occurs in the table."""
        if not self.codes:
            return self.selection.cells
        for key in self.codes:
            _check_is_code(self._source, key)
        rows = (piece.rows.select(self.codes) for piece in self.selection.pieces(self.codes))
        return select("FROM cells, (SELECT DISTINCT * FROM codes)", cells=self.selection.cells, codes=rows)


def _check_is_code(source: Source, key: str) -> None:
    if source.columns[key].type not in ("int8", "bool") and key != STATE:
        message = f"{key} is a measured value, so nearly every row would be a group of its own."
        raise refusal("group_by", message, f"Group by some of: {', '.join([SCENARIO, *source.static_columns])}.")
