from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field

import cobre_engine
from cobre_engine.importing import ImportedCase
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import CaseDir, Operation, Reply, Request, not_blank

if TYPE_CHECKING:
    from rich.console import RenderableType


class ImportRequest(Request):
    source: CaseDir = Field(description="A deck's folder or zip, an .xlsx workbook, or a folder of CSV files.")
    into: CaseDir = Field(description="A new or empty folder for the case.")
    stages: int | None = Field(None, description="Keep only the first stages.")
    terminal_value: Annotated[Path, BeforeValidator(not_blank)] | None = Field(
        None, description="For DECOMP: a monthly run's output folder, or NEWAVE's or DECOMP's cut files."
    )


def import_case(request: ImportRequest, context: Context) -> Reply[ImportedCase]:
    data = cobre_engine.import_case(**dict(request), allow=context.guard.check)
    return Reply(data, data.warnings)


def _cut(request: ImportRequest, case: ImportedCase) -> ImportedCase | None:
    """First the notes of what cannot change results, then those entries, then the last of the others."""
    if any(entry.note and not entry.effect for entry in case.ledger):
        ledger = [entry if entry.effect else entry.model_copy(update={"note": ""}) for entry in case.ledger]
    else:
        ledger = sorted(case.ledger, key=lambda entry: not entry.effect)[: len(case.ledger) * 9 // 10]
    return case.model_copy(update={"ledger": ledger}) if case.ledger else None


def _view(case: ImportedCase) -> "RenderableType":
    from cobre_mcp.views.imports import import_view

    return import_view(case)


OPERATION = Operation(
    description="Write a native case from a NEWAVE or DECOMP deck, a workbook or CSV files. Its ledger lists each file "
    "and kind of record as used, approximated or left out: tell the user what may change results.",
    request=ImportRequest,
    result=ImportedCase,
    function=import_case,
    effect="adds",
    view=_view,
    cut=_cut,
    rest="The case is whole, and import.json in it holds the whole ledger.",
)
