"""A sheet to a table of checked columns. A row with a fault is reported and left out."""

import re
from collections.abc import Iterator
from math import nan

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.io import dates
from cobre_engine.case.io.numbers import EMPTY, decimal_mark, read_number
from cobre_engine.case.io.sheet import Cells, Sheet, Texts, header_key
from cobre_engine.errors import Kind
from cobre_engine.inputs.files import Column, TableFile
from cobre_engine.inputs.limits import LARGEST_NUMBER
from cobre_engine.inputs.report import Fault, Place, Report, listed, nearest, shown
from cobre_engine.inputs.table import Table

_INDEX_HEADER = re.compile(r"|index|level\d+|unnamed\d+|indexlevel\d+")  # as `header_key` gives them
_DAYS = (-719_162, 2_932_896)  # the years 1 to 9999, counted from 1970


def column_names(spec: TableFile) -> list[str]:
    return [name for column in spec.columns for name in (column.name, *column.spellings)]


def build_table(spec: TableFile, sheet: Sheet, file: str, report: Report) -> Table:
    errors_before = report.error_count
    matched = _match_columns(spec, sheet, Place(file), report)
    if report.error_count > errors_before and any(c not in matched for c in spec.columns if c.required or c.key):
        return Table(spec, file, exists=True, is_whole=False)
    table = Table(spec, file, True, {}, sheet.rows, is_whole=report.error_count == errors_before)
    texts = [cells for column, cells in matched.items() if isinstance(cells, Texts) and column.type != "date"]
    mark = decimal_mark((cell for cells in texts for cell in cells.distinct), sheet.point_is_usual)
    unreadable = {}
    for column, cells in matched.items():
        table.columns[column.name], unreadable[column] = _convert(column, cells, mark)
    _check_cells(table, unreadable, report)
    _sort_by_key(table, report)
    return table


def _match_columns(spec: TableFile, sheet: Sheet, place: Place, report: Report) -> dict[Column, Cells]:
    by_key = {header_key(name): column for column in spec.columns for name in (column.name, *column.spellings)}
    matched: dict[Column, Cells] = {}
    for header, cells in sheet.columns:
        if (column := by_key.get(header_key(header))) in matched:
            report.error(Kind.SCHEMA_VIOLATION, place, column.name, "is a repeated column", "Keep one of them.")
            return {}
        if column:
            matched[column] = cells
    absent = [column.name for column in spec.columns if column not in matched]
    unknown = [header for header, _ in sheet.columns if header_key(header) not in by_key]
    meant = {_unknown_column(spec, header, absent, place, report) for header in unknown}
    for column in spec.columns:
        if column.required and column not in matched and column.name not in meant:
            report.error(
                Kind.SCHEMA_VIOLATION, place, column.name, "is missing", f"Add the column. {column.description}"
            )
    return matched


def _unknown_column(spec: TableFile, header: str, absent: list[str], place: Place, report: Report) -> str | None:
    """A column of remarks does no harm, but one that was meant to act would be lost. Returns the one meant."""
    key = header_key(header)
    refused = {
        "block_id": "Remove the column: this table holds values for whole stages.",
        "markov_state": "Remove the column. Only a native case's bounds, prices and statistics may have it.",
        **spec.not_supported,
    }
    if remedy := {header_key(name): remedy for name, remedy in refused.items()}.get(key):
        report.error(Kind.NOT_SUPPORTED, place, header, "is not supported", remedy)
    elif _INDEX_HEADER.fullmatch(key):
        pass
    elif not key.endswith("name") and (meant := nearest(header.replace(" ", "_"), absent, cutoff=0.7)):
        report.error(Kind.SCHEMA_VIOLATION, place, header, "is not a known column", f"Did you mean `{meant}`?")
        return meant
    else:
        remedy = f"The columns that act are {listed((column.name for column in spec.columns), most=30)}."
        report.warn("UnknownColumn", place, header, "is not a known column, and was not read", remedy)
    return None


def _convert(column: Column, cells: Cells, mark: str | None) -> tuple[Floats, list[tuple[Bools, Fault]]]:
    """The values, and the rows that could not be read, by cause."""
    if isinstance(cells, Texts):
        values, faults = _read_dates(cells.distinct) if column.type == "date" else _read_numbers(cells.distinct, mark)
        causes = [[code for code, fault in faults.items() if fault.kind == kind] for kind in Kind]
        rows = [np.isin(cells.codes, codes) for codes in causes if codes]
        return values[cells.codes], [(at, faults[int(cells.codes[at.argmax()])]) for at in rows if at.any()]
    if not isinstance(cells, str):
        if cells.dtype.kind == "M" and column.type == "date":
            days = cells.astype(np.int64)
            return np.where((days >= _DAYS[0]) & (days <= _DAYS[1]), days, nan), []
        if cells.dtype.kind == "f" and (column.type != "date" or not len(cells)):
            return cells.astype(np.float64) + 0.0, []  # adding zero turns -0 into 0
    held = cells if isinstance(cells, str) else "date" if cells.dtype.kind == "M" else "number"
    clause = f"has a column `{column.name}` of type {held[:60]}, where {column.type}s belong"
    raise Fault(Kind.TYPE_MISMATCH, clause, f"Write the column as {column.type}s.", field=column.name)


