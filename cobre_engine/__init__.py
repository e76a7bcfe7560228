"""Hydrothermal planning by stochastic dual dynamic programming. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING

from cobre_engine.errors import CallError, CaseError, CobreError, CobreWarning, Diagnostic, Kind, PolicyError, RunError
from cobre_engine.events import Event, SimulationProgress, Started, Terminated, TrainingProgress
from cobre_engine.lazy import lazy_exports
from cobre_engine.summaries import RunSummary, SimulationSummary, TrainingSummary
from cobre_engine.version import __version__

if TYPE_CHECKING:
    from cobre_engine.analysis import (
        Comparison,
        Explanation,
        Exported,
        Picture,
        Report,
        WaterValues,
        compare,
        explain,
        export,
        plot,
        query,
        report,
        water_values,
    )
    from cobre_engine.answers import Result as Result
    from cobre_engine.bundled import bundled_with as bundled_with
    from cobre_engine.case.load import load_case
    from cobre_engine.case.resolved import Case
    from cobre_engine.editing import (
        Edit,
        Inspection,
        NewCase,
        Rolled,
        ValidCase,
        edit_case,
        init_case,
        inspect_case,
        roll,
        validate,
    )
    from cobre_engine.importing import ImportedCase, import_case
    from cobre_engine.names import refusal as refusal
    from cobre_engine.names import shown as shown
    from cobre_engine.names import unknown_name as unknown_name
    from cobre_engine.planning.data import Sweep
    from cobre_engine.planning.sweeping import sweep
    from cobre_engine.planning.whole_run import run
    from cobre_engine.schemas import Described, get_schema
    from cobre_engine.schemas import Listed as Listed
    from cobre_engine.schemas import Subject as Subject
    from cobre_engine.store.policy.reader import open_policy
    from cobre_engine.store.results.reader import open_results
    from cobre_engine.study.caveats import validate_case
    from cobre_engine.study.run import run_study, simulate, train

__all__ = [
    "CallError",
    "Case",
    "CaseError",
    "CobreError",
    "CobreWarning",
    "Comparison",
    "Described",
    "Diagnostic",
    "Edit",
    "Event",
    "Explanation",
    "Exported",
    "ImportedCase",
    "Inspection",
    "Kind",
    "NewCase",
    "Picture",
    "PolicyError",
    "Report",
    "Rolled",
    "RunError",
    "RunSummary",
    "SimulationProgress",
    "SimulationSummary",
    "Started",
    "Sweep",
    "Terminated",
    "TrainingProgress",
    "TrainingSummary",
    "ValidCase",
    "WaterValues",
    "__version__",
    "compare",
    "edit_case",
    "explain",
    "export",
    "get_schema",
    "import_case",
    "init_case",
    "inspect_case",
    "load_case",
    "open_policy",
    "open_results",
    "plot",
    "query",
    "report",
    "roll",
    "run",
    "run_study",
    "simulate",
    "sweep",
    "train",
    "validate",
    "validate_case",
    "water_values",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "analysis": [
            "Comparison",
            "Explanation",
            "Exported",
            "Picture",
            "Report",
            "WaterValues",
            "compare",
            "explain",
            "export",
            "plot",
            "query",
            "report",
            "water_values",
        ],
        "case.load": ["load_case"],
        "case.resolved": ["Case"],
        "editing": [
            "Edit",
            "Inspection",
            "NewCase",
            "Rolled",
            "ValidCase",
            "edit_case",
            "init_case",
            "inspect_case",
            "roll",
            "validate",
        ],
        "importing": ["ImportedCase", "import_case"],
        "planning.data": ["Sweep"],
        "planning.sweeping": ["sweep"],
        "planning.whole_run": ["run"],
        "schemas": ["Described", "get_schema", "Listed", "Subject"],  # the last two for cobre_mcp
        "store.policy.reader": ["open_policy"],
        "store.results.reader": ["open_results"],
        "study.caveats": ["validate_case"],
        "study.run": ["run_study", "simulate", "train"],
        # For cobre_mcp, and not public:
        "answers": ["Result"],
        "bundled": ["bundled_with"],
        "names": ["refusal", "shown", "unknown_name"],
    },
)


def __dir__() -> list[str]:
    return __all__
