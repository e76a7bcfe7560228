"""Hydrothermal planning by stochastic dual dynamic programming. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cobre_engine.errors import CallError, CaseError, CobreError, Diagnostic, Kind, PolicyError, RunError
from cobre_engine.events import Event, SimulationProgress, Started, Terminated, TrainingProgress
from cobre_engine.summaries import RunSummary, SimulationSummary, TrainingSummary
from cobre_engine.version import __version__

if TYPE_CHECKING:
    from cobre_engine.case.load import load_case
    from cobre_engine.case.resolved import Case
    from cobre_engine.store.policy_reader import open_policy
    from cobre_engine.store.results import open_results
    from cobre_engine.study.caveats import validate_case
    from cobre_engine.study.run import run_study, simulate, train

__all__ = [
    "CallError",
    "Case",
    "CaseError",
    "CobreError",
    "Diagnostic",
    "Event",
    "Kind",
    "PolicyError",
    "RunError",
    "RunSummary",
    "SimulationProgress",
    "SimulationSummary",
    "Started",
    "Terminated",
    "TrainingProgress",
    "TrainingSummary",
    "__version__",
    "load_case",
    "open_policy",
    "open_results",
    "run_study",
    "simulate",
    "train",
    "validate_case",
]

# These load NumPy and Arrow, which the server and most commands do not need to start.
_LAZY = {
    "Case": "case.resolved",
    "load_case": "case.load",
    "validate_case": "study.caveats",
    "run_study": "study.run",
    "train": "study.run",
    "simulate": "study.run",
    "open_policy": "store.policy_reader",
    "open_results": "store.results",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
