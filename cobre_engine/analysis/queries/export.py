"""A query's whole answer, written piece by piece as CSV, JSON or Arrow."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cobre_engine.analysis.files import PathArgument, PathCheck, as_given, check_suffix, replacing
from cobre_engine.analysis.queries.data import Exported, ExportFormat
from cobre_engine.analysis.queries.query import Names, plan_query, with_units
from cobre_engine.analysis.status import state_warnings
from cobre_engine.errors import CallError, Kind
from cobre_engine.names import refusal, unknown_name
from cobre_engine.store.layout import real_path
from cobre_engine.store.results.reader import Results, open_results

# A spreadsheet takes a cell that starts so for a formula. One set to another separator starts cells inside a text.
_FORMULA = r"(^|[;\t\r\n])([\s\"]*[=+\-@＝＋－＠])"
_JSON_ROWS = 5_000  # at a time, since Python's objects are large


def export(
    output_dir: PathArgument,
    table: str,
    format: ExportFormat | None = None,
    path: PathArgument | None = None,
    *,
    columns: Names = (),
    where: Any = None,
    group_by: Names = (),
    aggregate: Any = None,
    per_scenario: bool = False,
    overwrite: bool = False,
    check_path: PathCheck = as_given,
    should_stop: Callable[[], bool] = lambda: False,
) -> Exported:
    """Write a result table, or what `query` finds in it, to a file: by default exports/TABLE.FORMAT in the folder.

    The format is by default the one that `path` ends in, else CSV. Memory does not grow with the table.
    """
    results, given = open_results(output_dir), None if path is None else real_path(path)
    plan, counts = plan_query(results, table, columns, where, group_by, aggregate, per_scenario), list[int]()
    ending = given.suffix.lower().lstrip(".") if given else ""
    chosen = format or (ending if ending in _WRITERS else "csv")
    if chosen not in _WRITERS:
        raise CallError([unknown_name("format", str(chosen), _WRITERS, field="format")])
    if given:
        _check_target(given, chosen, results, overwrite)
    target = check_path(given or results.directory / "exports" / f"{table.replace('/', '_')}.{chosen}")

    def pieces() -> Iterator[pa.Table]:
        for piece in plan.pieces():
            if should_stop():
                raise CallError.of(Kind.INTERRUPTED, "The export was stopped, and left no file.", "Export again.")
            counts.append(len(piece))
            yield with_units(piece, plan.units)

    with replacing(target) as file:
        _WRITERS[chosen](file, pieces())
        size_bytes = file.tell()
    return Exported(
        path=target,
        table=table,
        format=chosen,
        columns=list(plan.units),
        units={name: unit for name, unit in plan.units.items() if unit},
        total_rows=sum(counts),
        size_bytes=size_bytes,
        notes=plan.notes,
        warnings=[*plan.warnings, *state_warnings(results)],
    )


def _check_target(path: Path, format_: str, results: Results, overwrite: bool) -> None:
    check_suffix(path, f".{format_}", "path")
    own = [results.directory / name for name in ("run.json", "training", "simulation", "jobs")]
    if any(map(path.is_relative_to, [*own, results.policy_directory])):
        raise refusal("path", f"{path} is among the run's own files.", "Choose another folder, or leave path out.")
    if os.path.lexists(path) and not overwrite:
        raise refusal("path", f"{path} exists.", "Choose another name, or set overwrite to replace it.")


def _write_csv(file: BinaryIO, pieces: Iterable[pa.Table]) -> None:
    for number, piece in enumerate(pieces):
        names = _as_text(pa.array(piece.column_names)).to_pylist()
        columns = [_as_text(column) if pa.types.is_string(column.type) else column for column in piece.columns]
        pyarrow.csv.write_csv(pa.table(columns, names), file, pyarrow.csv.WriteOptions(include_header=number == 0))


def _as_text(texts: pa.Array) -> pa.Array:
    distinct = pc.unique(texts)
    return pc.replace_substring_regex(distinct, _FORMULA, r"\1'\2").take(pc.index_in(texts, distinct))


def _write_json(file: BinaryIO, pieces: Iterable[pa.Table]) -> None:
    file.write(b"[")
    separator = b"\n"
    for batch in (batch for piece in pieces for batch in piece.to_batches(_JSON_ROWS) if len(batch)):
        file.write(separator + b",\n".join(map(orjson.dumps, batch.to_pylist())))
        separator = b",\n"
    file.write(b"\n]\n")


def _write_arrow(file: BinaryIO, pieces: Iterator[pa.Table]) -> None:
    first = next(pieces)
    with pa.ipc.new_file(file, first.schema) as writer:
        for piece in chain([first], pieces):
            writer.write_table(piece)


_WRITERS: dict[str, Callable[[BinaryIO, Iterator[pa.Table]], None]] = {
    "csv": _write_csv,
    "json": _write_json,
    "arrow": _write_arrow,
}