def _read_numbers(cells: list[str], mark: str | None) -> tuple[Floats, dict[int, Fault]]:
    values, faults = np.full(len(cells), nan), {}
    first_of_kind: dict[Kind, Fault] = {}
    for code, cell in enumerate(cells):
        try:
            values[code] = read_number(cell, mark)
        except Fault as fault:
            faults[code] = first_of_kind.setdefault(fault.kind, fault)
    return values + 0.0, faults


def _read_dates(cells: list[str]) -> tuple[Floats, dict[int, Fault]]:
    try:
        found = dates.read_dates(cells)
    except dates.AmbiguousDate as fault:
        return np.full(len(cells), np.inf), {cells.index(fault.text): fault}
    values = np.array([(found[cell] - dates.EPOCH).days if cell in found else nan for cell in cells])
    wrong = [code for code, cell in enumerate(cells) if cell not in found and cell.strip().lower() not in EMPTY]
    clause = f"is {shown(cells[wrong[0]])}, which is not a date" if wrong else ""
    is_serial = bool(wrong) and cells[wrong[0]].strip().isdigit()
    remedy = "If that is a spreadsheet's day number, format the cells as dates. " * is_serial + dates.REMEDY
    return values, dict.fromkeys(wrong, Fault(Kind.TYPE_MISMATCH, clause, remedy))


def _check_cells(table: Table, unreadable: dict[Column, list[tuple[Bools, Fault]]], report: Report) -> None:
    wrong, empty = np.zeros(len(table), bool), np.ones(len(table), bool)
    for column, faults in unreadable.items():
        empty &= ~table.gives(column.name) & ~np.any([rows for rows, _ in faults], axis=0)
    wrong |= (notes := _refuse_notes(table, ~empty, report))
    for column, faults in unreadable.items():
        reported = empty | notes
        for rows, fault in (*faults, *_value_faults(column, table[column.name])):
            if (rows := rows & ~reported).any():
                table.tell(rows, column.name, fault, report)
                reported |= rows
        if column.type == "date":  # infinite where the order of day and month is not known
            reported |= np.isinf(table[column.name])
        wrong |= reported & ~empty
    table.is_whole &= not wrong.any()
    table.select(~wrong & ~empty)


def _refuse_notes(table: Table, filled: Bools, report: Report) -> Bools:
    """A line of units or totals is one fault, not one in each column."""
    keys = [column.name for column in table.spec.columns if column.key and column.required]
    notes: Bools = filled & ~np.any([table.gives(name) for name in keys], axis=0)
    if notes.any():
        remedy = "Remove it if it holds units, a total or a note; else fill in its keys."
        fault = Fault(Kind.SCHEMA_VIOLATION, f"has no readable {' or '.join(keys)}", remedy, field=keys[0])
        table.tell(notes, None, fault, report)
    return notes


def _value_faults(column: Column, values: Floats) -> Iterator[tuple[Bools, Fault]]:
    if column.required:
        yield np.isnan(values), Fault(Kind.SCHEMA_VIOLATION, "is empty", f"Fill it in. {column.description}")
    if column.type == "integer":
        fractional = np.isfinite(values) & (values != np.floor(values))
        yield fractional, Fault(Kind.TYPE_MISMATCH, "is {}, and must be a whole number", "Write a whole number.")
    if column.type != "date":
        bounds = (
            (values < column.minimum, "at least", column.minimum),
            (values > column.maximum, "at most", column.maximum),
        )
        for rows, side, bound in bounds:
            wanted = f"{side} {shown(bound)}"
            yield rows, Fault(Kind.OUT_OF_RANGE, f"is {{}}, and must be {wanted}", f"Give a value {wanted}.")


def _sort_by_key(table: Table, report: Report) -> None:
    names = [column.name for column in table.spec.columns if column.key]
    keys = [np.nan_to_num(table[name], nan=-2 * LARGEST_NUMBER) for name in names]
    order = np.lexsort(keys[::-1])
    table.select(order)
    repeats = np.ones(len(table), bool)
    repeats[:1] = False
    for key in keys:
        repeats[1:] &= np.diff(key[order]) == 0
    if repeats.any():
        clause = f"repeats the key of row {table.rows[repeats.argmax() - 1]}"
        remedy = f"Remove the duplicate: keep one row for each {listed(names)}."
        table.refuse(repeats, None, Fault(Kind.DUPLICATE_ID, clause, remedy, field=", ".join(names)), report)
