"""A changed table as Parquet. A column keeps its type, unless that cannot hold a new value."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cobre_engine.arrays import Floats
from cobre_engine.editing.draft.table import Table, cell_text
from cobre_engine.inputs.files import Column

_USUAL = {"integer": pa.int32(), "number": pa.float64(), "date": pa.date32()}
_CODECS = {"UNCOMPRESSED": "none", "LZ4_RAW": "lz4"}


def render(table: Table) -> bytes:
    """The file's new bytes."""
    old, codec = _original(table.data)
    origin = pa.array(table.origin, mask=table.origin < 0)
    fields, arrays = list(old.schema), [_viewless(column.combine_chunks()).take(origin) for column in old.columns]
    metadata = dict(old.schema.metadata or {})
    for name in filter(table.values.__contains__, table.columns):
        at = table.positions.get(name, len(old.schema))
        if at >= len(old.schema):
            arrays.append(_usual(table.columns[name], table[name]))
            fields.append(pa.field(name, arrays[-1].type, nullable=not table.columns[name].required))
            if name in table.positions:  # it was an index that pandas keeps in its notes
                metadata.pop(b"pandas", None)
        elif name in table.written:
            arrays[at] = _merged(table, name, arrays[at])
    fields = [
        f.with_type(a.type).with_nullable(f.nullable or a.null_count > 0) for f, a in zip(fields, arrays, strict=True)
    ]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata or None)), sink, compression=codec)
    return bytes(sink.getvalue())


def _original(data: bytes | None) -> tuple[Any, str]:
    if data is None:
        return pa.table({}), "zstd"
    file = pq.ParquetFile(pa.BufferReader(data))
    codec = file.metadata.row_group(0).column(0).compression if file.metadata.num_row_groups else "zstd"
    return file.read(use_threads=False), _CODECS.get(codec, codec)


def _viewless(array: Any) -> Any:
    """Arrow cannot pick rows from a view of strings."""
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def _usual(column: Column, values: Floats) -> Any:
    numbers = pa.array(values, mask=np.isnan(values))
    with suppress(pa.ArrowInvalid):
        return (numbers.cast(pa.int32()) if column.type == "date" else numbers).cast(_USUAL[column.type])
    return numbers


def _merged(table: Table, name: str, old: Any) -> Any:
    column, values, written = table.columns[name], table[name], table.written[name]
    if pa.types.is_dictionary(old.type):
        return _merged(table, name, old.dictionary_decode()).dictionary_encode()
    if pa.types.is_string(old.type) or pa.types.is_large_string(old.type):
        texts = [cell_text(column, value, table.mark or ".") or None for value in values.tolist()]
        return pc.if_else(written, pa.array(texts, old.type), old)
    new = _usual(column, np.where(written, values, np.nan))
    with suppress(pa.ArrowException):
        if pa.types.is_timestamp(old.type) and old.type.tz:
            return pc.if_else(written, pc.assume_timezone(new.cast(pa.timestamp(old.type.unit)), old.type.tz), old)
        cast = new.cast(old.type)
        if column.type == "date" or cast.cast(pa.string()).cast(pa.float64()).equals(new.cast(pa.float64())):
            return pc.if_else(written, cast, old)
    return _usual(column, values)
