"""A sheet's rows by field, and the way back from a fault in the case to the cell that it came from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from cobre_engine.case.io.sheet import header_key
from cobre_engine.errors import Diagnostic, Kind
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.workbook.cells import Cell, Sheet
from cobre_engine.inputs.report import nearest, shown


class Row(dict[str, Cell]):
    """By key. A column that the sheet lacks is an empty cell."""

    def __init__(self, cells: Mapping[str, Cell], whole: Cell) -> None:
        super().__init__(cells)
        self.whole = whole

    def __missing__(self, key: str) -> Cell:
        return self.whole


def spellings(keys: Iterable[str], others: Mapping[str, str]) -> dict[str, str]:
    """To its key: each header that can mean one thing only. `others` adds headers, to their keys."""
    keys, meanings = list(keys), defaultdict(set)
    for key in keys:
        steps = key.split(".")
        for end in (".".join(steps[at:]) for at in range(len(steps))):
            for header in end, end.removesuffix("_id"), end.replace("_per_", "_"):
                meanings[header].add(key)
    found = {header: own.pop() for header, own in meanings.items() if len(own) == 1}
    return {header: key for header, key in others.items() if key in keys} | found | {key: key for key in keys}


def rows_by_key(sheet: Sheet, headers: Mapping[str, str], ledger: Ledger) -> list[Row]:
    """A column that is nearly a known one is a fault, since what it holds would be lost. Others get a warning."""
    by_key = {header_key(header): key for header, key in headers.items()}
    columns: dict[str, int] = {}
    for at, cell in enumerate(sheet.header):
        if (key := by_key.get(header_key(cell.text()))) in columns:
            cell.refuse(Kind.SCHEMA_VIOLATION, f"repeats the column {shown(key)}", "Keep one of them.")
        if key:
            columns[key] = at
    absent = [header for header, key in headers.items() if key not in columns]
    for at, cell in enumerate(sheet.header):
        if at not in columns.values() and not sheet.is_remark(at):
            if meant := nearest(cell.text().replace(" ", "_"), absent, cutoff=0.7):
                clause = f"is {shown(cell.text())}, which is not a known column"
                cell.refuse(Kind.SCHEMA_VIOLATION, clause, f"Did you mean `{meant}`? Mind its unit.")
            message = f"{cell.place.subject}: the column {shown(cell.text())} is not known, and was not read."
            ledger.warn("UnknownColumn", message, "A new workbook from init_case has the names.", **cell.where)
    rows = [Row({key: row[at] for key, at in columns.items()}, Cell(sheet, row[0].row, None)) for row in sheet.rows]
    return [row for row in rows if not all(cell.is_empty for cell in row.values())]


@dataclass
class Origins:
    """The row of a sheet behind each entry and row of the case's files."""

    _rows: dict[tuple[str, str, int | None], Row] = field(default_factory=dict)

    def note(self, file: str, row: Row, by: str = "entity_id", number: int | None = None) -> None:
        """`by` is the key of an error's context that holds `number`. With no number, the row is the whole file's."""
        self._rows[file, by, number] = row

    def located(self, error: Diagnostic) -> Diagnostic:
        """The same fault, which also names its sheet and cell if it has one."""
        file, key = error.context.get("file", ""), str(error.context.get("field", ""))
        guesses = [(file, by, error.context.get(by)) for by in ("row", "entity_id")] + [(file, "entity_id", None)]
        if (row := next((self._rows[guess] for guess in guesses if guess in self._rows), None)) is None:
            return error
        near = (cell for own, cell in row.items() if f".{key}.".find(f".{own}.") >= 0 or own.startswith(f"{key}."))
        cell = row.get(key) or next(near, row.whole)
        context = {name: value for name, value in error.context.items() if name != "row"} | cell.where
        # The case's own files and rows were never written, so they would only mislead.
        said = re.sub(
            r"^Row \d+( \(.*?\))?: |; likewise in rows? [\w, ]+", "", error.message.replace(f" in {file}", "")
        )
        return replace(error, message=f"{cell.place.subject}: {said}", context=context)
