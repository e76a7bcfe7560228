"""A report in the terminal."""

from collections.abc import Iterable

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from cobre_engine.analysis import (
    Report,
    Sheet,
    sheets,
)
from cobre_mcp.jobs.records.answers import JobInfo
from cobre_mcp.views.terminal import table

TERMINAL_STAGES = 24


def report_view(report: Report, job: JobInfo | None) -> RenderableType:
    title = Text.assemble((report.case or "Run", "bold"), f": {report.status}, in {report.output_directory}")
    parts: list[RenderableType] = [title, "", bullets(report.findings)]
    for sheet in sheets(report, TERMINAL_STAGES):
        parts += ["", sheet_view(sheet)]
    if job:
        parts += ["", f"Job {job.id}: {job.state}"]
    if report.html:
        parts += ["", f"Wrote {report.html}"]
    return Group(*parts)


def bullets(sentences: Iterable[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold", max_width=110)
    for sentence in sentences:
        grid.add_row("-", Text(sentence))
    return grid


def sheet_view(sheet: Sheet) -> Table:
    grid = table(sheet.headers, sheet.rows, sheet.title)
    grid.show_header = any(sheet.headers)
    for column in grid.columns[1:]:
        column.justify = "right" if grid.show_header else "left"
    return grid
