"""The rows of a table that meet some conditions."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.queries.database import quoted, select
from cobre_engine.analysis.queries.source import SCENARIO, STAGE, STATE, Piece, ScenarioSource, Source, column_named
from cobre_engine.arrays import Ints
from cobre_engine.errors import Diagnostic
from cobre_engine.filters import Condition, as_number
from cobre_engine.names import as_id, names_like, refusal, shown
from cobre_engine.periods import is_period, stages_in


class Selection:
    """Each condition is tested where that is cheapest: on the cells, on the scenario ids, or else on the rows."""

    def __init__(self, source: Source, conditions: Sequence[Condition]) -> None:
        self.source = source
        self.cells = source.cells  # those that meet the conditions
        self.warnings: list[Diagnostic] = []
        self._scenarios: Ints | None = None
        self._row_tests: list[tuple[str, _Test]] = []
        self.tested = [column_named(source, condition.column, "where") for condition in conditions]
        for condition, column in zip(conditions, self.tested, strict=True):
            self._add(condition._replace(column=column))

    @property
    def tests_rows(self) -> bool:
        """Whether a cell may be chosen in one scenario and not in another."""
        return bool(self._row_tests)

    @property
    def tests_states(self) -> bool:
        return any(column == STATE for column, _ in self._row_tests)

    def states(self, piece: Piece) -> pa.Table:
        """`_scenario`, the stage and its Markov state, wherever a scenario's state meets the conditions."""
        found = self.source.results.table("costs", [SCENARIO, STAGE, STATE], piece.scenario_ids)
        found = found.append_column(
            "_scenario", pa.array(np.searchsorted(piece.scenario_ids, found[SCENARIO].to_numpy()))
        )
        for column, test in self._row_tests:
            found = test.passing(found) if column == STATE else found
        return found

    def pieces(self, columns: Sequence[str], scenarios: Ints | None = None) -> Iterator[Piece]:
        """What `select` needs in order to read those columns."""
        tested = [column for column, _ in self._row_tests]
        return self.source.pieces([*columns, *tested], self._scenarios if scenarios is None else scenarios)

    def select(self, sql: str, piece: Piece, on: Sequence[str] = (), **tables: pa.Table) -> pa.Table:
        """A statement on `chosen`: the piece's rows that meet the conditions, with the columns of their cells.

        Other `cells` may be among the tables, to be joined on the cell's number and the columns of `on`.
        """
        tests = [test for _, test in self._row_tests]
        chosen = f"""FROM piece JOIN cells USING ({", ".join(["_cell", *map(quoted, on)])})
            WHERE {" AND ".join(test.sql for test in tests) or "true"}"""
        parameters = [value for test in tests for value in test.parameters]
        return select(
            f"WITH chosen AS ({chosen}) {sql}", parameters, piece=piece.rows, **{"cells": self.cells} | tables
        )

    def _add(self, condition: Condition) -> None:
        source, test = self.source, _test(self.source, condition)
        if source.is_static(condition.column):
            self.cells = test.passing(self.cells)
            self._note_absent(condition, source.cells[condition.column])
        elif condition.column == SCENARIO and isinstance(source, ScenarioSource):
            ids = source.scenario_ids if self._scenarios is None else self._scenarios
            self._scenarios = np.asarray(test.passing(pa.table({SCENARIO: ids}))[SCENARIO].to_numpy())
            self._note_absent(condition, pa.array(source.scenario_ids))
        else:
            self._row_tests.append((condition.column, test))

    def _note_absent(self, condition: Condition, present: pa.Array) -> None:
        if condition.operator == "in" and condition.column.endswith("_id"):
            asked = {as_id(value) for value in condition.value}
            if absent := sorted(id_ for id_ in asked - set(present.unique().to_pylist()) if id_ is not None):
                message = f"No row of {self.source.table.name} has {condition.column} {shown(absent)[1:-1]}."
                remedy = f"Group by {condition.column} to see those that there are."
                self.warnings.append(Diagnostic("UnknownId", message, remedy, {"field": "where"}))


class _Test(NamedTuple):
    sql: str
    parameters: list[Any]

    def passing(self, rows: pa.Table) -> pa.Table:
        return select(f"FROM given WHERE {self.sql}", self.parameters, given=rows)


def _test(source: Source, condition: Condition) -> _Test:
    column, operator, value = condition
    if operator in ("in", "not in"):
        tests = _membership(source, column, value)
        sql = f"({' OR '.join(test.sql for test in tests)}) IS {'TRUE' if operator == 'in' else 'NOT TRUE'}"
        return _Test(sql, [values for test in tests for values in test.parameters])
    if operator == "contains":
        text = source.name_column(column) or column
        if not source.is_text(text):
            raise refusal("where", f"{column} is not text.", "Use `contains` on a name, or compare with < and >.")
        return _Test(f"contains(lower({quoted(text)}), lower(?))", [_text(value)])
    assert operator in ("<", "<=", ">", ">=")
    if source.is_text(column):
        return _Test(f"{quoted(column)} {operator} ?", [_text(value)])
    return _Test(f"{quoted(column)}::DOUBLE {operator} ?", [as_number(column, value)])


def _membership(source: Source, column: str, values: list[Any]) -> list[_Test]:
    """Tests of which one must pass. A name that is given for an id is looked for among the names."""
    tests = [_Test(f"{quoted(column)} IS NULL", [])] if None in values else []
    values = [value for value in values if value is not None]
    if source.is_text(column):
        return [*tests, _named(source, column, values)]
    values = [id_ for value in values for id_ in _stage_ids(source, value)] if column == STAGE else values
    name_column = source.name_column(column)
    names = [value for value in values if name_column and isinstance(value, str) and as_id(value) is None]
    numbers = [as_number(column, value) for value in values if value not in names]
    tests.append(_Test(f"list_contains(?::DOUBLE[], {quoted(column)}::DOUBLE)", [numbers]))
    return [*tests, _named(source, name_column, names)] if name_column and names else tests


def _stage_ids(source: Source, value: Any) -> list[Any]:
    """A year, a month, a day or a range of them stands for its stages. An id wins over a year."""
    spans = {stage.id: (stage.start_date, stage.end_date) for stage in source.results.inputs.stages}
    is_dated = isinstance(value, str) and is_period(value) and as_id(value) not in spans
    return stages_in(value, spans, "where") if is_dated else [value]


def _named(source: Source, column: str, values: list[Any]) -> _Test:
    known, noun = source.cells[column].drop_null().unique().to_pylist(), column.removesuffix("_name").replace("_", " ")
    texts = [text for value in values for text in names_like(str(value), known, noun, "where")]
    return _Test(f"list_contains(?::VARCHAR[], {quoted(column)})", [texts])


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode()
