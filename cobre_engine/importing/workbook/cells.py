"""Sheets as rows of cells under a header. Every value is read through its cell, so that every fault names it."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple, NoReturn
from unicodedata import normalize

from xlsxwriter.utility import xl_col_to_name

from cobre_engine.case.io import dates
from cobre_engine.case.io.csv_file import HEADER_SEARCH_LINES, parse_csv
from cobre_engine.case.io.numbers import decimal_mark, read_number
from cobre_engine.case.io.sheet import Texts, header_key
from cobre_engine.case.io.text import decode
from cobre_engine.errors import Kind
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.source import Source, fault
from cobre_engine.importing.workbook import names
from cobre_engine.importing.workbook.xlsx import Broken, Percent, Xlsx
from cobre_engine.inputs.report import Fault, Place, Report, Unusable, choices, listed, nearest, shown
from cobre_engine.names import folded_name

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FLAGS |= {"verdadeiro": True, "sim": True, "falso": False, "nao": False}
_MONTH = re.compile(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/](\d{4})")
_YEAR_LAST = re.compile(r"(?<![\d/.-])\d\d?[-/.]\d\d?[-/.]\d{4}(?!\d)")
_SIGNS = re.compile(r"^(?:US\$|R\$|[$€£])|[%€]$")  # as a formatted cell is exported
_NAMED_MONTH = re.compile(r"[^\W\d]{3,9}[-/., ]+\d{4}")
_REMARK = re.compile(
    r"|notes?|comments?|remarks?|meaning|description|units?|total|sum|obs|index|unnamed\d+|guide|readme"
)


class Cell(NamedTuple):
    sheet: "Sheet"
    row: int  # from 1
    column: int | None  # from 0. None stands for the row, where its sheet lacks the column
    value: Any = ""

    @property
    def is_empty(self) -> bool:
        return type(self.value) is str and not self.value.strip()

    @property
    def where(self) -> dict[str, Any]:
        """As an error's context has it."""
        cell = {} if self.column is None else {"cell": f"{xl_col_to_name(self.column)}{self.row}"}
        return {"file": self.sheet.file, "sheet": self.sheet.name, "row": self.row} | cell

    @property
    def place(self) -> Place:
        spot = f"Cell {self.where['cell']}" if "cell" in self.where else f"Row {self.row}"
        return Place(self.sheet.file, f"{spot} of the sheet {self.sheet.name}")

    def refuse(self, kind: Kind, clause: str, remedy: str) -> NoReturn:
        """Report a fault, and end the step that needed the cell."""
        self.sheet.book.report.error(kind, self.place, None, clause, remedy, **self.where)
        raise Unusable

    def text(self) -> str:
        value = self._sound()
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        return normalize("NFC", str(value).replace("\xa0", " ").strip())

    def read(self, kind: Any, key: str = "") -> Any:
        """As a `Field` of that type and key. None for an empty cell."""
        if self.is_empty:
            return None
        if kind in (int, float):
            return self._number(kind, key.endswith("percent"))
        if kind is date:
            return self.day()
        if kind is list:
            try:
                return json.loads(self.text())
            except (ValueError, RecursionError):
                self._wrong("JSON", "Write it as the case's file has it; get_schema shows how.")
        if kind is str:
            return self.text()
        options = _FLAGS if kind is bool else {folded_name(option): option for option in kind}
        word = folded_name(self.text())
        for guess in word, word.replace(" ", "_"), re.sub("(s|ly)$", "", word.replace("daily", "day")):
            if guess in options:
                return options[guess]
        self.refuse(Kind.INVALID_ENUM, f"is {shown(self.text())}, which is not a choice", choices(word, options))

    def day(self) -> date:
        """A month stands for its first day."""
        if isinstance(value := self._sound(), date):
            return (value + timedelta(seconds=1)).date() if isinstance(value, datetime) else value
        try:
            found = self.sheet.book.read_date(_as_day(self.text()))
        except Fault as error:
            self.refuse(
                error.kind, f"is {shown(self.text())}, which could have the day or the month first", error.remedy
            )
        is_serial = self.text().isdigit() and len(self.text()) == 5
        return found or self._wrong("a date", "Format the cell as a date. " * is_serial + dates.REMEDY)

    def _number(self, kind: type, in_percent: bool) -> float | int:
        value = self._sound()
        if isinstance(value, str):
            text = value.strip()
            try:
                value = read_number(_SIGNS.sub("", text), self.sheet.mark)
            except Fault as error:
                self.refuse(error.kind, error.clause, error.remedy)
            value = Percent(value / 100) if text.endswith("%") else value
        if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
            self._wrong("a number", "Write the number alone, or leave the cell empty.")
        if kind is int and value != int(value):
            self._wrong("a whole number", "Write a whole number.")
        return kind(value * 100 if in_percent and isinstance(value, Percent) else value)  # type: ignore[no-any-return]

    def _sound(self) -> Any:
        if isinstance(self.value, Broken):
            self.refuse(Kind.TYPE_MISMATCH, self.value, "Mend it in a spreadsheet and save, or write the value itself.")
        return self.value

    def _wrong(self, wanted: str, remedy: str) -> NoReturn:
        self.refuse(Kind.TYPE_MISMATCH, f"is {shown(self.text())}, which is not {wanted}", remedy)


