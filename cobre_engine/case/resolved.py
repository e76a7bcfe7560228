"""The `Case`: all that later code knows of the input files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cobre_engine.case.stage import Stage
from cobre_engine.case.system import System
from cobre_engine.case.uncertainty import Uncertainty
from cobre_engine.errors import Diagnostic

if TYPE_CHECKING:
    from cobre_engine.case.config import Config


@dataclass(frozen=True, kw_only=True)
class NegativeInflow:
    """What happens to an inflow below zero. One method's name means different things in different formats."""

    truncates_inflow: bool  # the reservoir receives max(0, inflow), for free
    truncates_lag: bool  # later stages remember max(0, inflow)
    has_slack: bool  # a priced slack may add water
    slack_reaches_zero: bool  # the slack must lift the inflow to zero at least
    slack_stops_at_zero: bool = False  # the slack may lift it no further than zero


@dataclass(frozen=True, kw_only=True)
class Case:
    """A checked case with every default and override applied. Its arrays are read-only."""

    directory: Path
    format: str  # "native", "cobre-0.18" or "novomodelo-0.23"
    config: "Config"  # in the native spelling, whatever the format
    overrides: Mapping[str, Any]  # as the caller gave them
    system: System
    stages: tuple[Stage, ...]  # in id order; the study starts at the first
    max_horizon_length: int  # the most stages that a forward pass visits on a cyclic graph
    negative_inflow: NegativeInflow
    uncertainty: Uncertainty
    file_hashes: Mapping[str, str]  # each input file's relative path to its SHA-256
    warnings: tuple[Diagnostic, ...]
    spellings: Mapping[str, str] = field(default_factory=dict)  # a native name to the one that its files use

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}={len(family)}" for name, family in vars(self.system).items() if len(family))
        return (
            f"<Case {str(self.directory)!r}, format={self.format}\n"
            f" stages={len(self.stages)}, from {self.stages[0].start_date} to {self.stages[-1].end_date}\n"
            f" {counts}\n"
            f" overrides={len(self.overrides)}, warnings={len(self.warnings)}>"
        )
