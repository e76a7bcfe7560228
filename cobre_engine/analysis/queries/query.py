"""Queries on a result table: its rows as they are, or statistics of groups of them."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import orjson
import pyarrow as pa

from cobre_engine.analysis.files import PathArgument
from cobre_engine.analysis.indicators import Indicators, PriceLimits
from cobre_engine.analysis.queries.aggregates import parse_aggregates
from cobre_engine.analysis.queries.data import split_names
from cobre_engine.analysis.queries.listing import Listing
from cobre_engine.analysis.queries.selection import Selection
from cobre_engine.analysis.queries.source import STAGE, column_named, open_source, table_names
from cobre_engine.analysis.queries.sql import SqlPlan
from cobre_engine.analysis.queries.summary import Summary
from cobre_engine.analysis.status import state_warnings
from cobre_engine.errors import CobreWarning, Diagnostic
from cobre_engine.filters import as_list, parse_conditions
from cobre_engine.names import refusal, shown
from cobre_engine.store.results.reader import Results, open_results

Names: TypeAlias = str | Sequence[str]


class QueryPage(NamedTuple):
    rows: pa.Table
    units: dict[str, str]  # of the columns that have one
    total_rows: int  # of all pages
    notes: list[str]  # how the aggregates were computed
    warnings: list[Diagnostic]


def query(
    output_dir: PathArgument,
    table: str | None = None,
    columns: Names = (),
    where: Any = None,
    group_by: Names = (),
    aggregate: Any = None,
    limit: int | None = None,
    offset: int = 0,
    *,
    per_scenario: bool = False,
    order_by: Names = (),
    price_limits: PriceLimits | None = None,
    sql: str | None = None,
    seconds: float | None = None,
) -> pa.Table:
    """Filter, group and aggregate a result table, with names beside ids. Without `limit`, the answer has every row.

    Or give `sql`: one SELECT over the result and case tables, which is stopped after `seconds`, by default 20.
    `price_limits` are the PLD's floor and cap, in place of the case's.

    Each field's metadata has its `unit`, and the table's has `total_rows` and `notes` as JSON. A warning is a
    `CobreWarning`.
    """
    arguments = {"columns": columns, "where": where, "group_by": group_by, "aggregate": aggregate}
    arguments |= {"per_scenario": per_scenario, "price_limits": price_limits, "sql": sql, "seconds": seconds}
    page = query_page(output_dir, table, order_by, offset, limit, **arguments)
    for warning in page.warnings:
        warnings.warn(CobreWarning(warning), stacklevel=2)
    metadata = {"total_rows": str(page.total_rows), "notes": orjson.dumps(page.notes)}
    return with_units(page.rows, page.units).replace_schema_metadata(metadata)


def query_page(
    output_dir: PathArgument, table: str | None, order_by: Names, offset: int, limit: int | None, **arguments: Any
) -> QueryPage:
    """What `query` finds, with what is said about it apart. The other arguments are those of `plan_query`."""
    for field, count in ("offset", offset), ("limit", 0 if limit is None else limit):
        if not isinstance(count, Integral) or count < 0:
            raise refusal(field, f"{field} cannot be {shown(count)}.", "Give a whole number, from 0.")
    results = open_results(output_dir)
    plan = plan_query(results, table, **arguments)
    rows, total = plan.page(_names(order_by), int(offset), None if limit is None else int(limit))
    units = {name: unit for name, unit in plan.units.items() if unit}
    return QueryPage(rows, units, total, plan.notes, [*plan.warnings, *state_warnings(results)])


def plan_query(
    results: Results,
    table: str | None,
    columns: Names,
    where: Any,
    group_by: Names,
    aggregate: Any,
    per_scenario: bool,
    price_limits: PriceLimits | None = None,
    sql: str | None = None,
    seconds: float | None = None,
) -> Listing | Summary | SqlPlan:
    """Checks the arguments. The rows are read when the plan is asked for them."""
    if sql is not None:
        if table or columns or where or group_by or aggregate or per_scenario:
            message = "sql does not go with table, columns, where, group_by, aggregate or per_scenario."
            raise refusal("sql", message, "Give either sql or those.")
        return SqlPlan(results, sql, price_limits, seconds)
    if not table:
        raise refusal(
            "table", "The argument table is missing.", f"Give sql, or one of: {', '.join(table_names(results))}."
        )
    source = open_source(results, table, None if price_limits is None else Indicators(results, price_limits))
    columns, group_by = _names(columns), _names(group_by)
    selection = Selection(source, parse_conditions(where))
    chosen = [column_named(source, name, "columns") for name in columns if name != "*"]
    if not (group_by or aggregate or per_scenario):
        stored = [column.name for column in source.table.read_columns]
        if source.table.by_scenario and STAGE not in stored:
            stored[1:1] = [name for name in ("year", "month", "hours") if source.is_static(name)]
        return Listing(selection, chosen if chosen and "*" not in columns else [*stored, *chosen])
    keys = list(dict.fromkeys(column_named(source, name, "group_by") for name in group_by))
    measured = [name for name in chosen if name not in keys and name not in map(source.name_column, keys)]
    aggregates = parse_aggregates(source, aggregate or ("mean" if measured else "count"), measured)
    if unused := [name for name in measured if name not in {each.column for each in aggregates}]:
        message = f"{unused[0]} is in columns, but neither grouped nor aggregated."
        raise refusal("columns", message, "Add it to group_by or to aggregate, or leave columns out.")
    return Summary(selection, keys, aggregates, per_scenario and source.table.by_scenario)


def with_units(rows: pa.Table, units: Mapping[str, str]) -> pa.Table:
    """With each column's unit in the metadata of its field."""
    fields = (
        field.with_metadata({"unit": unit}) if (unit := units.get(field.name)) else field for field in rows.schema
    )
    return rows.cast(pa.schema(fields))


def _names(given: Names | None) -> list[str]:
    return [] if given is None else [str(name) for name in as_list(split_names(given))]
