"""DuckDB, over Arrow tables that arrive whole or piece by piece.

It opens no file: the store's reader checks each page's checksum and fills the columns that older results lack. It runs
on one thread, since the bits of a sum depend on its order. Our SQL is built from declared column names alone, and
whatever a caller wrote is a bound parameter.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import pyarrow as pa

if TYPE_CHECKING:
    import duckdb


def select(sql: str, parameters: Sequence[Any] = (), /, **tables: pa.Table | Iterator[pa.Table]) -> pa.Table:
    """The answer to a statement on the named tables. One in pieces has at least one piece, and can be scanned once."""
    streams = {
        name: Stream(partial(iter, [table] if isinstance(table, pa.Table) else table)) for name, table in tables.items()
    }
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
        stream.raise_failure()
    return answer


def quoted(name: str) -> str:
    """A column's name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def connect(**settings: Any) -> "duckdb.DuckDBPyConnection":
    """A database in memory that can reach no file, load no extension and change no setting."""
    import duckdb

    config: dict[str, Any] = {"threads": 1, "temp_directory": "", "python_enable_replacements": False} | settings
    database = duckdb.connect(config=config)
    for setting in "autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access":
        database.execute(f"SET {setting} = false")
    return database.execute("SET enable_progress_bar = false").execute("SET lock_configuration = true")


_database = cache(connect)


class Stream:
    """A table whose pieces are asked for anew at each scan.

    Given a table of PyArrow's own types, DuckDB would scan it with PyArrow's threads, which read far ahead.
    """

    def __init__(self, pieces: Callable[[], Iterator[pa.Table]]) -> None:
        self._pieces, rest = pieces, pieces()
        first = next(rest)
        self._schema, self._begun = first.schema, [chain([first], rest)]
        self._failure: BaseException | None = None  # kept, as only its text would come back through DuckDB

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def __arrow_c_schema__(self) -> object:
        return self._schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(self._schema, self._batches()).__arrow_c_stream__()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        try:
            for piece in self._begun.pop() if self._begun else self._pieces():
                yield from piece.to_batches()
        except (Exception, KeyboardInterrupt) as failure:
            self._failure = failure
