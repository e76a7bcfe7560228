"""A changed table as CSV. Only the cells that were written get new text."""

import csv
import io
import re
from collections.abc import Iterator

from cobre_engine.case.io.csv_file import SEPARATORS
from cobre_engine.editing.draft.table import Table, cell_text
from cobre_engine.editing.draft.text import Text


def render(table: Table) -> bytes:
    """The file's new bytes."""
    text = Text("") if table.data is None else Text.of(table.data)
    lines = io.StringIO(text.body, newline="").readlines()
    headers = [header for header, _ in table.sheet.columns]
    start, separator = _find_header(lines, headers)
    writer = _Writer(table, separator, text.line_end, len(headers))
    records = list(_records(lines[start:], separator)) or [("", True)]
    rows = {origin: row for row, origin in enumerate(table.origin.tolist())}
    changed = {row for cells in table.written.values() for row in cells.nonzero()[0].tolist()}
    parts, origin = [*lines[:start], writer.header(records[0][0])], -1
    for record, has_cells in records[1:]:
        origin += has_cells
        if not has_cells:
            parts.append(record)
        elif (row := rows.get(origin)) is not None:
            parts.append(writer.row(record, row) if row in changed or writer.added else record)
    if new := [writer.row(text.line_end, row) for row in (table.origin < 0).nonzero()[0].tolist()]:
        parts += [text.line_end * (not parts[-1].endswith(("\r", "\n"))), *new]
    return text.encoded("".join(parts))


def _find_header(lines: list[str], headers: list[str]) -> tuple[int, str]:
    for position, line in enumerate(lines):
        for separator in SEPARATORS:
            cells = next(csv.reader(lines[position : position + 9], delimiter=separator, skipinitialspace=True))
            if line.strip() and [re.sub("\r\n?", "\n", cell) for cell in cells[: len(headers)]] == headers:
                return position, separator
    return 0, ","


def _records(lines: list[str], separator: str) -> Iterator[tuple[str, bool]]:
    """Each record's text, and whether any of its cells is filled."""
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        yield "".join(lines[start : reader.line_num]), bool("".join(cells).strip())
        start = reader.line_num


class _Writer:
    def __init__(self, table: Table, separator: str, line_end: str, width: int) -> None:
        self.table, self.separator, self.line_end, self.width = table, separator, line_end, width
        self.mark = table.mark or ("," if separator == ";" else ".")
        self.added = [name for name in table.columns if name in table.values and name not in table.positions]
        self.positions = table.positions | {name: width + at for at, name in enumerate(self.added)}
        plain = f"[^{re.escape(separator)}]*"
        self.cell = re.compile(rf'{re.escape(separator)}( *"(?:[^"]|"")*"{plain}|{plain})')

    def header(self, record: str) -> str:
        cells, end = self._split(record)
        cells[self.width : self.width] = self.added
        return self.separator.join(cells) + (end if record else self.line_end)

    def row(self, record: str, row: int) -> str:
        cells, end = self._split(record)
        cells += [""] * (self.width - len(cells))
        cells[self.width : self.width] = [""] * len(self.added)
        for name, written in self.table.written.items():
            if written[row]:
                cell = cell_text(self.table.columns[name], float(self.table[name][row]), self.mark)
                cells[self.positions[name]] = f'"{cell}"' if self.separator in cell else cell
        return self.separator.join(cells) + end

    def _split(self, record: str) -> tuple[list[str], str]:
        """The cells as they are written, quotes included, and the line end."""
        line = record.rstrip("\r\n")
        return self.cell.findall(self.separator + line) if line else [], record[len(line) :]
