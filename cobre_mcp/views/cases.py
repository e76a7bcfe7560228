"""An inspection and an edit, for the terminal."""

import json
from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from cobre_engine.editing import Edit, Inspection
from cobre_mcp.views.terminal import render, table


def inspection_view(seen: Inspection) -> RenderableType:
    return Group(*_inspection(seen))


def _inspection(seen: Inspection) -> Iterator[RenderableType]:
    yield Text(f"{seen.case_directory / (seen.file or '')}, in the {seen.format} format", style="bold")
    if seen.overview:
        yield render(seen.overview)
    for entity in seen.entities or ():
        yield table(["field", "value"], _pairs(entity.fields), title=f"{entity.id} {entity.name}")
        if entity.resolved:
            yield table(["resolved", "value, by stage where it varies"], _pairs(entity.resolved))
    if seen.document is not None:
        yield Text(json.dumps(seen.document, indent=2, ensure_ascii=False))
    if seen.columns:
        yield table(seen.columns, [[_exact(cell) for cell in row] for row in seen.rows or ()])
    if seen.more:
        yield Text(seen.more, style="dim")


def edit_view(edit: Edit) -> RenderableType:
    parts: list[RenderableType] = []
    for file in edit.files:
        rows = [[one.at, _exact(one.before), _exact(one.after)] for one in file.differences]
        parts.append(table(["at", "before", "after"], rows, title=f"{file.file}, {file.action}"))
        if rest := file.total_differences - len(rows):
            parts.append(Text(f"and {rest:,} more", style="dim"))
    outcome = f"Wrote {edit.case_directory}." if edit.written else "Nothing was written."
    return Group(*parts, Text(outcome + ("" if edit.valid else " The case still has faults.")))


def _pairs(values: dict[str, Any]) -> list[list[str]]:
    return [[key, _exact(value)] for key, value in values.items()]


def _exact(value: Any) -> str:
    """Inputs are shown with all their digits."""
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_exact(item)}" for key, item in value.items())
    return "-" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
