"""The answer of an import."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field

from cobre_engine.answers import Answer, Result

Status: TypeAlias = Literal["used", "approximated", "left_out"]


class LedgerEntry(Result):
    file: str
    record: str | None = Field(description="A kind of record in that file. Null means the whole file.")
    status: Status
    count: int | None = Field(description="Of such records, where they were counted.")
    note: str = Field(description="What it became, how it was approximated, or why it was left out.")
    effect: str | None = Field(description="What that may do to results. Null means nothing.")


class ImportedCase(Answer):
    case_directory: Path
    source: Path
    source_format: str = Field(description="What the source was recognised as, such as `newave`.")
    stages: int
    buses: int
    lines: int
    hydros: int
    thermals: int
    files: list[str] = Field(description="Those written.")
    ledger: list[LedgerEntry] = Field(description="Each file and kind of record. The case keeps it in import.json.")
