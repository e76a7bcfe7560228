"""The sheets of values in time, as rows of the case's tables.

A series has a column for each entity, or else one column that names the entity and one for the value.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from typing import Any

from cobre_engine.case.io.dates import read_dates
from cobre_engine.case.io.sheet import header_key
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, EntityKind
from cobre_engine.editing.workbook.layout import SERIES
from cobre_engine.errors import Kind
from cobre_engine.importing.workbook.cells import Book, Cell, Sheet
from cobre_engine.importing.workbook.equipment import Equipment
from cobre_engine.importing.workbook.names import TABLES
from cobre_engine.importing.workbook.records import Origins, Row, rows_by_key, spellings
from cobre_engine.inputs.files import TableFile
from cobre_engine.inputs.report import attempt, listed, shown
from cobre_engine.names import as_id

_TIME = dict.fromkeys(("date", "start_date", "period", "time", "data", "week"), "date")
_TIME |= {"stage": "stage_id", "stage_id": "stage_id", "month": "month", "year": "year"}
_TIME_KEYS = {header_key(header): key for header, key in _TIME.items()}


def read_rows(book: Book, equipment: Equipment, name: str) -> list[Row]:
    """With the keys of the sheet's table, and those of time. A sheet with a column for each entity is unrolled."""
    series = SERIES.get(name)
    spec = TABLES[series.table if series else name]
    owner, kind = _owner(spec)
    others = {word: column.name for column in spec.columns for word in column.spellings}
    if series and kind:
        words = "value", name, *series.other_names, (unit := series.column.rpartition("_")[2])
        others |= {header: series.column for word in words for header in (word, f"{word}_{unit}")}
        others |= dict.fromkeys(("name", "plant"), owner)
    headers = spellings((column.name for column in spec.columns), others) | _TIME
    if not (sheet := book.sheet(name, headers)):
        return []
    keys = {header_key(header): key for header, key in headers.items()}
    found = [keys.get(header_key(cell.text())) for cell in sheet.header]
    is_named = kind is not None and any(equipment.find(kind, cell.text()) is not None for cell in sheet.header)
    if not series or owner in found or (series.column in found and not is_named):
        return rows_by_key(sheet, headers, book.ledger)
    return list(_unrolled(sheet, owner, series.column))


def _owner(spec: TableFile) -> tuple[str, EntityKind | None]:
    owners = ((one.name, ENTITY_KINDS[one.refers_to]) for one in spec.columns if one.refers_to not in (None, "stages"))
    return next(owners, ("", None))


def _unrolled(sheet: Sheet, owner: str, column: str) -> Iterator[Row]:
    time = {
        _TIME_KEYS[key]: at for at, cell in enumerate(sheet.header) if (key := header_key(cell.text())) in _TIME_KEYS
    }
    for at, header in enumerate(sheet.header):
        for cells in sheet.rows if at not in time.values() and not sheet.is_remark(at) else ():
            if not cells[at].is_empty:
                own = {key: cells[place] for key, place in time.items()} | {owner: header, column: cells[at]}
                yield Row(own, Cell(sheet, cells[at].row, None))


def day_of(row: Row) -> date | None:
    """The day that a row names, if it names one and not a stage or a month of every year."""
    if not row["date"].is_empty:
        return row["date"].day()
    month, year = row["month"], row["year"]
    if not year.is_empty:
        if not 1 <= (number := year.read(int)) <= 9999:
            year.refuse(Kind.OUT_OF_RANGE, f"is {number}, which is not a year", "Give all its digits.")
        return date(number, 1 if month.is_empty else _month(month) or month.day().month, 1)
    if not month.is_empty:
        return None if _month(month) else month.day()
    return None if row["stage_id"].is_empty or as_id(row["stage_id"].text()) is not None else row["stage_id"].day()


def _month(cell: Cell) -> int | None:
    """From its number or its name."""
    written = f"1 {cell.text()} 2001" if as_id(cell.text()) is None else f"2001-{cell.text()}-1"
    return day.month if (day := read_dates([written]).get(written)) else None


