from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from cobre_engine import analysis
from cobre_engine.analysis import split_names
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Option, OutputDir, Reply, Request, Result

if TYPE_CHECKING:
    from rich.console import RenderableType


MOST_ROWS = 100_000
_MOST_ROWS_IN_A_TOOL_REPLY = 5_000  # more could never fit


Names = Annotated[list[str], BeforeValidator(split_names)]
Flexible = Annotated[
    dict[str, Any] | list[Any] | str | None,
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "object"},
                {"type": "string"},
                {"type": "array", "items": {"anyOf": [{"type": "string"}, {"type": "object"}]}},
            ]
        }
    ),
]


PriceLimits = Annotated[list[float] | None, Field(description="PLD floor and cap, in place of the case's.")]


class TableRequest(Request):
    """What `query` and `export` share."""

    output_dir: OutputDir
    table: str | None = Field(
        None,
        description="buses, hydros, thermals, exchanges (add _by_stage to join blocks), costs, convergence, or"
        " another in get_schema. EARM, ENA, CMO, PLD: subsystems or system (add _by_month or _by_year).",
    )
    columns: Names = Field([], description="Default: all. Also hours, start_date, year, month, and a plant's bus_id.")
    where: Flexible = Field(
        None, description='{"stage_id": [0, 1], "bus_id": "SUL", "deficit_mw": {">": 0}}. A name may stand for an id.'
    )
    group_by: Names = Field([], description='Such as ["stage_id", "bus_id"].')
    aggregate: Flexible = Field(
        None, description='["mean(spot_price)", "p90(spot_price)"]; also sum, min, max, std, count.'
    )
    per_scenario: bool = Field(
        False, description="Total each scenario's rows in a group first, then aggregate across the scenarios."
    )
    sql: str | None = Field(
        None,
        description="Or one DuckDB SELECT over those tables, stages, and the case's: case_hydros, case_thermals...",
    )
    price_limits: PriceLimits = None


class QueryRequest(TableRequest):
    order_by: Names = Field([], description='Such as ["spot_price_mean desc"].')
    limit: int = Field(100, ge=0, le=MOST_ROWS, description="Rows in a page.")
    offset: int = Field(0, ge=0, description="Rows to skip: the next_offset of the page before.")
    seconds: Annotated[float | None, Option(only="command")] = Field(
        None, gt=0, description="The time after which sql is stopped. Default: 20."
    )


class Page(Result):
    table: str
    columns: list[str]
    units: dict[str, str] = Field(description="Of the columns that have one.")
    rows: list[list[Any]]
    total_rows: int = Field(description="Of all pages.")
    offset: int
    truncated: bool = Field(description="Whether more rows follow this page.")
    next_offset: int | None = Field(description="The `offset` of the next page.")
    notes: list[str] = Field(description="How the aggregates were computed.")

    def with_rows(self, rows: list[list[Any]]) -> "Page":
        end = self.offset + len(rows)
        more = end < self.total_rows
        return self.model_copy(update={"rows": rows, "truncated": more, "next_offset": end if more else None})


def query(request: QueryRequest, context: Context) -> Reply[Page]:
    limit = min(request.limit, _MOST_ROWS_IN_A_TOOL_REPLY) if context.caller == "tool" else request.limit
    found = analysis.query_page(**dict(request.model_copy(update={"limit": limit})))
    page = Page(
        table=request.table or "sql",
        columns=found.rows.column_names,
        units=found.units,
        rows=[],
        total_rows=found.total_rows,
        offset=request.offset,
        truncated=False,
        next_offset=None,
        notes=found.notes,
    )
    rows = [list(map(_as_json, row)) for row in zip(*(own.to_pylist() for own in found.rows.columns), strict=True)]
    return Reply(page.with_rows(rows), found.warnings)


def _as_json(value: Any) -> Any:
    """SQL also has dates, intervals and bytes."""
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    return value if isinstance(value, int | float | str | None) else str(value)


def _cut(request: QueryRequest, page: Page) -> Page | None:
    count = len(page.rows)
    is_far_too_long = len(str(page.rows)) > 50_000
    return page.with_rows(page.rows[: count // 2 if is_far_too_long else count * 9 // 10]) if count > 1 else None


def _view(page: Page) -> "RenderableType":
    from rich.console import Group
    from rich.text import Text

    from cobre_mcp.views.answers import fitting_tables
    from cobre_mcp.views.report import bullets

    extent = f"Rows {page.offset + 1:,} to {page.offset + len(page.rows):,}" if page.rows else "No rows"
    rest = f" The next are at --offset {page.next_offset}." if page.truncated else ""
    tables = fitting_tables(page.columns, page.units, page.rows)
    return Group(*tables, Text(f"{extent} of {page.total_rows:,}.{rest}"), bullets(page.notes))


OPERATION = Operation(
    description="Filter, group and aggregate a result table, or run SQL. Names come beside ids. Means and percentiles"
    " of power, flow and price are weighted by hours, and storage counts once a stage. For a total over plants,"
    " set per_scenario.",
    request=QueryRequest,
    result=Page,
    function=query,
    view=_view,
    cut=_cut,
    rest="Call again with offset = data.next_offset for the next rows, ask for fewer columns, or use export.",
)
