"""Several runs side by side, as one HTML page."""

from collections.abc import Sequence
from pathlib import Path

from cobre_engine.analysis.comparisons.data import Comparison
from cobre_engine.analysis.comparisons.sheets import comparison_sheets
from cobre_engine.analysis.plots.canvas import Subject
from cobre_engine.analysis.reports.page import Page, render
from cobre_engine.analysis.runs.run import Run
from cobre_engine.errors import Diagnostic

_KINDS = ("cmo", "pld", "earm", "inflows", "duration", "interchange", "deficit_risk", "convergence")


def write_page(path: Path, runs: Sequence[Run], data: Comparison) -> list[Diagnostic]:
    """Answers with the warning of names that could not be drawn, if there are any."""
    base, *others = (run.name for run in data.runs)
    has_deficit = any(run.deficit_probability for run in data.runs)
    kinds = [kind for kind in _KINDS if has_deficit or kind != "deficit_risk"]
    page = Page(
        title=f"{base} against {others[0] if len(others) == 1 else f'{len(others)} other runs'}",
        subtitle="Comparison of runs. Each difference is from the first.",
        findings=data.findings,
        warnings=data.warnings,
        sheets=comparison_sheets(data),
        leading_sheets=2,
    )
    return render(path, page, Subject(runs[0], others=runs[1:]), kinds)
