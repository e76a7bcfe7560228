"""The manual's status of each field of the later formats, and its table of differences."""

from collections.abc import Iterator
from typing import NamedTuple

from cobre_engine.case.formats.cobre018.differences import DIFFERENCES, SOLVERS
from cobre_engine.case.formats.cobre018.schema.files import NOVOMODELO_FILES
from cobre_engine.case.formats.cobre018.schema.status import status_of
from cobre_engine.case.formats.detection import NOVOMODELO_KEYS
from cobre_engine.case.reference import inner_documents, markdown_table
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.files import InputFile, JsonFile

ACTS, WARNING, REFUSED = "acts", "warning", "`NotSupported`"
_STATUSES = """## Status of each field

| Status | Meaning |
|---|---|
| acts | It has the effect that its note gives |
| warning | It only tunes the other solver. It gets one `IgnoredSetting` warning, which lists whatever keys it holds |
| `NotSupported` | The case is refused, and the error names the field; this covers the keys inside it. Null or an empty list is accepted |

The tables include the native settings that these formats also accept here, such as `training.cut_formulation`; the
other solvers refuse those. Any table may be CSV instead of Parquet."""  # noqa: E501


class Row(NamedTuple):
    field: str
    status: str
    note: str


def rows_of(file: InputFile) -> list[Row]:
    if isinstance(file, JsonFile):
        return list(dict.fromkeys(_key_rows(file.document, "", NOVOMODELO_KEYS.get(file.path, "").split())))
    return [Row(column.name, ACTS, column.description) for column in file.columns]


def _key_rows(kind: type[Document], prefix: str, newest: list[str]) -> Iterator[Row]:
    for name, field in kind.model_fields.items():
        key, status, inner = field.alias or name, status_of(field), list(inner_documents(field.annotation))
        note = "Novomodelo only. " * (key in newest) + (field.description or "")
        if status and status.values:
            refused = ", ".join(f"`{value}`" for value in status.values)
            yield Row(prefix + key, f"{ACTS}; {REFUSED} for {refused}", f"{note} {status.note}")
        elif status:
            yield Row(prefix + key, WARNING if status.kind == "warning" else REFUSED, note)
        elif not inner or key in newest:
            yield Row(prefix + key, ACTS, note)
        for suffix, document in inner:
            yield from _key_rows(document, f"{prefix}{key}{suffix}.", newest)
    yield from (Row(prefix + key, REFUSED, remedy) for key, remedy in kind.not_supported.items())


def _table(rows: list[Row]) -> str:
    return markdown_table(("Field", "Status", "Note"), ((f"`{row.field}`", *row[1:]) for row in rows))


def _differences() -> str:
    rows = (
        (
            f"`{one.name}`",
            f"{SOLVERS[one.formats[0]] if len(one.formats) == 1 else 'Either solver'} {one.there}.",
            one.here,
        )
        for one in DIFFERENCES
    )
    return markdown_table(("Difference", "There", "Here, and why"), rows)


def field_statuses() -> Iterator[str]:
    yield _differences()
    yield _STATUSES
    for file in NOVOMODELO_FILES.values():
        yield f"### `{file.path}`"
        yield _table(rows_of(file))
