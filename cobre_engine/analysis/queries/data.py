"""The arguments and answers of queries and exports that can be described without loading Arrow."""

import re
from pathlib import Path
from typing import Any, Literal, TypeAlias

from cobre_engine.answers import Answer

ExportFormat: TypeAlias = Literal["csv", "json", "arrow", "xlsx"]


def split_names(value: Any) -> Any:
    """A text stands for the list of what lies between its commas, those in parentheses aside."""
    return [name.strip() for name in re.split(r",(?![^()]*\))", value)] if isinstance(value, str) else value


class Exported(Answer):
    path: Path
    table: str
    format: str
    columns: list[str]
    units: dict[str, str]
    total_rows: int
    size_bytes: int
    notes: list[str]
