"""The manual's reference to the input files, from their types."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from cobre_engine.case.constraints.variables import WORDS, usage
from cobre_engine.case.files import NATIVE_FILES
from cobre_engine.case.io.documents import alternatives, is_document
from cobre_engine.inputs import limits
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.files import InputFile, JsonFile, TableFile

_TYPE_NAMES = {int: "integer", float: "number", bool: "boolean", str: "text", date: "date"}
_KEY_HEADER = ("Key", "Type", "Default", "Meaning")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])


def _type_name(annotation: Any) -> str:
    def name(option: Any) -> str:
        if get_origin(option) is Literal:
            return ", ".join(f"`{value}`" for value in get_args(option))
        if get_origin(option) is tuple:
            item = _type_name(get_args(option)[0])
            return f"list of {item.replace('list', 'lists')}" if "list" in item else f"list of {item}s"
        return _TYPE_NAMES.get(option, "object")

    return " or ".join(dict.fromkeys(map(name, alternatives(annotation))))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, (), "") else f"`{json.dumps(field.default)}`"


def inner_documents(annotation: Any) -> Iterator[tuple[str, type[Document]]]:
    """Each with what stands between its key and its own keys in a path."""
    for option in alternatives(annotation):
        if is_document(option):
            yield "", option
        elif get_origin(option) is tuple:
            yield from ((f"[]{more}", kind) for more, kind in inner_documents(get_args(option)[0]))
        elif get_origin(option) is dict:
            yield from ((f".NAME{more}", kind) for more, kind in inner_documents(get_args(option)[1]))


def _key_rows(kind: type[Document], prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    for name, field in kind.model_fields.items():
        path = prefix + (field.alias or name)
        others = "".join(f" Also spelled `{other}`." for other, key in kind.spellings.items() if key == name)
        yield f"`{path}`", _type_name(field.annotation), _default(field), f"{field.description}{others}"
        for suffix, inner in inner_documents(field.annotation):
            yield from _key_rows(inner, f"{path}{suffix}.")
    for key, remedy in kind.not_supported.items():
        yield f"`{prefix}{key}`", "", "", f"Refused with `NotSupported`. {remedy}"


def configuration() -> Iterator[str]:
    rows = list(_key_rows(Config))
    for name, field in Config.model_fields.items():
        yield f"## `{name}`\n\n{field.description}"
        yield markdown_table(
            _KEY_HEADER, ((row[0].replace(f"`{name}.", "`"), *row[1:]) for row in rows if f"`{name}." in row[0])
        )


def _title(file: InputFile) -> str:
    return file.path if isinstance(file, JsonFile) else file.stem


def _columns(file: TableFile) -> Iterator[tuple[str, str, str, str]]:
    for column in file.columns:
        role = ", ".join(["key"] * column.key + ["optional"] * (not column.required))
        others = "".join(f" Also spelled `{other}`." for other in column.spellings)
        yield f"`{column.name}`", column.type, role, column.description + others


def case_format() -> Iterator[str]:
    yield "## Variables of generic constraints"
    yield markdown_table(
        ("Variable", "Unit", "Meaning"),
        ((f"`{usage(name)}`", word.unit, word.meaning) for name, word in WORDS.items()),
    )
    yield "## Files"
    for file in NATIVE_FILES.values():
        yield f"### `{_title(file)}`\n\n{'Required. ' * file.required}{file.description}"
        if isinstance(file, TableFile):
            yield from (f"It may also be named `{stem}`." for stem in file.other_stems)
            yield markdown_table(("Column", "Type", "Role", "Meaning"), _columns(file))
        elif file.document is Config:
            yield "See [Configuration](configuration.md)."
        else:
            yield markdown_table(_KEY_HEADER, _key_rows(file.document))


def limit_table() -> Iterator[str]:
    def size(limit: limits.Limit) -> tuple[str, str]:
        if limit.unit.startswith("bytes"):
            return f"{limit.most // limits.MIB:,}", limit.unit.replace("bytes", "MiB")
        return f"{limit.most:,}", limit.unit

    every = [value for value in vars(limits).values() if isinstance(value, limits.Limit)]
    yield markdown_table(("At most", "Of", "Past it"), ((*size(limit), limit.remedy) for limit in every))
