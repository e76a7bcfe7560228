from pathlib import Path

from pydantic import Field

import cobre_engine
from cobre_engine.analysis import Exported, ExportFormat
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.operations.query import Flexible, Names, TableRequest

_AS_IN_QUERY = "See query."


class ExportRequest(TableRequest):
    table: str | None = Field(None, description=_AS_IN_QUERY)
    columns: Names = Field([], description=_AS_IN_QUERY)
    where: Flexible = Field(None, description=_AS_IN_QUERY)
    group_by: Names = Field([], description=_AS_IN_QUERY)
    aggregate: Flexible = Field(None, description=_AS_IN_QUERY)
    per_scenario: bool = Field(False, description=_AS_IN_QUERY)
    sql: str | None = Field(None, description=_AS_IN_QUERY)
    format: ExportFormat | None = Field(None, description="Default: as path ends, else csv.")
    path: Path | None = Field(None, description="Default: exports/TABLE.FORMAT in output_dir, which is replaced.")
    overwrite: bool = Field(False, description="Replace a file at path.")


def export(request: ExportRequest, context: Context) -> Reply[Exported]:
    context.refuse_if_read_only("export")
    data = cobre_engine.export(
        **dict(request),
        check_path=context.path_check("path"),
        should_stop=lambda: context.stop.is_set() or context.closing.is_set(),
    )
    return Reply(data, data.warnings)


def _view(data: Exported) -> str:
    return f"Wrote {data.total_rows:,} rows of {data.table} to {data.path}"


OPERATION = Operation(
    description="Write a result table, or a query's whole answer, to a file. With no table or sql, it writes the study"
    " as an xlsx workbook for a manager: findings, indicators, charts and dispatch.",
    request=ExportRequest,
    result=Exported,
    function=export,
    effect="replaces",
    idempotent=True,
    view=_view,
)
