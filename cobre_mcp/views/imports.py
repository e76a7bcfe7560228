"""An import and its ledger, for the terminal."""

import shlex

from rich.console import Group, RenderableType
from rich.text import Text

from cobre_engine.importing import ImportedCase
from cobre_mcp.views.terminal import table


def import_view(case: ImportedCase) -> RenderableType:
    parts: list[RenderableType] = []
    for status in ("used", "approximated", "left_out"):
        rows = [
            [f"{entry.file} {entry.record or ''}".strip(), entry.count, f"{entry.note} {entry.effect or ''}".strip()]
            for entry in case.ledger
            if entry.status == status
        ]
        parts += [table(["data", "records", "note"], rows, title=status.replace("_", " ")), ""] if rows else []
    size = ", ".join(f"{name} {getattr(case, name)}" for name in ("stages", "buses", "lines", "hydros", "thermals"))
    folder = shlex.quote(str(case.case_directory))
    return Group(*parts, Text(f"Wrote a valid case: {size}. Run it with:\n  cobre run {folder}"))
