"""Writes a native case that a person can read: JSON with one entry a line where it fits, and CSV."""

import csv
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from cobre_engine.case.resolved import Case
from cobre_engine.editing.history.commit import create_case, writing
from cobre_engine.editing.validation import check_contents
from cobre_engine.errors import CaseError

# By path in the case. A `.json` holds plain values. A `.csv` holds a list of rows, each a dict by column, where None or
# an absent key is an empty cell; one without rows is not written. Bytes are written as they are.
CaseFiles: TypeAlias = dict[str, Any]

_WIDTH = 120
_DIGITS = 10  # significant; more would only show the noise of the conversions


def write_case(folder: Path, files: CaseFiles, notes: Callable[[Case], CaseFiles]) -> tuple[Case, list[str]]:
    """Validate the files, then make the folder appear whole. Answers with the case and the names written.

    `notes` gives the files about the valid case, which are no inputs.
    """
    contents = contents_of(files)
    case, errors, warnings = check_contents(contents)
    if case is None:
        lead = "Nothing was written, since the imported case would not be valid."
        raise CaseError((replace(error, message=f"{lead} {error.message}") for error in errors), warnings)
    contents |= contents_of(notes(case))
    if folder.is_dir():
        with writing(folder):
            folder.rmdir()  # it is empty
    create_case(folder, contents)
    return case, sorted(contents)


def contents_of(files: CaseFiles) -> dict[str, bytes]:
    """The bytes that would be written."""
    return {name: _encoded(name, content) for name, content in files.items() if content != []}


def _encoded(name: str, content: Any) -> bytes:
    if isinstance(content, bytes):
        return content
    return (_csv_text(content) if name.endswith(".csv") else _json_text(_plain(content), "") + "\n").encode()


def _plain(value: Any) -> Any:
    """Without NumPy's types, dates, or the noise in a number's last digits."""
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") + 0.0
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value.isoformat()


def _json_text(value: Any, margin: str) -> str:
    line = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict | list) or (margin and len(margin + line) <= _WIDTH):
        return line
    inner = margin + "  "
    if isinstance(value, dict):
        members = [f"{json.dumps(key, ensure_ascii=False)}: {_json_text(item, inner)}" for key, item in value.items()]
    elif any(isinstance(item, dict | list) for item in value):
        members = [_json_text(item, inner) for item in value]
    else:
        return line
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(members) + f"\n{margin}{line[-1]}"


def _csv_text(rows: list[Mapping[str, Any]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_plain(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()
