"""The cells of an `.xlsx` file."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.source import Source, fault, open_zip
from cobre_engine.inputs import limits


class Broken(str):
    """A cell with no value to read, and why."""


class Percent(float):
    """A share that its cell shows as a percentage."""


class Xlsx:
    """calamine gives the values. It takes an error for an empty cell and knows no formats, so the XML adds those."""

    def __init__(self, file: str, data: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self._file, self._zip = file, open_zip(file, data)
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            targets = {one.get("Id"): one.get("Target", "") for one in self._elements("xl/_rels/workbook.xml.rels")}
            self._parts = {
                one.attrib["name"]: targets[next(id_ for key, id_ in one.items() if key.endswith("}id"))]
                for one in self._elements("xl/workbook.xml", "sheet")
            }
            self._percent_styles = set(_percent_styles(self._zip))
        except Exception as error:  # whatever a damaged file makes the two parsers raise
            raise self._damaged(error) from None
        self.names: list[str] = list(self._book.sheet_names)

    def rows(self, sheet: str) -> list[list[Any]]:
        """From cell A1 on. A cell that is merged down a column counts in each of its rows."""
        try:
            marks = dict(self._marks(sheet))
            found = self._book.get_sheet_by_name(sheet)
            rows: list[list[Any]] = found.to_python(skip_empty_area=False)
        except CaseError:
            raise
        except Exception as error:
            raise self._damaged(error) from None
        for (row, column), mark in marks.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            if mark or type(rows[row][column]) in (int, float):
                rows[row][column] = Broken(mark) if mark else Percent(rows[row][column])
        for (top, column), (bottom, _) in found.merged_cell_ranges or ():
            for cells in (cells for cells in rows[top + 1 : bottom + 1] if column < len(cells)):
                cells[column] = rows[top][column]
        return rows

    def _marks(self, sheet: str) -> Iterator[tuple[tuple[int, int], str]]:
        """By row and column: why a cell has no value, or nothing for a percentage."""
        part, extent, row = self._parts[sheet], (0, 0), -1
        for line in self._elements(part[1:] if part.startswith("/") else f"xl/{part}", "row"):
            row, column = int(line.get("r", row + 2)) - 1, -1
            for cell in line:
                column = _column(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                if len(cell):
                    extent = max(extent[0], row + 1), max(extent[1], column + 1)
                value = cell.findtext("{*}v")
                if cell.get("t") == "e":
                    yield (row, column), f"holds the error {(value or '')[:20]}"
                elif cell.find("{*}f") is not None and not value and (value is None or cell.get("t") != "str"):
                    yield (row, column), "holds a formula that was never calculated"
                elif value and cell.get("s") in self._percent_styles:
                    yield (row, column), ""
        if (cells := extent[0] * extent[1]) > limits.CSV_CELLS.most:
            clause = f"spreads its sheet {sheet} over {cells:,} cells"
            raise fault(Kind.LIMIT_EXCEEDED, self._file, None, clause, "Delete the cells that lie far from the data.")

    def _elements(self, part: str, tag: str = "*") -> list[ElementTree.Element]:
        return ElementTree.fromstring(self._zip.read(part)).findall(f".//{{*}}{tag}")

    def _damaged(self, error: Exception) -> CaseError:
        clause = f"cannot be read as a workbook: {str(error)[:200]}"
        return fault(
            Kind.PARSE_ERROR, self._file, None, clause, "Open it in a spreadsheet, and save it again as .xlsx."
        )


def _percent_styles(archive: Source) -> Iterator[str]:
    if archive.find("xl/styles.xml"):
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        codes = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.findall("{*}numFmts/{*}numFmt")}
        for at, style in enumerate(styles.findall("{*}cellXfs/{*}xf")):
            if style.get("numFmtId") in ("9", "10") or "%" in re.sub(
                r'".*?"|\\.', "", codes.get(style.get("numFmtId"), "")
            ):
                yield str(at)


def _column(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
