"""A query's whole answer, written piece by piece as CSV, JSON, Arrow or a workbook."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, get_args

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cobre_engine.analysis.exports.overview import with_dates, write_overview
from cobre_engine.analysis.exports.workbook import Table, Workbook
from cobre_engine.analysis.figures import in_currency
from cobre_engine.analysis.files import MAKER, PathArgument, PathCheck, as_given, check_suffix, replacing
from cobre_engine.analysis.indicators import PriceLimits
from cobre_engine.analysis.queries.data import Exported, ExportFormat
from cobre_engine.analysis.queries.query import Names, plan_query, with_units
from cobre_engine.analysis.reports.report import summary
from cobre_engine.analysis.runs.run import Run
from cobre_engine.analysis.status import state_warnings
from cobre_engine.errors import CallError, Kind
from cobre_engine.names import refusal, unknown_name
from cobre_engine.store.layout import real_path
from cobre_engine.store.results.derived import INDICATORS
from cobre_engine.store.results.reader import Results
from cobre_engine.version import __version__

# A spreadsheet takes a cell that starts so for a formula. One set to another separator starts cells inside a text.
_FORMULA = r"(^|[;\t\r\n])([\s\"]*[=+\-@＝＋－＠])"
_FORMATS = get_args(ExportFormat)
_JSON_ROWS = 5_000  # at a time, since Python's objects are large


def export(
    output_dir: PathArgument,
    table: str | None = None,
    format: ExportFormat | None = None,
    path: PathArgument | None = None,
    *,
    columns: Names = (),
    where: Any = None,
    group_by: Names = (),
    aggregate: Any = None,
    per_scenario: bool = False,
    sql: str | None = None,
    price_limits: PriceLimits | None = None,
    overwrite: bool = False,
    check_path: PathCheck = as_given,
    should_stop: Callable[[], bool] = lambda: False,
) -> Exported:
    """Write a result table, or what `query` finds in it, to a file: by default exports/TABLE.FORMAT in the folder.

    The format is by default the one that `path` ends in, else CSV. Memory does not grow with the table. With
    neither `table` nor `sql`, it writes the whole study as a workbook for people.
    """
    run, given = Run(output_dir, price_limits), None if path is None else real_path(path)
    results, is_whole = run.results, not (table or sql or columns or where or group_by or aggregate)
    ending = given.suffix.lower().lstrip(".") if given else ""
    chosen = format or (ending if ending in _FORMATS else "xlsx" if is_whole else "csv")
    if chosen not in _FORMATS:
        raise CallError([unknown_name("format", str(chosen), _FORMATS, field="format")])
    plan = None
    if not (is_whole and chosen == "xlsx"):
        plan = plan_query(results, table, columns, where, group_by, aggregate, per_scenario, price_limits, sql)
    if given:
        _check_target(given, chosen, results, overwrite)
    name, counts = table or ("sql" if plan else "study"), list[int]()
    target = check_path(given or results.directory / "exports" / f"{name.replace('/', '_')}.{chosen}")
    if plan is None:
        return _export_study(run, target)

    def pieces() -> Iterator[pa.Table]:
        for piece in plan.pieces():
            if should_stop():
                raise CallError.of(Kind.INTERRUPTED, "The export was stopped, and left no file.", "Export again.")
            counts.append(len(piece))
            yield with_units(piece, plan.units)

    with replacing(target) as file:
        if chosen == "xlsx":
            with Workbook(file) as book:
                book.add_table(Table(name, (with_dates(piece, results) for piece in pieces()), plan.units))
                _add_about(
                    book, run, [*plan.notes, *(one.message for one in (*plan.warnings, *state_warnings(results)))]
                )
        else:
            _WRITERS[chosen](file, pieces())
        size_bytes = file.tell()
    return Exported(
        path=target,
        table=name,
        format=chosen,
        columns=list(plan.units),
        units={name: unit for name, unit in plan.units.items() if unit},
        total_rows=sum(counts),
        size_bytes=size_bytes,
        notes=plan.notes,
        warnings=[*plan.warnings, *state_warnings(results)],
    )


def _export_study(run: Run, target: Path) -> Exported:
    notes = ["Figures are means over the scenarios, unless a column names a percentile. Only Summary is discounted."]
    with in_currency(run.currency), replacing(target) as file:
        report = summary(run)
        with Workbook(file) as book:
            rows = write_overview(book, run, report)
            _add_about(book, run, [*notes, *(f"{one.name}: {one.description}." for one in INDICATORS)])
        size_bytes = file.tell()
    return Exported(
        path=target,
        table="study",
        format="xlsx",
        columns=[],
        units={},
        total_rows=rows,
        size_bytes=size_bytes,
        notes=notes,
        warnings=report.warnings,
    )


def _add_about(book: Workbook, run: Run, notes: list[str]) -> None:
    facts = [("case", run.inputs.case_name), ("status", run.results.status), ("currency", run.currency)]
    sections: list[Any] = [(f"{MAKER} {__version__}", facts), ("Units", book.units), ("Notes", [[n] for n in notes])]
    book.add_text("About", [section for section in sections if section[1]])


def _check_target(path: Path, format_: str, results: Results, overwrite: bool) -> None:
    check_suffix(path, f".{format_}", "path")
    own = [results.directory / name for name in ("run.json", "training", "simulation", "duals", "jobs")]
    if any(map(path.is_relative_to, [*own, results.policy_directory])):
        raise refusal("path", f"{path} is among the run's own files.", "Choose another folder, or leave path out.")
    if os.path.lexists(path) and not overwrite:
        raise refusal("path", f"{path} exists.", "Choose another name, or set overwrite to replace it.")


def _write_csv(file: BinaryIO, pieces: Iterable[pa.Table]) -> None:
    for number, piece in enumerate(pieces):
        names = _as_text(pa.array(piece.column_names)).to_pylist()
        columns = [_as_text(column) if pa.types.is_string(column.type) else column for column in piece.columns]
        if any(pa.types.is_nested(column.type) for column in columns):
            raise refusal("format", "CSV cannot hold a list or a struct.", "Cast it to VARCHAR, or export as JSON.")
        pyarrow.csv.write_csv(pa.table(columns, names), file, pyarrow.csv.WriteOptions(include_header=number == 0))


def _as_text(texts: pa.Array) -> pa.Array:
    distinct = pc.unique(texts)
    return pc.replace_substring_regex(distinct, _FORMULA, r"\1'\2").take(pc.index_in(texts, distinct))


def _write_json(file: BinaryIO, pieces: Iterable[pa.Table]) -> None:
    file.write(b"[")
    separator = b"\n"
    for batch in (batch for piece in pieces for batch in piece.to_batches(_JSON_ROWS) if len(batch)):
        file.write(separator + b",\n".join(orjson.dumps(row, default=str) for row in batch.to_pylist()))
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
