"""The rows of a table that meet some conditions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cobre_engine.analysis.queries.source import SCENARIO, Rows, ScenarioSource, Source, column_named
from cobre_engine.arrays import Bools, Ints
from cobre_engine.errors import Diagnostic
from cobre_engine.filters import Condition, as_number
from cobre_engine.names import as_id, names_like, refusal, shown

_Test: TypeAlias = Callable[[pa.Table], Bools]
_ORDERINGS = {"<": pc.less, "<=": pc.less_equal, ">": pc.greater, ">=": pc.greater_equal}


class Selection:
    """Each condition is tested where that is cheapest: on the cells, on the scenario ids, or else on the rows."""

    def __init__(self, source: Source, conditions: Sequence[Condition]) -> None:
        self.source = source
        self.admitted: Bools = np.ones(len(source.cells), bool)  # [cell]
        self.scenarios: Ints | None = None
        self.warnings: list[Diagnostic] = []
        self._row_tests: list[tuple[str, _Test]] = []
        for condition in conditions:
            self._add(condition._replace(column=column_named(source, condition.column, "where")))

    @property
    def tests_rows(self) -> bool:
        return bool(self._row_tests)

    def rows(self, columns: Sequence[str], scenarios: Ints | None = None) -> Iterator[Rows]:
        tested = [column for column, _ in self._row_tests]
        for rows in self.source.rows([*columns, *tested], self.scenarios if scenarios is None else scenarios):
            kept = self.admitted[rows.cell]
            for _, test in self._row_tests:
                kept &= test(rows.stored)
            yield rows.where(kept)

    def _add(self, condition: Condition) -> None:
        source, test = self.source, _test(self.source, condition)
        if source.is_static(condition.column):
            self.admitted &= test(source.cells)
            self._note_absent(condition, source.cells[condition.column])
        elif condition.column == SCENARIO and isinstance(source, ScenarioSource):
            ids = source.scenario_ids if self.scenarios is None else self.scenarios
            self.scenarios = ids[test(pa.table({SCENARIO: ids}))]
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


def _test(source: Source, condition: Condition) -> _Test:
    column, operator, value = condition
    if operator in ("in", "not in"):
        sets = _value_sets(source, column, value)
        return lambda table: np.any([_is_in(table[name], sets[name]) for name in sets], axis=0) == (operator == "in")
    if operator == "contains":
        text = source.name_column(column) or column
        if not source.is_text(text):
            raise refusal("where", f"{column} is not text.", "Use `contains` on a name, or compare with < and >.")
        return lambda table: _flags(pc.match_substring(table[text], _text(value), ignore_case=True))
    if source.is_text(column):
        return lambda table: _flags(_ORDERINGS[operator](table[column], _text(value)))
    number = as_number(column, value)
    return lambda table: _flags(_ORDERINGS[operator](table[column].cast(pa.float64()), number))


def _value_sets(source: Source, column: str, values: list[Any]) -> dict[str, pa.Array]:
    """By column, since a name that is given for an id is looked for among the names."""
    if source.is_text(column):
        return {column: _texts(source, column, values)}
    name_column = source.name_column(column)
    names = [value for value in values if name_column and isinstance(value, str) and as_id(value) is None]
    numbers = [None if value is None else as_number(column, value) for value in values if value not in names]
    sets = {column: pa.array(numbers, pa.float64())}
    return sets | ({name_column: _texts(source, name_column, names)} if name_column and names else {})


def _texts(source: Source, column: str, values: list[Any]) -> pa.Array:
    known, noun = source.cells[column].drop_null().unique().to_pylist(), column.removesuffix("_name").replace("_", " ")
    found = [[None] if value is None else names_like(str(value), known, noun, "where") for value in values]
    return pa.array([text for texts in found for text in texts], pa.string())


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode()


def _is_in(column: pa.ChunkedArray, values: pa.Array) -> Bools:
    if pa.types.is_string(values.type):
        return _flags(pc.is_in(column, values))
    # Adding zero turns -0.0, which a hash would tell from 0.0, into 0.0.
    return _flags(pc.is_in(pc.add(column.cast(pa.float64()), 0.0), pc.add(values, 0.0)))


def _flags(result: pa.ChunkedArray) -> Bools:
    return np.asarray(result.fill_null(False).to_numpy(), bool)
