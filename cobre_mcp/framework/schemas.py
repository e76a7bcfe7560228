"""JSON Schemas of the envelope, the events and each operation."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from cobre_engine import Event, Kind
from cobre_mcp.framework.definition import Operation
from cobre_mcp.framework.envelope import BAD_CONFIG, EXIT_CODES, SCHEMA_ID, Json

DIALECT = "https://json-schema.org/draft/2020-12/schema"


class Notice(BaseModel):
    kind: str
    message: str = Field(min_length=1)
    context: dict[str, Any] = Field(description="Where: file, entity_id, row, field and the like.")
    suggestion: str | None = Field(description="What to do about it.")


class Error(Notice):
    kind: Kind


class Counts(BaseModel):
    """All that were found, including any that a cut reply leaves out."""

    error_count: Annotated[int, Field(ge=0)]
    warning_count: Annotated[int, Field(ge=0)]


class Envelope(BaseModel):
    """The answer of every operation, on success and on failure."""

    schema_id: Literal["urn:cobre:response:v1"] = Field(alias="$schema")
    command: str = Field(description="The tool or command, by the name that the caller used.")
    success: bool
    exit_code: int = Field(json_schema_extra={"enum": [*sorted({0, BAD_CONFIG, *EXIT_CODES.values()})]})
    cobre_version: str
    errors: list[Error]
    warnings: list[Notice]
    data: dict[str, Any] | None
    summary: Counts


_SUCCESS_MEANS_NO_ERRORS: Json = {
    "if": {"properties": {"success": {"const": True}}},
    "then": {"properties": {"exit_code": {"const": 0}, "errors": {"maxItems": 0}}},
    "else": {"properties": {"exit_code": {"minimum": 1}, "errors": {"minItems": 1}}},
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def type_schema(annotation: Any, mode: JsonSchemaMode = "validation") -> Json:
    schema = TypeAdapter(annotation).json_schema(mode=mode, schema_generator=_Untitled)
    return _rewritten(_inlined(schema), _tidy)


def envelope_schema() -> Json:
    return {"$schema": DIALECT, "$id": SCHEMA_ID, **type_schema(Envelope), **_SUCCESS_MEANS_NO_ERRORS}


def event_schema() -> Json:
    """Of one line of `--output-format json-lines`."""
    events = [{**event, "required": _with_tags(event)} for event in type_schema(Event)["anyOf"]]
    result = type_schema(Envelope) | _SUCCESS_MEANS_NO_ERRORS
    result["properties"] = {"type": {"const": "result"}, **result["properties"]}
    result["required"] = _with_tags(result)
    heading = {"$schema": DIALECT, "$id": "urn:cobre:event:v1", "description": "One line of the json-lines format."}
    return {**heading, "oneOf": [*events, result]}


def _with_tags(event: Json) -> list[str]:
    return [tag for tag in ("type", "phase") if tag in event["properties"]] + list(event["required"])


def operation_schema(name: str, operation: Operation[Any, Any]) -> Json:
    """The operation's envelope, with its arguments under `$defs.request`."""
    schema: Json = envelope_schema() | {"$id": f"urn:cobre:{name}:v1", "description": operation.description}
    schema["properties"]["data"] = {"anyOf": [result_schema(operation), {"type": "null"}]}
    return schema | {"$defs": {"request": request_schema(operation)}}


def result_schema(operation: Operation[Any, Any]) -> Json:
    return type_schema(operation.result, "serialization")


def request_schema(operation: Operation[Any, Any]) -> Json:
    """As the tool takes it, or the command where there is no difference. What is optional is left out, not null."""
    schema = _rewritten(_rewritten(type_schema(operation.request), _without_null), _with_inclusive_limits)
    known = operation.arguments("tool")
    schema["properties"] = {name: value for name, value in schema["properties"].items() if name in known}
    schema.pop("description", None)
    return schema


def _inlined(schema: Json) -> Json:
    """Several clients refuse `$ref`. Where a type holds itself, the inner one becomes any object."""
    definitions = schema.pop("$defs", {})

    def expand(node: Json, trail: tuple[str, ...]) -> Json:
        name = node.pop("$ref", "").rpartition("/")[2]
        if not name:
            return node
        if name in trail:
            return {"type": "object"} | node
        return _rewritten(definitions[name], lambda inner: expand(inner, (*trail, name))) | node

    return _rewritten(schema, lambda node: expand(node, ()))


def _tidy(node: Json) -> Json:
    if node.get("format") == "path":
        del node["format"]
    return {key: value for key, value in node.items() if key not in ("title", "discriminator")}


def _without_null(node: Json) -> Json:
    """Only where null is the default: elsewhere it may be a value with a meaning."""
    if node.get("default", ...) is not None:
        return node
    del node["default"]
    return _not_nullable(node)


def _with_inclusive_limits(node: Json) -> Json:
    """Some clients refuse the exclusive ones. The operation still refuses the limit itself."""
    inclusive = {"exclusiveMinimum": "minimum", "exclusiveMaximum": "maximum"}
    return {inclusive.get(key, key): value for key, value in node.items()}


def _not_nullable(node: Json) -> Json:
    choices = [choice for choice in node.pop("anyOf", []) if choice != {"type": "null"}]
    return node | (choices[0] if len(choices) == 1 else {"anyOf": choices} if choices else {})


def essentials(schema: Json) -> Json:
    """Without what holds throughout a case file: keys such as `$comment`, and null for what is left out."""
    return _rewritten(_without("patternProperties", schema), _not_nullable)


def without_limits(schema: Json) -> Json:
    """Without what seldom guides a call. The operation still checks it, and its error gives the limit."""
    idle = ("minimum", "maximum", "minItems", "maxItems", "minLength", "maxLength", "pattern")

    def shorter(node: Json) -> Json:
        if "description" in node and "anyOf" in node:  # it speaks for its choices
            node["anyOf"] = [
                choice if "properties" in choice else without_descriptions(choice) for choice in node["anyOf"]
            ]
        return {k: v for k, v in node.items() if k not in idle and (k, v) != ("additionalProperties", True)}

    return _rewritten(schema, shorter)


def without_descriptions(schema: Json) -> Json:
    return _without("description", schema)


def _without(keyword: str, schema: Json) -> Json:
    return _rewritten(schema, lambda node: {key: value for key, value in node.items() if key != keyword})


def _rewritten(schema: Json, change: Callable[[Json], Json]) -> Json:
    """A copy with `change` applied to every subschema, the innermost first."""
    node = dict(schema)
    for key, value in schema.items():
        if key in ("properties", "patternProperties", "$defs"):
            node[key] = {name: _rewritten(inner, change) for name, inner in value.items()}
        elif key in ("anyOf", "oneOf", "allOf", "prefixItems"):
            node[key] = [_rewritten(inner, change) for inner in value]
        elif key in ("items", "additionalProperties", "propertyNames") and isinstance(value, dict):
            node[key] = _rewritten(value, change)
    return change(node)
