"""Arrays to Arrow tables, and Arrow tables to Parquet."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from cobre_engine.model.tables import Column

Columns: TypeAlias = Mapping[str, ArrayLike]


@cache
def arrow_schema(columns: tuple[Column, ...]) -> pa.Schema:
    return pa.schema(pa.field(column.name, pa.type_for_alias(column.type), column.nullable) for column in columns)


def arrow_table(columns: tuple[Column, ...], values: Columns) -> pa.Table:
    """NaN is null in a nullable column, as is a negative id. A nullable column may be left out."""
    schema = arrow_schema(columns)
    if not values:
        return schema.empty_table()
    if unknown := values.keys() - set(schema.names):
        raise KeyError(f"Columns that no table declares: {sorted(unknown)}")
    rows = np.size(next(iter(values.values())))
    arrays = [
        pa.nulls(rows, field.type) if column.nullable and column.name not in values else _array(column, values)
        for column, field in zip(columns, schema, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def _array(column: Column, values: Columns) -> pa.Array:
    given = np.asarray(values[column.name])
    if column.type == "binary":
        return pa.array(given, pa.binary())
    if not column.nullable:
        return pa.array(given.astype(column.type, copy=False))
    if column.type == "float64":
        return pa.array(given.astype(np.float64, copy=False), mask=np.isnan(given))
    known = given >= 0
    return pa.array(np.where(known, given, 0).astype(column.type), mask=~known)


def parquet_bytes(table: pa.Table, compression: str) -> bytes:
    sink = pa.BufferOutputStream()
    # Dictionaries, and statistics that no filter uses, cost more time than they save.
    pq.write_table(
        table,
        sink,
        compression=compression,
        use_dictionary=False,
        write_statistics=["scenario_id"],
        write_page_checksum=True,
        store_schema=False,
    )
    return bytes(sink.getvalue())


def read_parquet(source: Path | bytes, columns: Sequence[str] | None = None) -> pa.Table:
    # Read whole, a file costs one call to a network file system and not one for each column.
    content = source if isinstance(source, bytes) else source.read_bytes()
    with pq.ParquetFile(pa.BufferReader(content), pre_buffer=False, page_checksum_verification=True) as file:
        return file.read(columns, use_threads=False)