class Tables:
    """The case's tables, each row under its key. Several sheets may fill one row."""

    def __init__(self, book: Book, equipment: Equipment, starts: list[date]) -> None:
        self._book, self._equipment, self._starts = book, equipment, starts
        self._rows: dict[str, dict[tuple[Any, ...], tuple[dict[str, Any], Row]]] = {name: {} for name in TABLES}

    def add(self, name: str, rows: list[Row]) -> None:
        """The rows of a sheet. Inflows that all lie before the study are its history."""
        if name == "inflows" and rows and all((attempt(day_of, row) or date.max) < self._starts[0] for row in rows):
            name, rows = "inflow_history", [Row(row | {"value_m3s": row["mean_m3s"]}, row.whole) for row in rows]
        spec = TABLES[SERIES[name].table if name in SERIES else name]
        outside = {row.whole.row for row in rows if attempt(self._add, spec, row) is False}
        if outside:
            sheet, why = rows[0].whole.sheet, "Their periods lie outside the study."
            self._book.ledger.left_out(sheet.file, why, None, record=sheet.name, count=len(outside))
        if name in ("load", "inflows", "availability") and rows:
            attempt(self._check_coverage, spec, SERIES[name].column, rows[0].whole.sheet)

    def _add(self, spec: TableFile, row: Row) -> bool:
        """Whether it lies in the study."""
        values: dict[str, Any] = {}
        for column in (column for column in spec.columns if column.name not in ("stage_id", "date")):
            cell, kind = row[column.name], ENTITY_KINDS.get(column.refers_to or "")
            if kind and cell.is_empty and cell.column is None and len(ids := self._equipment.ids[kind]) == 1:
                values[column.name] = next(iter(ids.values()))
            elif kind and (column.required or not cell.is_empty):
                values[column.name] = self._equipment.id_in(cell, kind)
            elif not cell.is_empty:
                values[column.name] = cell.read({"integer": int, "number": float, "date": date}[column.type])
        names = [column.name for column in spec.columns]
        times: list[dict[str, Any]] = [{"date": day_of(row)}] if "date" in names else [{}]
        if "stage_id" in names:
            times = [{"stage_id": id_} for id_ in self._stages(row, spec.columns[names.index("stage_id")].required)]
        for own in (values | time for time in times):
            key = tuple(own.get(column.name) for column in spec.columns if column.key)
            known, cells = self._rows[spec.name].setdefault(key, ({}, Row({}, row.whole)))
            for name in (one.name for one in spec.columns if not one.key and one.name in known and one.name in own):
                clause = f"gives {name} for the same period as {cells[name].place.label}"
                row[name].refuse(Kind.DUPLICATE_ID, clause, "Keep one value for each stage, such as their mean.")
            known |= own
            cells |= {name: cell for name, cell in row.items() if name not in cells or not cell.is_empty}
        return bool(times)

    def _stages(self, row: Row, is_required: bool) -> list[int | None]:
        count = len(self._starts) - 1
        if day := day_of(row):
            return [at] if 0 <= (at := bisect_right(self._starts, day) - 1) < count else []
        if not row["month"].is_empty:
            return [at for at in range(count) if self._starts[at].month == _month(row["month"])]
        if (id_ := row["stage_id"].read(int)) is None and is_required:
            cell = next((row[key] for key in _TIME.values() if key in row), row.whole)
            cell.refuse(Kind.SCHEMA_VIOLATION, "gives no date", "Give its date or stage, or remove it if it is a note.")
        return [id_] if id_ is None or id_ < count else []

    def _check_coverage(self, spec: TableFile, column: str, sheet: Sheet) -> None:
        """Not for a sheet with faults, whose gaps they explain."""
        owner, kind = _owner(spec)
        given = {(own[owner], own["stage_id"]) for own, _ in self._rows[spec.name].values() if column in own}
        if kind is None or self._book.report.error_count:
            return
        for name, id_ in self._equipment.ids[kind].items():
            gaps = [f"{at} ({day})" for at, day in enumerate(self._starts[:-1]) if (id_, at) not in given]
            if gaps and (len(gaps) < len(self._starts) - 1 or not given):
                cell = next((one for one in sheet.header if one.text() == name), sheet.header[0]._replace(column=None))
                clause = f"has no value for {shown(name)} in the stages {listed(gaps, most=4)}"
                cell.refuse(Kind.COVERAGE_MISMATCH, clause, "Give one for each stage, or change the study's horizon.")

    def values(self, table: str) -> list[dict[str, Any]]:
        return [values for values, _ in self._rows[table].values()]

    def files(self, origins: Origins) -> dict[str, list[dict[str, Any]]]:
        """A deviation that is not given is 0."""
        files = {}
        for name, spec in TABLES.items():
            path = f"{spec.stem}.csv"
            zeros = {one.name: 0.0 for one in spec.columns if one.name.startswith("std")}
            order = [one.name for one in spec.columns]
            files[path] = [{k: (zeros | own)[k] for k in order if k in zeros | own} for own in self.values(name)]
            for number, (_, row) in enumerate(self._rows[name].values(), 2):
                origins.note(path, row, "row", number)
        return files
