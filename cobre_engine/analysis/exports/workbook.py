"""Tables as the sheets of an Excel workbook, with units and real dates. No text ever becomes a formula or a link."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from math import isfinite
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import xlsxwriter

from cobre_engine.errors import CallError, Kind

MOST_ROWS = 1_048_575  # of a sheet, under its header
_SHARES = ("_share", "_risk", "probability")  # in a column's name


class Table(NamedTuple):
    name: str  # of the sheet
    pieces: Iterable[pa.Table]  # at least one
    units: Mapping[str, str]


class Workbook:
    """Rows go to disk as they come, so each sheet is written from the top down."""

    def __init__(self, file: BinaryIO) -> None:
        self._book = xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True})
        self._styles: dict[str, Any] = {}
        self._columns: dict[str, list[str]] = {}  # by sheet
        self.units: list[tuple[str, str, str]] = []  # sheet, column and unit

    def __enter__(self) -> "Workbook":
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None

    def add_table(self, table: Table) -> None:
        """A header holds the column's bare name, for programs, and its format shows the unit."""
        sheet, row = self._book.add_worksheet(table.name.replace("/", "_")[:31]), 0
        for piece in table.pieces:
            names = piece.column_names
            if sheet.name not in self._columns:
                self._header(sheet, names, table.units)
            if row + len(piece) > MOST_ROWS:
                message = f"A sheet holds {MOST_ROWS:,} rows, and {table.name} has more."
                raise CallError.of(Kind.LIMIT_EXCEEDED, message, "Filter or aggregate it, or export it as CSV.")
            formats = [_number_format(name, own.type) for name, own in zip(names, piece.columns, strict=True)]
            styles = [self._style(num_format=own) for own in formats]
            for batch in piece.to_batches(5_000):
                for values in zip(*map(_values, names, batch.columns), strict=True):
                    row += 1
                    for column, value in enumerate(values):
                        self._write(sheet, row, column, value, styles[column])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, row, len(self._columns[sheet.name]) - 1)

    def add_text(self, name: str, sections: Iterable[tuple[str, Iterable[Sequence[Any]]]]) -> None:
        """Headings, each with its rows. A row of one cell is a sentence."""
        sheet, row, wrapped = self._book.add_worksheet(name), 0, self._style(text_wrap=True, valign="top")
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, 4, 20)
        for heading, rows in sections:
            self._write(sheet, row, 0, heading, self._style(bold=True, font_size=12))
            for cells in rows:
                row += 1
                if len(cells) == 1:
                    sheet.set_row(row, 15 * (1 + len(cells[0]) // 120))
                    sheet.merge_range(row, 0, row, 4, "", wrapped)
                for column, value in enumerate(cells):
                    style = wrapped if len(cells) == 1 else self._style(num_format="#,##0.00")
                    self._write(sheet, row, column, value, style)
            row += 2

    def add_charts(self, source: str, titles: Mapping[str, str], runs_of_rows: Sequence[range], label: str) -> None:
        """A line chart for each column in `titles` of the sheet `source`, with a line for each run of its rows."""
        sheet, at = self._book.add_worksheet("Charts"), self._columns[source].index
        for number, (column, title) in enumerate(titles.items()):
            chart = self._book.add_chart({"type": "line"})
            for rows in runs_of_rows:
                days, values = ([source, rows[0] + 1, k, rows[-1] + 1, k] for k in map(at, ("start_date", column)))
                chart.add_series({"name": [source, rows[0] + 1, at(label)], "categories": days, "values": values})
            chart.set_title({"name": title, "name_font": {"size": 12}})
            chart.set_x_axis({"date_axis": True, "num_format": "mmm yyyy"})
            chart.set_size({"width": 620, "height": 340})
            sheet.insert_chart(18 * (number // 2), 10 * (number % 2), chart)

    def _header(self, sheet: Any, names: list[str], units: Mapping[str, str]) -> None:
        self._columns[sheet.name] = names
        for column, name in enumerate(names):
            unit = units.get(name, "").replace('"', "")
            style = self._style(bold=True, bottom=1, num_format=f'@" ({unit})"' if unit else "@")
            sheet.set_column(column, column, max(24 if name.endswith("name") else 12, len(name) + len(unit) + 6))
            self._write(sheet, 0, column, name, style)
            self.units += [(sheet.name, name, unit)] * bool(unit)

    def _style(self, **properties: Any) -> Any:
        if (key := repr(properties)) not in self._styles:
            self._styles[key] = self._book.add_format(properties)
        return self._styles[key]

    @staticmethod
    def _write(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float):
            if isfinite(value):
                sheet.write_number(row, column, value, style)
        elif type(value) is date and value.year > 1900:  # Excel has no earlier days
            sheet.write_datetime(row, column, value, style)
        elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
            sheet.write_rich_string(row, column, text[0], text[1], text[2:32_000], style)
        elif value is not None:
            sheet.write_string(row, column, text, style)


def _values(name: str, column: pa.Array) -> list[Any]:
    is_day = name == "start_date" and pa.types.is_string(column.type)
    try:
        return list((column.cast(pa.date32()) if is_day else column).to_pylist())
    except pa.ArrowInvalid:  # a caller's own column of that name
        return list(column.to_pylist())


def _number_format(name: str, kind: pa.DataType) -> str:
    if name == "start_date" or pa.types.is_date(kind):
        return "yyyy-mm-dd"
    if not pa.types.is_floating(kind):
        return "@" if pa.types.is_string(kind) else "General"
    return "0.0%" if any(word in name for word in _SHARES) else "#,##0.00"
