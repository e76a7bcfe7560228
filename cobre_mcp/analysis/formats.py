"""A table that arrives in pieces, written as CSV, JSON or Arrow."""

from collections.abc import Callable, Iterable, Mapping
from typing import BinaryIO

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# A spreadsheet takes a cell that starts so for a formula. One set to another separator starts cells inside a text.
_FORMULA = r"(^|[;\t\r\n])([\s\"]*[=+\-@＝＋－＠])"
_JSON_ROWS = 5_000  # at a time, since Python's objects are large


def write_csv(file: BinaryIO, pieces: Iterable[pa.Table], units: Mapping[str, str]) -> None:
    for number, piece in enumerate(pieces):
        names = _as_text(pa.array(piece.column_names)).to_pylist()
        columns = [_as_text(column) if pa.types.is_string(column.type) else column for column in piece.columns]
        pyarrow.csv.write_csv(pa.table(columns, names), file, pyarrow.csv.WriteOptions(include_header=number == 0))


def _as_text(texts: pa.Array) -> pa.Array:
    distinct = pc.unique(texts)
    return pc.replace_substring_regex(distinct, _FORMULA, r"\1'\2").take(pc.index_in(texts, distinct))


def write_json(file: BinaryIO, pieces: Iterable[pa.Table], units: Mapping[str, str]) -> None:
    file.write(b"[")
    separator = b"\n"
    for batch in (batch for piece in pieces for batch in piece.to_batches(_JSON_ROWS) if len(batch)):
        file.write(separator + b",\n".join(map(orjson.dumps, batch.to_pylist())))
        separator = b",\n"
    file.write(b"\n]\n")


def write_arrow(file: BinaryIO, pieces: Iterable[pa.Table], units: Mapping[str, str]) -> None:
    writer = None
    for piece in pieces:
        fields = (
            field.with_metadata({"unit": unit}) if (unit := units[field.name]) else field for field in piece.schema
        )
        schema = pa.schema(fields)
        writer = writer or pa.ipc.new_file(file, schema)
        writer.write_table(piece.cast(schema))
    if writer:
        writer.close()


WRITERS: dict[str, Callable[[BinaryIO, Iterable[pa.Table], Mapping[str, str]], None]] = {
    "csv": write_csv,
    "json": write_json,
    "arrow": write_arrow,
}
