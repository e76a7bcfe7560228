"""The schemas of a case's files and of the result tables. Those files are imported only when they are asked for."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from pydantic import Field

from cobre_engine.answers import Result
from cobre_engine.errors import CallError
from cobre_engine.names import unknown_name

if TYPE_CHECKING:
    from cobre_engine.inputs.files import InputFile, TableFile
    from cobre_engine.model.tables import Table

Role: TypeAlias = Literal["input", "output", "interface"]


class Listed(Result):
    name: str
    role: Role
    file: str | None = None
    required: bool = False
    description: str


class Column(Result):
    name: str
    type: str
    required: bool
    key: bool = False
    unit: str | None = None
    description: str


class Described(Result):
    """One name's JSON Schema or columns; or, without a name, the list."""

    name: str | None = None
    role: Role | None = None
    file: str | None = None
    description: str | None = None
    json_schema: dict[str, Any] | None = Field(default=None, serialization_alias="schema")
    columns: list[Column] | None = None
    schemas: list[Listed] | None = None


class Subject(NamedTuple):
    """What has a schema. `details` gives its `json_schema` or its `columns`, when it is asked for."""

    listed: Listed
    other_names: tuple[str, ...]
    details: Callable[[], dict[str, Any]]


def get_schema(name: str | None = None, format: str = "native", *, others: Iterable[Subject] = ()) -> Described:
    """The JSON Schema of a case's file, or the columns of an input or result table. Without a name, the list.

    A name such as `config.training` gives one key of a file. `others` are further subjects, such as the tools' own.
    """
    from cobre_engine.case.formats import FORMATS
    from cobre_engine.store.results.derived import SUBSYSTEMS
    from cobre_engine.store.results.tables import TABLES

    if format not in list(FORMATS):
        raise CallError([unknown_name("format", str(format), FORMATS, field="format")])
    subjects = [*map(_input, FORMATS[format].files.values()), *map(_output, [*TABLES.values(), SUBSYSTEMS]), *others]
    if name is None:
        return Described(schemas=[subject.listed for subject in subjects])
    name, *keys = _bare(name.strip().lower()).split(".")
    subject = _find(name, subjects)
    found = Described(**subject.listed.model_dump(exclude={"required"}), **subject.details())
    for key in keys:
        found.json_schema = _part(found.json_schema or {}, key)
    return found


def _part(schema: dict[str, Any], key: str) -> dict[str, Any]:
    """The schema of one key, with the definitions that it reaches."""
    definitions = schema.get("$defs", {})

    def fields(node: dict[str, Any]) -> dict[str, Any]:
        inner = [*node.get("anyOf", ()), node.get("items"), definitions.get(node.get("$ref", "").rpartition("/")[2])]
        return node.get("properties") or {name: own for one in filter(None, inner) for name, own in fields(one).items()}

    if key not in (known := fields(schema)):
        raise CallError([unknown_name("key", key, known, field="name")])
    reached, waiting = dict[str, Any](), [known[key]]
    while waiting:
        for name in sorted(set(re.findall(r"#/\$defs/(\w+)", str(waiting.pop()))) - set(reached)):
            reached[name] = definitions[name]
            waiting.append(definitions[name])
    return {**known[key], "$defs": reached}


def _find(wanted: str, subjects: list[Subject]) -> Subject:
    """A file's path serves too. Of an input and an output with one name, the input."""
    for subject in subjects:
        if wanted in map(_bare, (subject.listed.name, *subject.other_names)):
            return subject
    raise CallError([unknown_name("schema", wanted, [subject.listed.name for subject in subjects], field="name")])


def _bare(name: str) -> str:
    return re.sub(r"(\.schema)?\.(json|csv|parquet)$", "", name)


def _input(file: "InputFile") -> Subject:
    from cobre_engine.inputs.files import JsonFile

    listed = Listed(name=file.name, role="input", file=file.path, required=file.required, description=file.description)
    if isinstance(file, JsonFile):
        return Subject(listed, (*file.paths, f"case/{file.name}"), lambda: {"json_schema": file.json_schema()})
    listed.file = f"{file.path} or .csv"
    return Subject(listed, file.paths, partial(_input_columns, file))


def _input_columns(file: "TableFile") -> dict[str, Any]:
    return {"columns": [Column.model_validate(column, from_attributes=True) for column in file.columns]}


def _output(table: "Table") -> Subject:
    description = f"{table.description}. One row for each {table.rows}."
    listed = Listed(name=f"output/{table.name}", role="output", description=description)
    path = f"{'training' if table.name == 'convergence' else 'simulation'}/{table.name}"
    return Subject(listed, (table.name, path), partial(_output_columns, table))


def _output_columns(table: "Table") -> dict[str, Any]:
    return {
        "columns": [
            Column(name=one.name, type=one.type, required=not one.nullable, unit=one.unit, description=one.description)
            for one in table.read_columns
        ]
    }
