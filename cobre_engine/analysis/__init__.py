"""Questions about a finished run. These names are what the tools and their terminal views use."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.analysis.comparisons.compare import compare
    from cobre_engine.analysis.comparisons.data import BoundChange, Change, Comparison, InputChange, Shift
    from cobre_engine.analysis.comparisons.sheets import comparison_sheets
    from cobre_engine.analysis.exports.export import export
    from cobre_engine.analysis.figures import dollars, duration, in_currency, quantity
    from cobre_engine.analysis.plots.data import Picture, PlotKind
    from cobre_engine.analysis.plots.plot import plot
    from cobre_engine.analysis.prices.data import Explanation
    from cobre_engine.analysis.prices.explain import explain
    from cobre_engine.analysis.queries.data import Exported, ExportFormat, split_names
    from cobre_engine.analysis.queries.query import query, query_page
    from cobre_engine.analysis.reports.costs import part_label
    from cobre_engine.analysis.reports.data import Report
    from cobre_engine.analysis.reports.report import report
    from cobre_engine.analysis.reports.sheets import Sheet, sheets
    from cobre_engine.analysis.runs.convergence import convergence_of
    from cobre_engine.analysis.runs.data import Convergence
    from cobre_engine.analysis.water.data import WaterValues
    from cobre_engine.analysis.water.values import water_values

__all__ = [
    "BoundChange",
    "Change",
    "Comparison",
    "Convergence",
    "Explanation",
    "ExportFormat",
    "Exported",
    "InputChange",
    "Picture",
    "PlotKind",
    "Report",
    "Sheet",
    "Shift",
    "WaterValues",
    "compare",
    "comparison_sheets",
    "convergence_of",
    "dollars",
    "duration",
    "explain",
    "export",
    "in_currency",
    "part_label",
    "plot",
    "quantity",
    "query",
    "query_page",
    "report",
    "sheets",
    "split_names",
    "water_values",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "comparisons.compare": ["compare"],
        "comparisons.data": ["BoundChange", "Change", "Comparison", "InputChange", "Shift"],
        "figures": ["dollars", "duration", "in_currency", "quantity"],
        "plots.data": ["Picture", "PlotKind"],
        "plots.plot": ["plot"],
        "prices.data": ["Explanation"],
        "prices.explain": ["explain"],
        "queries.data": ["ExportFormat", "Exported", "split_names"],
        "comparisons.sheets": ["comparison_sheets"],
        "exports.export": ["export"],
        "queries.query": ["query", "query_page"],
        "reports.costs": ["part_label"],
        "reports.data": ["Report"],
        "reports.report": ["report"],
        "reports.sheets": ["Sheet", "sheets"],
        "runs.convergence": ["convergence_of"],
        "runs.data": ["Convergence"],
        "water.data": ["WaterValues"],
        "water.values": ["water_values"],
    },
)
