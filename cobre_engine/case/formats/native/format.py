"""The native format, which is that of Cobre 0.5."""

from collections.abc import Mapping
from typing import Any

from cobre_engine.case.checks.settings import retire_old_settings
from cobre_engine.case.constraints.rows import generic_rows
from cobre_engine.case.files import NATIVE_FILES
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.native.initial import check_initial_conditions
from cobre_engine.case.formats.registry import NATIVE
from cobre_engine.case.io.files import read_files
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.overrides import apply_overrides
from cobre_engine.case.uncertainty.resolve import resolve_uncertainty
from cobre_engine.equipment.families import FAMILIES, REGISTRIES
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Report
from cobre_engine.inputs.seasons import resolve_seasons


def _read(folder: Folder, overrides: Mapping[str, Any], report: Report) -> Inputs:
    def edit_config(config: Any) -> None:
        apply_overrides(config, overrides, report)
        retire_old_settings(config, report)

    return Inputs(read_files(folder, NATIVE_FILES, report, {"config": edit_config}), report, REGISTRIES)


FORMAT = Format(
    name=NATIVE,
    files=NATIVE_FILES,
    read=_read,
    check_initial=check_initial_conditions,
    families=FAMILIES,
    seasons=resolve_seasons,
    generic_rows=generic_rows,
    uncertainty=resolve_uncertainty,
)
