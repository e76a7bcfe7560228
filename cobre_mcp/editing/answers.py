"""The results of editing and inspecting a case."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cobre_mcp.framework.definition import Result


class Difference(Result):
    at: str
    before: Any
    after: Any


class FileChange(Result):
    file: str
    action: Literal["created", "changed", "deleted"]
    total_differences: int
    differences: list[Difference] = Field(description="The first of them.")


class Edit(Result):
    case_directory: Path = Field(description="The variant's, if there is one.")
    format: str
    written: bool
    valid: bool = Field(description="False while a case that is being mended has faults; the warnings list them.")
    undoable_edits: int
    files: list[FileChange]


class Entity(Result):
    id: Any
    name: Any
    fields: dict[str, Any] = Field(description="As its file gives them.")
    resolved: dict[str, Any] | None = Field(
        description="What a run uses. A value that varies is given by stage ids, and as a list if it varies by block."
    )


class Inspection(Result):
    case_directory: Path
    format: str
    valid: bool | None = Field(default=None, description="Null where only a file was read.")
    file: str | None = None
    overview: dict[str, Any] | None = None
    entities: list[Entity] | None = None
    document: Any = None
    columns: list[str] | None = None
    rows: list[list[Any]] | None = None
    total: int | None = Field(default=None, description="Of the entities, rows, or entries of the document's lists.")
    next_offset: int | None = Field(default=None, description="The offset of the next page, if there is one.")
    more: str | None = Field(default=None, description="How to see more.")
