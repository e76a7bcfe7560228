"""A Parquet file to a sheet, whatever types its writer chose."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cobre_engine.case.io.sheet import Cells, Sheet, Texts, header_key
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.report import Fault, require

_FIRST_ROWS, _GROWTH = 2**16, 8
_COPIES = 5  # of a table, alive at once while it is checked


def parse_parquet(data: bytes, names: Collection[str]) -> Sheet:
    """Only the columns among `names` are decompressed."""
    return next(sheet for sheet in growing_sheets(data, names) if not sheet.rows_in_file)


def growing_sheets(data: bytes, names: Collection[str]) -> Iterator[Sheet]:
    """Ever longer starts of a long table, then all of it: a small file can hold millions of wrong rows."""
    try:
        yield from _sheets(data, set(map(header_key, names)))
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError, TypeError) as error:
        is_parquet = data.startswith(b"PAR1")
        remedy = "Write or copy it again." if is_parquet else "If it holds text, give it the extension .csv."
        reason = " ".join(str(error).split())[:120].rstrip(".")
        raise Fault(Kind.PARSE_ERROR, f"cannot be read as Parquet: {reason}", remedy) from None


def _sheets(data: bytes, keys: set[str]) -> Iterator[Sheet]:
    file = pq.ParquetFile(pa.BufferReader(data))
    schema = file.schema_arrow
    require(limits.TABLE_COLUMNS, len(schema))
    wanted = [f.name for f in schema if header_key(f.name) in keys and _is_readable(f.type)]
    wanted = [name for name in wanted if schema.names.count(name) == 1]
    require(limits.TABLE_BYTES, size := _decompressed_bytes(file.metadata, wanted))
    # As a dictionary, a long text that every row repeats is held once.
    file = pq.ParquetFile(pa.BufferReader(data), metadata=file.metadata, read_dictionary=wanted)
    rows, count = file.metadata.num_rows, _FIRST_ROWS
    while wanted and 4 * count <= rows:
        _require_memory(size * count // rows, rows)
        yield replace(_sheet(_start(file, wanted, count), schema, wanted), rows_in_file=rows)
        count *= _GROWTH
    _require_memory(size, rows)
    yield _sheet(file.read(columns=wanted, use_threads=False), schema, wanted)


def _require_memory(size: int, rows: int) -> None:
    if clause := limits.past_memory(_COPIES * size):
        remedy = f"{limits.TABLE_BYTES.remedy} {limits.MORE_MEMORY}"
        raise Fault(Kind.LIMIT_EXCEEDED, f"has {rows:,} rows, which {clause}", remedy)


def _start(file: Any, wanted: list[str], count: int) -> Any:
    batches = []
    for batch in file.iter_batches(count, columns=wanted, use_threads=False):
        batches.append(batch)
        if (count := count - len(batch)) <= 0:
            break
    return pa.Table.from_batches(batches)


def _sheet(table: Any, schema: Any, wanted: list[str]) -> Sheet:
    table.validate(full=True)
    columns = [(f.name, _cells(table[f.name]) if f.name in wanted else str(f.type)) for f in schema]
    return Sheet([*columns, *_range_index(schema, table.num_rows)], np.arange(1, table.num_rows + 1))


def _is_readable(kind: Any) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_readable(kind.value_type)
    tests = "integer", "floating", "decimal", "date", "timestamp", "null"
    return _is_text(kind) or any(getattr(pa.types, f"is_{test}")(kind) for test in tests)


def _is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _decompressed_bytes(metadata: Any, wanted: list[str]) -> int:
    groups = [metadata.row_group(position) for position in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(max(group.num_rows, 0) for group in groups))
    return int(max(8 * rows * (len(wanted) + 1), sum(group.total_byte_size for group in groups)))


def _cells(column: Any) -> Cells:
    values = column.combine_chunks()
    if pa.types.is_dictionary(values.type) and not _is_text(values.type.value_type):
        values = values.dictionary_decode()
    kind = values.type
    if _is_text(kind):
        values = values.dictionary_encode()
    if pa.types.is_dictionary(values.type):
        distinct = [text or "" for text in values.dictionary.to_pylist()]
        codes = np.nan_to_num(_numbers(values.indices), nan=len(distinct))
        return Texts([*distinct, ""], codes.astype(np.int64))
    if pa.types.is_timestamp(kind) and kind.tz:
        import pyarrow.compute as pc

        values = pc.local_timestamp(values)
    if pa.types.is_temporal(kind):
        unit = kind.unit if pa.types.is_timestamp(kind) else "D" if pa.types.is_date32(kind) else "ms"
        counts = _buffer(values, np.dtype(f"i{kind.byte_width}")).astype(np.int64)
        days = counts.view(f"datetime64[{unit}]").astype("datetime64[D]")
        return np.where(_is_null(values), np.datetime64("NaT", "D"), days)
    return cast(Cells, _numbers(values))


def _numbers(values: Any) -> Any:
    kind = values.type
    if pa.types.is_null(kind):
        return np.full(len(values), np.nan)
    if pa.types.is_decimal(kind):
        return np.array([np.nan if value is None else float(value) for value in values.to_pylist()])
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    numbers = _buffer(values, np.dtype(f"{letter}{kind.byte_width}"))
    if pa.types.is_float32(kind):  # the 0.1 that was typed, not the 0.10000000149 that single precision holds
        distinct, codes = np.unique(numbers, return_inverse=True)
        numbers = np.array([float(str(number)) for number in distinct])[codes]
    return np.where(_is_null(values), np.nan, numbers.astype(np.float64))


def _buffer(values: Any, dtype: np.dtype[Any]) -> Any:
    """Arrow's own conversion imports pandas where that is installed, which takes longer than loading a case."""
    if not len(values):
        return np.empty(0, dtype)
    return np.frombuffer(values.buffers()[1], dtype, len(values), values.offset * dtype.itemsize)


def _is_null(values: Any) -> Any:
    if not values.null_count:
        return np.zeros(len(values), bool)
    valid = np.unpackbits(np.frombuffer(values.buffers()[0], np.uint8), bitorder="little")
    return valid[values.offset : values.offset + len(values)] == 0


def _range_index(schema: Any, rows: int) -> Iterator[tuple[str, Cells]]:
    """pandas stores an evenly spaced index as its start and step, even when it was a column such as `stage_id`."""
    notes = schema.pandas_metadata
    for index in notes.get("index_columns", ()) if isinstance(notes, dict) else ():
        if isinstance(index, dict) and isinstance(index.get("name"), str) and index["name"] not in schema.names:
            yield index["name"], float(index["start"]) + float(index["step"]) * np.arange(rows)
