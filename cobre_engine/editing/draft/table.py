"""A table that is being changed. It remembers where each row came from and which cells were written."""

from collections.abc import Mapping
from contextlib import suppress
from math import nan
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.case.io.csv_file import parse_csv
from cobre_engine.case.io.dates import EPOCH, read_dates
from cobre_engine.case.io.numbers import decimal_mark, read_number
from cobre_engine.case.io.sheet import Cells, Sheet, Texts, header_key
from cobre_engine.case.io.table import column_names
from cobre_engine.inputs.files import Column, TableFile
from cobre_engine.inputs.report import Fault, choices, shown
from cobre_engine.names import refusal


class Table:
    """Rows in file order. Columns are floats: NaN for an empty or unreadable cell, days since 1970 for a date."""

    def __init__(self, spec: TableFile, file: str, data: bytes | None) -> None:
        self.spec, self.file, self.data = spec, file, data
        self.columns = {column.name: column for column in spec.columns}
        self.sheet = _sheet(spec, file, data)
        by_key = {header_key(name): c.name for c in spec.columns for name in (c.name, *c.spellings)}
        named = [(by_key.get(header_key(header)), at) for at, (header, _) in enumerate(self.sheet.columns)]
        self.positions = {name: at for name, at in named if name}
        cells = {name: self.sheet.columns[at][1] for name, at in self.positions.items()}
        texts = [own for name, own in cells.items() if isinstance(own, Texts) and self.columns[name].type != "date"]
        self.mark = decimal_mark((cell for own in texts for cell in own.distinct), self.sheet.point_is_usual)
        self.origin: Ints = np.arange(len(self.sheet.rows))  # -1 for a new row
        self.values = {name: self._read(self.columns[name], own) for name, own in cells.items()}
        self.written: dict[str, Bools] = {}

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, name: str) -> Floats:
        return self.values[name] if name in self.values else np.full(len(self), nan)

    @property
    def is_changed(self) -> bool:
        return not np.array_equal(self.origin, np.arange(len(self.sheet.rows))) or bool(self.written)

    @property
    def keys(self) -> list[str]:
        return [column.name for column in self.spec.columns if column.key]

    def column(self, name: str, field: str) -> Column:
        """By any of its spellings; `field` is the argument that a refusal blames."""
        for column in self.spec.columns:
            if name in (column.name, *column.spellings):
                return column
        raise refusal(field, f"{self.spec.name} has no column {shown(name)}.", choices(name, self.columns))

    def matching(self, wanted: Mapping[str, Any]) -> Bools:
        """The rows that hold, in each of these columns, its value or one of its values."""
        rows = np.ones(len(self), bool)
        for name, values in wanted.items():
            rows &= np.isin(self[name], values) | (np.isnan(self[name]) & np.isnan(np.asarray(values, float)).any())
        return rows

    def put(self, rows: Bools, name: str, values: Floats | float) -> None:
        """Write a column's cells in those rows. One that keeps its value does not count as written."""
        new = self[name].copy()
        new[rows] = values
        differs = rows & (new != self[name])
        if name not in self.values or not isinstance(self._cells(name), Texts):
            differs &= ~(np.isnan(new) & np.isnan(self[name]))
        if differs.any():
            self.values[name] = new
            self.written[name] = self.written.get(name, False) | differs

    def scale(self, rows: Bools, name: str, factor: Floats | float) -> None:
        given = rows & ~np.isnan(self[name])
        self.put(given, name, _rounded((self[name] * factor)[given]))

    def append(self, columns: Mapping[str, Any]) -> None:
        count = np.broadcast(*columns.values(), [0]).size
        self.origin = np.append(self.origin, np.full(count, -1))
        self.values = {name: np.append(own, np.full(count, nan)) for name, own in self.values.items()}
        self.written = {name: np.append(own, np.zeros(count, bool)) for name, own in self.written.items()}
        for name, values in columns.items():
            self.put(np.arange(len(self)) >= len(self) - count, name, values)

    def drop(self, rows: Bools) -> None:
        self.origin = self.origin[~rows]
        self.values = {name: own[~rows] for name, own in self.values.items()}
        self.written = {name: own[~rows] for name, own in self.written.items()}

    def cell(self, name: str, row: int) -> Any:
        """As JSON. What cannot be read is shown as its text."""
        value, cells = float(self[name][row]), self._cells(name)
        if np.isnan(value) and isinstance(cells, Texts) and self.origin[row] >= 0:
            return cells.distinct[cells.codes[self.origin[row]]].strip() or None
        return _plain_cell(self.columns[name], value)

    def _cells(self, name: str) -> Cells | None:
        return self.sheet.columns[self.positions[name]][1] if name in self.positions else None

    def _read(self, column: Column, cells: Cells) -> Floats:
        if isinstance(cells, str):
            return np.full(len(self), nan)
        if not isinstance(cells, Texts):
            return np.where(np.isnan(cells), nan, cells.astype(np.int64) if cells.dtype.kind == "M" else cells)
        distinct = _days(cells.distinct) if column.type == "date" else [self._number(cell) for cell in cells.distinct]
        return np.array(distinct, float)[cells.codes]

    def _number(self, cell: str) -> float:
        with suppress(Fault):
            return read_number(cell, self.mark)
        return nan


def _sheet(spec: TableFile, file: str, data: bytes | None) -> Sheet:
    if data is None:
        return Sheet([], np.zeros(0, np.int64))
    if file.endswith(".csv"):
        return parse_csv(data, column_names(spec))
    from cobre_engine.case.io.parquet_file import parse_parquet

    return parse_parquet(data, column_names(spec))


def _days(cells: list[str]) -> list[float]:
    with suppress(Fault):
        dates = read_dates(cells)
        return [(dates[cell] - EPOCH).days if cell in dates else nan for cell in cells]
    return [nan] * len(cells)


def _rounded(products: Floats) -> Floats:
    """So that 100 times 1.1 is written as 110."""
    distinct, codes = np.unique(products, return_inverse=True)
    return np.array([float(f"{value:.15g}") for value in distinct.tolist()], float)[codes]


def _plain_cell(column: Column, value: float) -> Any:
    if not np.isfinite(value):
        return None if np.isnan(value) else str(value)
    if column.type == "date":
        return str(np.datetime64(int(value), "D"))
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def as_cell(column: Column, given: Any, field: str) -> float:
    """A caller's value as the table holds it."""
    if given is None:
        return nan
    if column.type == "date":
        if isinstance(given, str) and not np.isnan(days := _days([given])[0]):
            return days
        raise refusal(field, f"{column.name} cannot be {shown(given)}.", "Give a date, such as 2030-04-01.")
    if given == "inf" or type(given) in (int, float):
        return float(given)
    raise refusal(field, f"{column.name} cannot be {shown(given)}.", "Give one number, or null to empty the cell.")


def cell_text(column: Column, value: float, mark: str) -> str:
    """Never one that could be read as thousands."""
    cell = _plain_cell(column, value)
    text = "" if cell is None else str(cell)
    is_ambiguous = len(text.partition(".")[2]) == 3 and "e" not in text
    return (text + "0" * is_ambiguous).replace(".", mark)
