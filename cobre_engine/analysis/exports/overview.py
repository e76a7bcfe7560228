"""A run as a workbook for people: its findings, the sector's indicators with charts, and the mean dispatch."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.columns import ENERGY_SOURCES, entity_column
from cobre_engine.analysis.exports.workbook import Table, Workbook
from cobre_engine.analysis.figures import money
from cobre_engine.analysis.indicators import periods_of
from cobre_engine.analysis.queries.query import plan_query
from cobre_engine.analysis.reports.costs import part_label
from cobre_engine.analysis.reports.data import Report
from cobre_engine.analysis.reports.sheets import INDICATOR_TITLES
from cobre_engine.analysis.runs.areas import areas, told_indicators
from cobre_engine.analysis.runs.run import DEFICIT, LOAD, Measure, Run
from cobre_engine.store.results.derived import INDICATORS
from cobre_engine.store.results.reader import Results

_SPREAD = ("earm_share", "ena_share", "cmo")  # these also get their 10th and 90th percentiles
_CHARTED = ("cmo", "earm_share", "ena_share", "deficit_risk")
_BY_ENTITY = {
    "Hydros": ("hydros", ["generation_mw", "storage_final_hm3", "turbined_m3s", "spillage_m3s"]),
    "Thermals": ("thermals", ["generation_mw", "generation_cost"]),
    "Interchange": ("exchanges", ["net_flow_mw"]),
}


def write_overview(book: Workbook, run: Run, report: Report) -> int:
    """Answers with the number of rows in its tables."""
    book.add_text("Summary", _summary(report))
    tables = list(_tables(run)) if run.has("buses") else []
    for table in tables:
        book.add_table(table)
        if table.name == "Months":
            months = len(periods_of(run.inputs.stages, "month").starts)
            titles = {name: money(INDICATOR_TITLES[name][0]) for name in _CHARTED if name in told_indicators(run)}
            rows = [range(k * months, (k + 1) * months) for k in range(len(areas(run)))]
            book.add_charts(table.name, titles, rows[-12:], "subsystem_name")
    return sum(len(piece) for table in tables for piece in table.pieces)


def with_dates(rows: pa.Table, results: Results) -> pa.Table:
    """With `start_date` after `stage_id`."""
    if rows.column_names.count("stage_id") != 1 or "start_date" in rows.column_names:
        return rows
    starts = {stage.id: stage.start_date for stage in results.inputs.stages}
    days = pa.array(map(starts.get, rows["stage_id"].to_pylist()), pa.date32())
    return rows.add_column(rows.column_names.index("stage_id") + 1, "start_date", days)


def _summary(report: Report) -> Iterator[tuple[str, list[Sequence[Any]]]]:
    yield f"Study of {report.case}", [[finding] for finding in report.findings]
    if cost := report.cost:
        parts = [(part_label(part), value) for part, value in (cost.parts or {}).items()]
        spread = [("95% interval, ±", cost.ci_95), ("10th percentile", cost.p10), ("90th percentile", cost.p90)]
        yield money("Expected cost, discounted, $"), [*parts, ("total", cost.mean), *spread]
    if report.energy_by_source:
        yield "Energy supplied, MWh", [(source.label, source.supplied_mwh) for source in report.energy_by_source]
    if report.warnings:
        yield "Warnings", [[warning.message] for warning in report.warnings]


def _tables(run: Run) -> Iterator[Table]:
    yield _indicators(run, "Months", "month")
    yield _indicators(run, "Years", "year")
    yield _supply(run)
    for name, (table, columns) in _BY_ENTITY.items():
        if run.has(table):
            keys = [str(entity_column(run.results.declared(table))), "stage_id"]
            plan = plan_query(run.results, table, columns, None, keys, "mean", per_scenario=True)
            yield Table(name, [with_dates(piece, run.results) for piece in plan.pieces()], plan.units)


def _indicators(run: Run, name: str, period: Literal["month", "year"]) -> Table:
    periods, declared = periods_of(run.inputs.stages, period), {one.name: money(one.unit) for one in INDICATORS}
    pieces, units = [], {"hours": "h"}
    for area in areas(run):
        columns: dict[str, Any] = {"subsystem_name": [area.name] * len(periods.starts), "start_date": periods.starts}
        columns["hours"] = periods.shares @ run.stage_hours
        for own in (*told_indicators(run), "load_mwavg", "deficit_mwh"):
            values = area.series(own, period)
            found = {own: run.weights.mean(values)}
            if own in _SPREAD:
                found |= dict(zip((f"{own}_p10", f"{own}_p90"), run.weights.percentiles(values, (10, 90)), strict=True))
            columns, units = columns | found, units | dict.fromkeys(found, declared[own])
        pieces.append(pa.table(columns))
    return Table(name, pieces, units)


def _supply(run: Run) -> Table:
    sources = {one.label: Measure(one.table, one.column) for one in ENERGY_SOURCES if run.has(one.table)}
    measures = {"load": LOAD, **sources, "deficit": DEFICIT}
    power = {name: run.weights.mean(run.series(own).sum(axis=2)) / run.stage_hours for name, own in measures.items()}
    rows = pa.table({"stage_id": np.array([stage.id for stage in run.inputs.stages]), **power})
    return Table("Supply", [with_dates(rows, run.results)], dict.fromkeys(power, "MW"))
