"""The report as one HTML page that needs no other file, no script and no network."""

import base64
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from cobre_engine.analysis.files import MAKER, replacing
from cobre_engine.analysis.plots import choice
from cobre_engine.analysis.plots.canvas import Subject
from cobre_engine.analysis.plots.fonts import MISSING_GLYPHS
from cobre_engine.analysis.plots.plot import CHARTS
from cobre_engine.analysis.plots.power import generation_measures
from cobre_engine.analysis.reports.data import Report
from cobre_engine.analysis.reports.sheets import Sheet, sheets
from cobre_engine.analysis.runs.run import STORAGE, WATER_DUAL, Measure, Run
from cobre_engine.errors import CallError, Diagnostic
from cobre_engine.version import __version__

_KINDS = (
    "convergence",
    "marginal_cost",
    "earm",
    "storage",
    "inflows",
    "generation",
    "dispatch",
    "water_value",
    "cascade",
    "price_factors",
    "beliefs",
    "fuel",
    "commitment",
)


class Page(NamedTuple):
    title: str
    subtitle: str
    findings: Sequence[str]
    warnings: Sequence[Diagnostic]
    sheets: Sequence[Sheet]
    leading_sheets: int = 0  # these stand with the findings


class _Figure(NamedTuple):
    kind: str
    title: str
    caption: str
    svg_base64: str
    warnings: list[Diagnostic]


def measures(run: Run) -> list[Measure]:
    """What the charts will read."""
    if not run.results.simulation:
        return []
    return [*generation_measures(run), STORAGE, WATER_DUAL.of(run.hydrology.ids[choice.reservoirs(Subject(run))])]


def write_page(path: Path, run: Run, data: Report) -> list[Diagnostic]:
    """Answers with the warning of names that could not be drawn, if there are any."""
    subtitle = f"Study report. Status: {data.status}. Results in {data.output_directory}"
    return render(
        path, Page(data.case or "Run", subtitle, data.findings, data.warnings, sheets(data)), Subject(run), _KINDS
    )


def render(path: Path, page: Page, subject: Subject, kinds: Sequence[str]) -> list[Diagnostic]:
    """Writes the page with those kinds of picture. Answers as `write_page` does."""
    pictures = list(_pictures(subject, kinds))
    loader = jinja2.PackageLoader(__package__, ".")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    text = templates.get_template("page.html").render(maker=f"{MAKER} {__version__}", page=page, pictures=pictures)
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))
    return [found for picture in pictures for found in picture.warnings if found.kind == MISSING_GLYPHS][:1]


def _pictures(subject: Subject, kinds: Sequence[str]) -> Iterator[_Figure]:
    """Those that the run has the results for."""
    for kind in kinds:
        with contextlib.suppress(CallError):
            chart = CHARTS[kind](subject)
            svg, warnings = chart.image("svg")
            caption = " ".join([chart.caption, *(warning.message for warning in warnings)])
            yield _Figure(kind, chart.title, caption, base64.b64encode(svg).decode(), warnings)
