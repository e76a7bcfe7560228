import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from pydantic import Field

from cobre_engine import unknown_name
from cobre_engine.errors import CallError
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request, Result
from cobre_mcp.framework.envelope import Json, plain
from cobre_mcp.operations.registry import ENTRIES, Entry

if TYPE_CHECKING:
    from rich.console import RenderableType

    from cobre_engine.inputs.files import InputFile, TableFile
    from cobre_engine.model.tables import Table

Role: TypeAlias = Literal["input", "output", "interface"]


class SchemaRequest(Request):
    name: str | None = Field(
        None, description="Such as config, hydros, inflow_history or output/hydros. Without it, the names are listed."
    )
    format: Literal["native", "cobre-0.18", "novomodelo-0.23"] = Field(
        "native", description="The case's format, as validate gives it."
    )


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


class _Subject(NamedTuple):
    listed: Listed
    other_names: tuple[str, ...]
    details: Callable[[], Json]


def get_schema(request: SchemaRequest, context: Context) -> Reply[Described]:
    subjects = list(_subjects(request.format))
    if request.name is None:
        return Reply(Described(schemas=[subject.listed for subject in subjects]))
    subject = _find(request.name, subjects)
    return Reply(Described(**subject.listed.model_dump(exclude={"required"}), **subject.details()))


def _find(name: str, subjects: list[_Subject]) -> _Subject:
    """A file's path serves too. Of an input and an output with one name, the input."""
    wanted = _bare(name.strip().lower())
    for subject in subjects:
        if wanted in map(_bare, (subject.listed.name, *subject.other_names)):
            return subject
    raise CallError([unknown_name("schema", wanted, [subject.listed.name for subject in subjects], field="name")])


def _bare(name: str) -> str:
    return re.sub(r"(\.schema)?\.(json|csv|parquet)$", "", name)


def _subjects(case_format: str) -> Iterator[_Subject]:
    from cobre_engine.case.formats import FORMATS
    from cobre_engine.store.results.tables import TABLES
    from cobre_mcp.framework.schemas import envelope_schema, event_schema

    yield from map(_input, FORMATS[case_format].files.values())
    yield from map(_output, TABLES.values())
    yield _interface("envelope", "The answer of every operation.", envelope_schema, "response")
    yield _interface("event", "One line of the json-lines format.", event_schema, "events")
    yield from map(_operation, ENTRIES)


def _input(file: "InputFile") -> _Subject:
    from cobre_engine.inputs.files import JsonFile

    listed = Listed(name=file.name, role="input", file=file.path, required=file.required, description=file.description)
    if isinstance(file, JsonFile):
        return _Subject(listed, (*file.paths, f"case/{file.name}"), lambda: {"json_schema": file.json_schema()})
    listed.file = f"{file.path} or .csv"
    return _Subject(listed, file.paths, partial(_input_columns, file))


def _input_columns(file: "TableFile") -> Json:
    return {"columns": [Column.model_validate(plain(column)) for column in file.columns]}


def _output(table: "Table") -> _Subject:
    description = f"{table.description}. One row for each {table.rows}."
    listed = Listed(name=f"output/{table.name}", role="output", description=description)
    path = f"{'training' if table.name == 'convergence' else 'simulation'}/{table.name}"
    return _Subject(listed, (table.name, path), partial(_output_columns, table))


def _output_columns(table: "Table") -> Json:
    return {"columns": [Column(**plain(column), required=not column.nullable) for column in table.read_columns]}


def _interface(name: str, description: str, schema: Callable[[], Json], *other_names: str) -> _Subject:
    listed = Listed(name=name, role="interface", description=description)
    return _Subject(listed, other_names, lambda: {"json_schema": schema()})


def _operation(entry: Entry) -> _Subject:
    from cobre_mcp.framework.schemas import operation_schema

    description = f"The answer and the arguments of {entry.module}."
    return _interface(entry.module, description, lambda: operation_schema(entry.module, entry.load()), entry.command)


def _shorter(request: SchemaRequest, result: Described) -> Described | None:
    from cobre_mcp.framework.schemas import essentials, without_descriptions

    if result.json_schema is None:
        return None
    shorter = essentials(result.json_schema)
    if shorter == result.json_schema:
        shorter = without_descriptions(shorter)
    return result.model_copy(update={"json_schema": shorter})


def _view(result: Described) -> "RenderableType":
    import json

    from cobre_mcp.views.terminal import table

    if result.schemas is not None:
        rows = [[item.name, item.role, item.description] for item in result.schemas]
        return table(["name", "role", "description"], rows)
    if result.columns is None:
        return json.dumps(result.json_schema, indent=2, ensure_ascii=False)
    headers = ["name", "type", "required", "key" if result.role == "input" else "unit", "description"]
    cells = [[getattr(column, header) for header in headers] for column in result.columns]
    return table(headers, cells, f"{result.file or result.name}: {result.description}")


OPERATION = Operation(
    description="Give the JSON Schema of a case file, or the columns of an input or result table, with their meanings.",
    request=SchemaRequest,
    result=Described,
    function=get_schema,
    view=_view,
    cut=_shorter,
    rest="Every field is here. For remark keys, nulls and any missing description, use `cobre schema`.",
)
