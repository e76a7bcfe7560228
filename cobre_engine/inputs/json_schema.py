"""JSON Schemas that accept what the reader accepts."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from cobre_engine.inputs.document import Document


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        result = super().model_schema(schema)
        result.pop("title", None)
        properties = result["properties"]
        for key, described in properties.items():
            if key not in result.get("required", ()):
                properties[key] = _nullable(described)
        kind: type[Document] = schema["cls"]
        properties |= {other: properties[key] for other, key in kind.spellings.items()}
        result["patternProperties"] = {r"^(\$schema|\$comment|description)$": {}}
        result["patternProperties"] |= {f"^{key}$": {"type": "null"} for key in kind.not_supported}
        return result


def _nullable(described: dict[str, Any]) -> dict[str, Any]:
    if {"type": "null"} in described.get("anyOf", ()):
        return described
    notes: dict[str, Any] = {key: described.pop(key) for key in ("description", "default") if key in described}
    return {"anyOf": [described, {"type": "null"}], **notes}


def json_schema(document: type[Document]) -> dict[str, Any]:
    return {"$schema": _Generator.schema_dialect, **document.model_json_schema(schema_generator=_Generator)}
