"""Changes to the rows of a table."""

from itertools import product
from math import prod

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.table import Table, as_cell
from cobre_engine.editing.request import Change
from cobre_engine.editing.selecting import selection
from cobre_engine.names import refusal

MOST_NEW_ROWS = 1_000_000


def set_rows(draft: Draft, table: Table, change: Change) -> None:
    """Where the selection names every key, rows that are missing are added."""
    if not change.selects:
        raise refusal("where", "The change does not say which rows.", "Give ids, stages or where; where: {} is all.")
    tests = selection.row_tests(draft, table, change)
    keys = selection.row_keys(tests) or {}
    required = {name for name in table.keys if table.columns[name].required}
    if required <= set(keys) <= set(table.keys) and any(value is not None for value in change.fields.values()):
        add_missing(table, keys)
    rows = _some(table, selection.rows(table, tests))
    for name, value in _cells(draft, table, change.fields).items():
        table.put(rows, name, value)


def add_rows(draft: Draft, table: Table, change: Change) -> None:
    keys = selection.row_keys(selection.row_tests(draft, table, change)) or {}
    shared = [dict(zip(keys, values, strict=True)) for values in _combinations(keys)]
    new = [cells | key for cells in (_cells(draft, table, row) for row in change.records) for key in shared]
    names = dict.fromkeys(name for row in new for name in row)
    if not names:
        raise refusal("values", "A new row needs values.", f"The columns are {', '.join(table.columns)}.")
    table.append({name: [row.get(name, np.nan) for row in new] for name in names})


def remove_rows(draft: Draft, table: Table, change: Change) -> None:
    table.drop(_some(table, selection.rows(table, selection.row_tests(draft, table, change))))


def scale_rows(draft: Draft, table: Table, change: Change) -> None:
    if (column := table.column(change.field or "", "field")).key or column.type != "number":
        raise refusal("field", f"{column.name} is not a quantity.", "Name a column of values.")
    rows = selection.rows(table, selection.row_tests(draft, table, change)) & ~np.isnan(table[column.name])
    table.scale(_some(table, rows), column.name, change.factor or 0.0)


def add_missing(table: Table, keys: dict[str, list[float]]) -> None:
    """A row for each combination of the keys that has none."""
    rows = table.matching(keys)
    present = {str(key) for key in zip(*(table[name][rows].tolist() for name in keys), strict=True)}
    if missing := [key for key in _combinations(keys) if str(tuple(map(float, key))) not in present]:
        table.append(dict(zip(keys, np.array(missing, float).T, strict=True)))


def _combinations(keys: dict[str, list[float]]) -> list[tuple[float, ...]]:
    if prod(map(len, keys.values())) > MOST_NEW_ROWS:
        raise refusal("where", f"The change names over {MOST_NEW_ROWS:,} rows.", "Make it in parts.")
    return list(product(*keys.values()))


def _cells(draft: Draft, table: Table, values: dict[str, object]) -> dict[str, float]:
    named = selection.with_ids(draft, {table.column(name, "values").name: value for name, value in values.items()})
    return {name: as_cell(table.columns[name], value, "values") for name, value in named.items()}


def _some(table: Table, rows: Bools) -> Bools:
    if not rows.any():
        remedy = f"inspect_case shows its rows. To add some, name every key: {', '.join(table.keys)}."
        raise refusal("where", f"No row of {table.spec.name} is selected.", remedy)
    return rows
