from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

import cobre_engine
from cobre_engine import Described, Listed, Subject
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.framework.envelope import Json
from cobre_mcp.operations.registry import ENTRIES, Entry

if TYPE_CHECKING:
    from rich.console import RenderableType


class SchemaRequest(Request):
    name: str | None = Field(
        None, description="Such as hydros, config.training or output/hydros. Without it, the names are listed."
    )
    format: Literal["native", "cobre-0.18", "novomodelo-0.23"] = Field(
        "native", description="The case's format, as validate gives it."
    )


def get_schema(request: SchemaRequest, context: Context) -> Reply[Described]:
    return Reply(cobre_engine.get_schema(request.name, request.format, others=_interface_subjects()))


def _interface_subjects() -> Iterator[Subject]:
    from cobre_mcp.framework.schemas import envelope_schema, event_schema

    yield _interface("envelope", "The answer of every operation.", envelope_schema, "response")
    yield _interface("event", "One line of the json-lines format.", event_schema, "events")
    yield from map(_operation, ENTRIES)


def _interface(name: str, description: str, schema: Callable[[], Json], *other_names: str) -> Subject:
    listed = Listed(name=name, role="interface", description=description)
    return Subject(listed, other_names, lambda: {"json_schema": schema()})


def _operation(entry: Entry) -> Subject:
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
    description="Describe the fields of a case file, or the columns of an input or result table.",
    request=SchemaRequest,
    result=Described,
    function=get_schema,
    view=_view,
    cut=_shorter,
    rest="Every field is here. For their descriptions ask for a key, as in config.training, or use `cobre schema`.",
)