@dataclass(eq=False)
class Sheet:
    file: str
    name: str  # as it is spelt there
    book: "Book"
    lines: list[tuple[int, list[Any]]]  # the header, and then each row that is not empty, with its number
    point_is_usual: bool

    @cached_property
    def header(self) -> list[Cell]:
        return self._cells(*self.lines[0])

    @cached_property
    def rows(self) -> list[list[Cell]]:
        return [self._cells(number, values) for number, values in self.lines[1:]]

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that the numbers in text prove."""
        return decimal_mark((_SIGNS.sub("", text.strip()) for text in self._texts), self.point_is_usual)

    def is_remark(self, column: int) -> bool:
        """Whether a column that is not known can be passed over in silence."""
        is_blank = all(row[column].is_empty for row in self.rows)
        is_named = bool(header_key(self.header[column].text())) or column == 0  # pandas numbers the rows
        return is_blank or (is_named and bool(_REMARK.fullmatch(header_key(self.header[column].text()))))

    def _cells(self, number: int, values: list[Any]) -> list[Cell]:
        return [Cell(self, number, at, values[at] if at < len(values) else "") for at in range(self._width)]

    @cached_property
    def _width(self) -> int:
        return max(len(values) for _, values in self.lines)

    @property
    def _texts(self) -> list[str]:
        return list(dict.fromkeys(value for _, row in self.lines[1:] for value in row if type(value) is str))


def _as_day(text: str) -> str:
    if match := _MONTH.fullmatch(text):
        return f"{match[1] or match[4]}-{match[2] or match[3]}-1"
    return f"1 {text}" if _NAMED_MONTH.fullmatch(text) else text


class Book:
    """The sheets of a workbook or a folder, by the names of the layout."""

    def __init__(self, source: Source, ledger: Ledger) -> None:
        self.report, self.ledger, self._source = Report(), ledger, source
        self.name = source.name
        self._xlsx, found = _find_sheets(source)
        self._places: dict[str, tuple[str, str]] = {}
        for file, spelling in found:
            if (name := names.SHEETS.get(header_key(spelling))) in self._places:
                clause = f"has the sheets {self._places[name][1]} and {spelling}, which both hold {name}"
                raise fault(Kind.DUPLICATE_ID, source.name, None, clause, "Keep one of them.")
            if name:
                self._places[name] = file, spelling
            elif not _REMARK.fullmatch(header_key(spelling)):
                near = nearest(spelling, names.SHEETS.values(), cutoff=0.7)
                remedy = f"If it holds {near}, name it so." if near else "A new workbook from init_case has the names."
                ledger.warn("UnknownSheet", f"{file}: the sheet {shown(spelling)} was not read.", remedy, file=file)

    def read_date(self, text: str) -> date | None:
        """All the sheets together settle whether the day or the month comes first."""
        try:
            return dates.read_dates([text]).get(text)
        except dates.AmbiguousDate:
            return self._year_last.get(_YEAR_LAST.findall(text)[0])

    @cached_property
    def _year_last(self) -> dict[dates.Written, date]:
        texts = []
        for file, spelling in self._places.values():
            with suppress(Fault):
                rows = self._xlsx.rows(spelling) if self._xlsx else [[decode(self._source.read(file))]]
                texts += [
                    text for row in rows for cell in row if type(cell) is str for text in _YEAR_LAST.findall(cell)
                ]
        with suppress(dates.AmbiguousDate):
            return dates.read_dates(texts)
        found = dates.read_dates(texts, lambda reading: len(reading) > 2 and all(d.day == 1 for d in reading.values()))
        message = f"{shown(texts[-1])} was read as {found[texts[-1]]}, since every such date then starts a month."
        self.ledger.warn("AssumedValue", message, dates.REMEDY)
        return found

    def sheet(self, name: str, headers: Collection[str]) -> Sheet | None:
        """None where it is absent or has no rows. Its header is the row with most of `headers`."""
        if name not in self._places:
            return None
        file, spelling = self._places[name]
        try:
            if self._xlsx:
                sheet = Sheet(file, spelling, self, _under_header(self._xlsx.rows(spelling), headers), False)
            else:
                sheet = Sheet(file, spelling, self, *_csv_lines(self._source.read(file), headers))
        except Fault as error:
            place = Place(file, f"The sheet {spelling}")
            self.report.error(error.kind, place, None, error.clause, error.remedy, sheet=spelling, **error.context)
            raise Unusable from None
        self.ledger.used(file, f"Read as {name}.", record=spelling, count=max(len(sheet.lines) - 1, 0))
        return sheet if len(sheet.lines) > 1 else None


def _find_sheets(source: Source) -> tuple[Xlsx | None, list[tuple[str, str]]]:
    books = [name for name in source.names if name.lower().endswith(names.WORKBOOKS + names.OTHER_WORKBOOKS)]
    texts = [name for name in source.names if name.lower().endswith(names.TEXTS)]
    if len(books) + names.has_sheets(texts) > 1:
        clause = f"holds more than one system: {listed([*books, *['CSV files'] * names.has_sheets(texts)])}"
        raise fault(Kind.DUPLICATE_ID, source.name, None, clause, "Give one workbook, or a folder of CSV files alone.")
    if not books:
        return None, [(file, names.sheet_of_file(file)) for file in texts]
    if not books[0].lower().endswith(names.WORKBOOKS):
        raise fault(Kind.NOT_SUPPORTED, books[0], None, "is not an .xlsx workbook", "Save it as one.")
    xlsx = Xlsx(books[0], source.read(books[0]))
    return xlsx, [(books[0], name) for name in xlsx.names]


def _under_header(rows: list[list[Any]], headers: Collection[str]) -> list[tuple[int, list[Any]]]:
    lines = [(number, row) for number, row in enumerate(rows, 1) if any(str(value).strip() for value in row)]
    keys = set(map(header_key, headers))
    scores = [len(keys & {header_key(str(value)) for value in row}) for _, row in lines[:HEADER_SEARCH_LINES]]
    if lines and not any(scores):
        remedy = f"Put the column names above the data, such as {listed(headers, most=8)}."
        raise Fault(Kind.SCHEMA_VIOLATION, "has no header with a known column", remedy)
    return lines[scores.index(max(scores)) :] if lines else []


def _csv_lines(data: bytes, headers: Collection[str]) -> tuple[list[tuple[int, list[Any]]], bool]:
    found = parse_csv(data, headers)
    columns = [[own.distinct[code] for code in own.codes] for _, own in found.columns if isinstance(own, Texts)]
    rows = [(int(number), list(row)) for number, row in zip(found.rows, zip(*columns, strict=True), strict=True)]
    return [(found.header_row, [header for header, _ in found.columns]), *rows], found.point_is_usual
