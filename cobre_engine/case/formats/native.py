"""The native format, which is that of Cobre 0.5."""

from collections.abc import Mapping
from typing import Any

from cobre_engine.case.checks.initial import check_initial_conditions
from cobre_engine.case.checks.settings import retire_old_settings
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.registry import NATIVE
from cobre_engine.case.inputs import Inputs
from cobre_engine.case.overrides import apply_overrides
from cobre_engine.case.reading.files import read_files
from cobre_engine.case.reading.folder import Folder
from cobre_engine.case.report import Report
from cobre_engine.case.resolved import NegativeInflow
from cobre_engine.case.resolving.resolvers import Resolvers
from cobre_engine.case.schema.registry import NATIVE_FILES


def _read(folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    def edit_config(config: Any) -> None:
        apply_overrides(config, overrides, report)
        retire_old_settings(config, report)

    return Inputs(read_files(folder, NATIVE_FILES, report, {"config": edit_config}), report)


def _negative_inflow(method: str) -> NegativeInflow:
    has_slack = method in ("penalty", "truncation_with_penalty")
    return NegativeInflow(
        truncates_inflow=method == "truncation",
        truncates_lag=method in ("truncation", "truncation_with_penalty"),
        has_slack=has_slack,
        slack_reaches_zero=has_slack,
    )


FORMAT = Format(
    name=NATIVE,
    files=NATIVE_FILES,
    read=_read,
    check_initial=check_initial_conditions,
    resolvers=Resolvers(),
    negative_inflow={
        method: _negative_inflow(method) for method in ("none", "penalty", "truncation", "truncation_with_penalty")
    },
)
