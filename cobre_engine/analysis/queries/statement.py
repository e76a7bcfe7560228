"""A caller's SQL statement, answered by a DuckDB that has the run's tables and no way to any file."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from cobre_engine.analysis.columns import TABLE_ALIASES
from cobre_engine.analysis.indicators import Indicators, PriceLimits
from cobre_engine.analysis.queries.case_tables import case_tables
from cobre_engine.analysis.queries.database import Stream, connect
from cobre_engine.analysis.queries.paging import page_of
from cobre_engine.analysis.queries.source import BLOCK, SCENARIO, Source, open_source, table_names
from cobre_engine.analysis.queries.sql import MOST_BYTES, MOST_ROWS, TOO_LARGE, TOO_LONG, too_much
from cobre_engine.errors import CobreError, RunError
from cobre_engine.host.os_calls import peak_memory_mb
from cobre_engine.names import refusal, shown
from cobre_engine.store.results.reader import Results, open_results

_TABLE_FUNCTIONS = {"range", "generate_series", "unnest"}  # others read files, or tell of the machine, or change DuckDB
_NEED_EVERY_COLUMN = {"STAR", "POSITIONAL_REFERENCE", "PIVOT", "SHOW_REF", "NATURAL"}


class Answered(NamedTuple):
    rows: pa.Table
    total_rows: int
    notes: list[str]


def answer(
    results: Results, sql: str, offset: int, limit: int | None, price_limits: PriceLimits | None = None
) -> Answered:
    with connect(memory_limit=f"{MOST_BYTES // 2}B") as connection:
        streams: list[Stream] = []
        try:
            nodes, notes = list(_nodes(_parsed(connection, sql))), list[str]()
            for name, pieces in _named_tables(results, Indicators(results, price_limits), nodes, notes).items():
                streams.append(Stream(pieces))
                connection.register(name, streams[-1])
            rows, total = page_of(_counted(connection.sql(sql).to_arrow_reader(10_000)), (), offset, limit)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise _as_refusal(error, results) from None
        finally:
            for stream in streams:
                stream.raise_failure()
    return Answered(pa.table(list(map(_plain, rows.columns)), rows.column_names), total, notes)


def _parsed(connection: duckdb.DuckDBPyConnection, sql: str) -> Any:
    """Only a SELECT has a syntax tree, and making it runs nothing."""
    tree = orjson.loads(connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()[0][0])
    if tree["error"] and tree["error_type"] == "parser":
        raise refusal("sql", f"The statement cannot be read: {tree['error_message']}.", "Write it in DuckDB's SQL.")
    if tree["error"] or len(tree["statements"]) != 1:
        message = "sql takes exactly one statement, and only a SELECT: it cannot write, attach, load or set anything."
        raise refusal("sql", message, "Write one SELECT, with WITH if you like. export writes its answer to a file.")
    return tree["statements"]


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    pending = [tree]
    while pending:
        if isinstance(node := pending.pop(), dict):
            yield node
        pending += node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()


def _named_tables(
    results: Results, indicators: Indicators, nodes: list[dict[str, Any]], notes: list[str]
) -> dict[str, Callable[[], Iterator[pa.Table]]]:
    for function in (node["function"] for node in nodes if node.get("type") == "TABLE_FUNCTION"):
        if (name := str(function.get("function_name")).lower()) not in _TABLE_FUNCTIONS:
            message = f"sql cannot call {shown(name)}: it reads the run's own tables, and no other file."
            raise refusal("sql", message, _tables_remedy(results))
    values = [value for node in nodes for own in node.values() for value in (own if isinstance(own, list) else [own])]
    texts = {value for value in values if isinstance(value, str)}
    words = None if texts & _NEED_EVERY_COLUMN else {text.lower() for text in texts}
    of_case, of_run = case_tables(results), table_names(results)
    tables: dict[str, Callable[[], Iterator[pa.Table]]] = {}
    for name in sorted({text.lower().strip('"') for text in texts}):
        if name in of_case:
            tables[name] = partial(iter, [of_case[name]()])
        elif TABLE_ALIASES.get(name, name) in of_run:
            source = open_source(results, name, indicators)
            columns = [column for column in source.columns if words is None or column in words or column == SCENARIO]
            tables[name] = partial(_rows, source, columns or list(source.columns))
            notes += _notes(source, columns if words else [])
    return tables


def _rows(source: Source, columns: list[str]) -> Iterator[pa.Table]:
    """A simulation table's rows also have their scenario's `probability`."""
    for piece in source.pieces(columns):
        cell = piece.rows["_cell"]
        found = {
            name: source.cells[name].take(cell) if source.is_static(name) else piece.rows[name] for name in columns
        }
        if "start_date" in found:
            found["start_date"] = found["start_date"].cast(pa.date32())
        if source.table.by_scenario:
            found["probability"] = source.probabilities(piece, piece.rows)
        yield pa.table(found)


def _notes(source: Source, columns: list[str]) -> Iterator[str]:
    name = source.table.name
    if source.has_paths:
        yield f"The scenarios of {name} are not equally likely: weigh them by `probability`."
    if BLOCK in source.columns and (repeated := [own for own in columns if source.aggregation(own).stage_row]):
        yield f"{name} has {repeated[0]} once for each block; {name}_by_stage has it once a stage."


def _counted(reader: pa.RecordBatchReader) -> Iterator[pa.Table]:
    yield reader.schema.empty_table()
    rows = 0
    for batch in reader:
        if (rows := rows + len(batch)) > MOST_ROWS:
            raise too_much(f"gives more than {MOST_ROWS:,} rows")
        yield pa.Table.from_batches([batch])


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """DuckDB adds whole numbers up as decimals."""
    if not pa.types.is_decimal(column.type):
        return column
    floats = column.cast(pa.float64())
    is_whole = column.type.scale == 0 and (pc.max(pc.abs(floats)).as_py() or 0) < np.iinfo(np.int64).max // 2
    return column.cast(pa.int64()) if is_whole else floats


def _tables_remedy(results: Results) -> str:
    return f"The tables are {', '.join([*table_names(results), *case_tables(results)])}. DESCRIBE one for its columns."


def _as_refusal(error: Exception, results: Results) -> Exception:
    text = re.sub(r"\s+", " ", str(error).partition("\n\nLINE")[0])[:500].rstrip(".")
    if "Out of Memory" in text:
        return too_much("needs too much memory")
    if isinstance(error, duckdb.PermissionException):
        text = "it reads the run's own tables, and no other file"
    return refusal("sql", f"The statement failed: {text}.", _tables_remedy(results))


def _watch(seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if peak_memory_mb() * 2**20 > MOST_BYTES:
            os._exit(TOO_LARGE)
        time.sleep(0.02)
    os._exit(TOO_LONG)


def _serve() -> None:
    """A line of JSON, and then the rows as an Arrow stream."""
    request, out = orjson.loads(sys.stdin.buffer.read()), sys.stdout.buffer
    threading.Thread(target=_watch, args=[request["seconds"]], daemon=True).start()
    try:
        results = open_results(Path(os.fsdecode(bytes.fromhex(request["directory"]))))
        rows, total, notes = answer(results, *map(request.get, ("sql", "offset", "limit", "price_limits")))
    except CobreError as error:
        out.write(
            orjson.dumps({"errors": list(map(asdict, error.errors)), "is_of_the_run": isinstance(error, RunError)})
        )
    else:
        out.write(orjson.dumps({"total_rows": total, "notes": notes}) + b"\n")
        with pa.ipc.new_stream(out, rows.schema) as writer:
            writer.write_table(rows)
    out.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
