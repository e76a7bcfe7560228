import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cobre_engine.errors import CallError, Kind
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Result
from cobre_mcp.operations.query import Flexible, Names, TableRequest

if TYPE_CHECKING:
    import pyarrow as pa

    from cobre_engine.store.results import Results

_AS_IN_QUERY = "As in query."
_FORMATS = ("csv", "json", "arrow")


class ExportRequest(TableRequest):
    table: str = Field(description=_AS_IN_QUERY)
    columns: Names = Field([], description=_AS_IN_QUERY)
    where: Flexible = Field(None, description=_AS_IN_QUERY)
    group_by: Names = Field([], description=_AS_IN_QUERY)
    aggregate: Flexible = Field(None, description=_AS_IN_QUERY)
    per_scenario: bool = Field(False, description=_AS_IN_QUERY)
    format: Literal["csv", "json", "arrow"] | None = Field(None, description="Default: as path ends, else csv.")
    path: Path | None = Field(None, description="Default: exports/TABLE.FORMAT in output_dir, which is replaced.")
    overwrite: bool = Field(False, description="Replace a file at path.")


class Exported(Result):
    path: Path
    table: str
    format: str
    columns: list[str]
    units: dict[str, str]
    total_rows: int
    size_bytes: int
    notes: list[str]


def export(request: ExportRequest, context: Context) -> Reply[Exported]:
    from cobre_mcp.analysis.files import refuse_if_read_only, replacing
    from cobre_mcp.analysis.formats import WRITERS
    from cobre_mcp.analysis.report import state_warnings
    from cobre_mcp.analysis.run import Run

    refuse_if_read_only(context.read_only, "export")
    run = Run(request.output_dir)
    plan, format_, counts = request.plan(run.results), _format(request), list[int]()
    path = context.guard.check(_target(request, format_, run.results), field="path")
    with replacing(path) as file:
        WRITERS[format_](file, _counted(plan.pieces(), counts, context), plan.units)
        size_bytes = file.tell()
    data = Exported(
        path=path,
        table=request.table,
        format=format_,
        columns=list(plan.units),
        units={name: unit for name, unit in plan.units.items() if unit},
        total_rows=sum(counts),
        size_bytes=size_bytes,
        notes=plan.notes,
    )
    return Reply(data, [*plan.warnings, *state_warnings(run)])


def _format(request: ExportRequest) -> str:
    ending = request.path.suffix.lower().lstrip(".") if request.path else ""
    return request.format or (ending if ending in _FORMATS else "csv")


def _target(request: ExportRequest, format_: str, results: "Results") -> Path:
    from cobre_engine.names import refusal
    from cobre_mcp.analysis.files import check_target

    if (path := request.path) is None:
        return results.directory / "exports" / f"{request.table.replace('/', '_')}.{format_}"
    check_target(path, f".{format_}", "path")
    own = [results.directory / name for name in ("run.json", "training", "simulation", "jobs")]
    if any(map(path.is_relative_to, [*own, results.policy_directory])):
        raise refusal("path", f"{path} is among the run's own files.", "Choose another folder, or leave path out.")
    if os.path.lexists(path) and not request.overwrite:
        raise refusal("path", f"{path} exists.", "Choose another name, or set overwrite to replace it.")
    return path


def _counted(pieces: Iterator["pa.Table"], counts: list[int], context: Context) -> Iterator["pa.Table"]:
    for piece in pieces:
        if context.stop.is_set() or context.closing.is_set():
            raise CallError.of(Kind.INTERRUPTED, "The export was stopped, and left no file.", "Export again.")
        counts.append(len(piece))
        yield piece


def _view(data: Exported) -> str:
    return f"Wrote {data.total_rows:,} rows of {data.table} to {data.path}"


OPERATION = Operation(
    description="Write a result table, or a query's whole answer, to a CSV, JSON or Arrow file.",
    request=ExportRequest,
    result=Exported,
    function=export,
    effect="replaces",
    idempotent=True,
    view=_view,
)
