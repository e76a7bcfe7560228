"""A CSV file to a sheet, whatever its separator and whatever stands above its header."""

import csv
import io
from array import array
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from cobre_engine.case.io.sheet import Cells, Sheet, Texts, header_key
from cobre_engine.case.io.text import decode
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, listed, require

SEPARATORS = ",;\t|"
HEADER_SEARCH_LINES = 100


def parse_csv(data: bytes, names: Collection[str]) -> Sheet:
    """`names` are the columns that the table may have. The line that has most of them is the header."""
    text = decode(data)
    if not text.strip():
        raise Fault(Kind.PARSE_ERROR, "is empty", "Write its header and rows, or delete it.")
    start = [line[:100_000] for line in islice(io.StringIO(text[:1_000_000]), HEADER_SEARCH_LINES)]
    try:
        line, separator = _find_header(start, names)
        require(limits.CSV_CELLS, text.count(separator) + text.count("\n"))
        return _sheet(_records(text, line, separator), point_is_usual=separator == ",")
    except csv.Error as error:
        raise Fault(Kind.PARSE_ERROR, f"is not valid CSV: {error}", "Look for a quote that is not closed.") from None


def _find_header(lines: list[str], names: Collection[str]) -> tuple[int, str]:
    keys = set(map(header_key, names))
    scores = {
        (position, separator): len(keys.intersection(map(header_key, next(csv.reader([line], delimiter=separator)))))
        for position, line in enumerate(lines)
        for separator in SEPARATORS
    }
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        remedy = f"Put the column names above the data, between commas, semicolons or tabs: {listed(names, most=20)}."
        raise Fault(Kind.SCHEMA_VIOLATION, "has no header with the table's column names", remedy)
    return best


def _records(text: str, skipped: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number."""
    lines = islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if "".join(cells).strip():
            yield skipped + reader.line_num, cells


def _sheet(records: Iterator[tuple[int, list[str]]], point_is_usual: bool) -> Sheet:
    header_row, header = next(records)
    while not header[-1].strip():
        header.pop()
    require(limits.TABLE_COLUMNS, len(header))
    distinct: list[dict[str, int]] = [{} for _ in header]
    codes, lines = array("q"), array("q")
    for line, cells in records:
        if len(cells) != len(header):
            _check_width(line, cells, len(header))
        lines.append(line)
        codes.extend([seen.setdefault(cell, len(seen)) for seen, cell in zip(distinct, cells, strict=False)])
    by_column = np.array(codes, dtype=np.int64).reshape(-1, len(header)).T
    columns = zip(header, distinct, by_column, strict=True)
    texts: list[tuple[str, Cells]] = [(name, Texts(list(seen), at)) for name, seen, at in columns]
    return Sheet(texts, np.array(lines, np.int64), point_is_usual, header_row=header_row)


def _check_width(line: int, cells: list[str], width: int) -> None:
    if len(cells) < width:
        remedy = "Give every column a cell, even an empty one, and remove any note below the data."
    elif "".join(cells[width:]).strip():
        remedy = "Name every column. With decimal commas, separate the cells by semicolons."
    else:
        return
    raise Fault(Kind.PARSE_ERROR, f"has {len(cells)} cells in line {line}, under a header of {width}", remedy, row=line)
