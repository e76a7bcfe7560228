"""DuckDB, over Arrow tables that arrive whole or piece by piece.

It opens no file: the store's reader checks each page's checksum and fills the columns that older results lack. It runs
on one thread, since the bits of a sum depend on its order. SQL is built from declared column names alone, and whatever
a caller wrote is a bound parameter.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, Any

import pyarrow as pa

if TYPE_CHECKING:
    import duckdb


def select(sql: str, parameters: Sequence[Any] = (), /, **tables: pa.Table | Iterator[pa.Table]) -> pa.Table:
    """The answer to a statement on the named tables. One in pieces has at least one piece, and can be scanned once."""
    streams = {name: _Stream(table) for name, table in tables.items()}
    with _database().cursor() as connection:
        for name, stream in streams.items():
            connection.register(name, stream)
        try:
            answer = connection.sql(sql, params=list(parameters)).to_arrow_table()
        except RuntimeError as error:
            if str(error) == "Query interrupted":  # how DuckDB passes on what a signal raised
                raise KeyboardInterrupt from None
            raise
    for stream in streams.values():
        if stream.failure:
            raise stream.failure
    return answer


def quoted(name: str) -> str:
    """A column's name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


@cache
def _database() -> "duckdb.DuckDBPyConnection":
    import duckdb

    database = duckdb.connect(config={"threads": 1, "temp_directory": "", "python_enable_replacements": False})
    for setting in "autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access":
        database.execute(f"SET {setting} = false")
    return database.execute("SET lock_configuration = true")


class _Stream:
    """Given a table of PyArrow's own types, DuckDB would scan it with PyArrow's threads, which read far ahead."""

    def __init__(self, table: pa.Table | Iterator[pa.Table]) -> None:
        self._first, self._rest = (table, iter(())) if isinstance(table, pa.Table) else (next(table), table)
        self.failure: BaseException | None = None  # kept, as only its text would come back through DuckDB

    def __arrow_c_schema__(self) -> object:
        return self._first.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(self._first.schema, self._batches()).__arrow_c_stream__()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            for piece in chain([self._first], self._rest):
                yield from piece.to_batches()
        except (Exception, KeyboardInterrupt) as failure:
            self.failure = failure
