"""The answers about a case's files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from pydantic import Field

from cobre_engine.answers import Answer, Result

if TYPE_CHECKING:
    import pyarrow as pa

    from cobre_engine.case.resolved import Case


class Difference(Result):
    at: str
    before: Any
    after: Any


class FileChange(Result):
    file: str
    action: Literal["created", "changed", "deleted"]
    total_differences: int
    differences: list[Difference] = Field(description="The first of them.")


class Edit(Answer):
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


class Inspection(Answer):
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

    @property
    def table(self) -> "pa.Table":
        """`columns` and `rows` as Arrow. A column whose cells differ in type, as in a faulty file, is text."""
        import pyarrow as pa

        arrays = []
        for at in range(len(self.columns or ())):
            cells = [row[at] for row in self.rows or ()]
            try:
                arrays.append(pa.array(cells))
            except (pa.ArrowException, OverflowError):
                arrays.append(pa.array([None if cell is None else str(cell) for cell in cells]))
        return pa.table(arrays, self.columns or [])


class ValidCase(Answer):
    valid: bool
    case_directory: Path
    format: str
    stages: int
    buses: int
    lines: int
    hydros: int
    thermals: int

    @classmethod
    def of(cls, case: "Case") -> Self:
        counts = {name: len(own) for name, own in case.system.families.items() if name in cls.model_fields}
        facts = {"case_directory": case.directory, "format": case.format, "stages": len(case.stages), **counts}
        return cls.model_validate({"valid": True, "warnings": case.warnings, **facts})


Template: TypeAlias = Literal["tiny", "cascade", "national", "renewables", "workbook"]
Step: TypeAlias = Literal["day", "week", "month", "quarter", "year"]


class NewCase(Answer):
    case_directory: Path
    template: str
    files: list[str]
    workbook: Path | None = Field(default=None, description="The file to fill in and give to import_case.")


class Rolled(Answer):
    case_directory: Path
    format: str
    stages: int = Field(description="Their ids start at 0.")
    start_date: str
    end_date: str
    initial_storage_hm3: float = Field(description="Of all the hydros.")
    reused_cuts: int = Field(description="Those of the old policy that are proven bounds of the new case.")
    reused_stages: str = Field(description='The ids of the stages that have them, such as "0-9".')
