"""The shape of one change. Inspection selects with the same words."""

import json
import math
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    StrictStr,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from cobre_engine.names import refusal, shown

EXAMPLES = {
    "set": '{"op":"set","entity":"thermals","ids":["Gas"],"stages":"3-5","values":{"cost_per_mwh":90}}',
    "outage": '{"op":"outage","entity":"thermals","ids":["Gas"],"stages":[3,4,5]}',
    "scale": '{"op":"scale","entity":"load","factor":1.1}',
    "add": '{"op":"add","entity":"thermals","like":"Gas","values":{"name":"Gas 2","fuel":"gas"}}',
    "remove": '{"op":"remove","entity":"thermals","ids":["Gas"]}',
    "refit": '{"op":"refit","entity":"hydros","values":{"output_dir":"output","margin":0.05}}',
    "blocks": '{"op":"set","entity":"blocks","values":{"typical_days":{"weekday":5,"weekend":2},"blocks_per_day":24}}',
    "replace_text": '{"op":"replace_text","entity":"config","values":{"old text":"new text"}}',
}
_SELECTORS = {"ids", "stages", "where"}
_NEEDS = {"set": "values", "add": "values", "replace_text": "values", "scale": "factor"}
_TAKES = {
    "set": {*_SELECTORS, "values"},
    "outage": _SELECTORS,
    "scale": {*_SELECTORS, "factor", "field"},
    "add": {"ids", "stages", "values", "like"},
    "remove": _SELECTORS,
    "refit": {*_SELECTORS, "values"},
    "replace_text": {"values"},
}
_OTHER_WORDS = {"id": "ids", "stage_id": "stages", "stage_ids": "stages", "target": "entity", "file": "entity"}


def as_list(given: Any) -> Any:
    """One value stands for a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def _in_own_words(op: str, given: dict[str, Any]) -> dict[str, Any]:
    """Callers' first guesses, where they can mean one thing only."""
    for word, own in (_OTHER_WORDS | ({} if op == "add" else {"name": "ids"})).items():
        if word in given and own not in given:
            given[own] = given.pop(word)
    if op == "set" and isinstance(given.get("field"), str) and "value" in given and "values" not in given:
        given["values"] = {given.pop("field"): given.pop("value")}
    if isinstance(span := given.get("stages"), dict) and span.keys() == {"from", "to"}:
        given["stages"] = f"{span['from']}..{span['to']}"
    return given


def _check_json(value: Any) -> Any:
    if isinstance(value, dict):
        _check_json([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            _check_json(item)
    elif isinstance(value, str):
        value.encode()
    elif isinstance(value, int | float) and not abs(value) <= math.ldexp(1, 1000):
        raise ValueError("it holds a number that is not finite")
    return value


Names: TypeAlias = Annotated[list[StrictInt | StrictStr], Field(min_length=1), BeforeValidator(as_list)]
Values: TypeAlias = Annotated[dict[str, Any], BeforeValidator(_check_json)]
Filter: TypeAlias = Annotated[
    dict[str, Any] | list[Any] | str,
    BeforeValidator(_check_json),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "object"},
                {"type": "string"},
                {"type": "array", "items": {"anyOf": [{"type": "string"}, {"type": "object"}]}},
            ]
        }
    ),
]


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping | range):
        return list(value) if isinstance(value, range) else dict(value)
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    raise TypeError(f"{shown(value)} is no JSON value")


class Selection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    entity: str
    ids: Names | None = Field(None, description="Ids or names.")
    stages: Names | StrictStr | None = Field(
        None, description='Ids, "3-5" with both ends, "2030", "2030-03..2030-06" or "all".'
    )
    where: Filter | None = Field(None, description='As in query: {"cost_per_mwh":{">":200}}. {} is all.')

    @classmethod
    def of(cls, given: Any, *place: object) -> Self:
        """From a Python caller's values. `place` is where they stand among the arguments, for the error."""
        if isinstance(given, cls):
            return given
        try:
            return cls.model_validate(json.loads(json.dumps(given, default=_as_json)))
        except ValidationError as error:
            first = error.errors()[0]
            place, reason = (*place, *first["loc"][:1]), first["msg"].removeprefix("Value error, ")
        except (TypeError, ValueError, RecursionError) as error:
            reason = str(error)
        field = ".".join(map(str, place)) or "ids, stages or where"
        raise refusal(field, f"{field} cannot be used: {reason}.", "Give what the tool takes; the manual has examples.")

    @property
    def selects(self) -> bool:
        return any(getattr(self, key) is not None for key in _SELECTORS)


class Change(Selection):
    op: Literal["set", "outage", "scale", "add", "remove", "refit", "replace_text"]
    entity: str = Field(description="As in inspect_case; for scale also load or inflow.")
    values: Values | list[Values] | None = Field(
        None, description="Field, dotted key or column to value; null clears it. add takes a list too."
    )
    like: StrictInt | StrictStr | None = Field(None, description="For add: the plant to copy.")
    factor: float | None = Field(None, ge=0, le=1e6, strict=True, description="For scale.")
    field: str | None = Field(None, description="What to scale in an entity or table.")

    @model_validator(mode="before")
    @classmethod
    def _teach(cls, given: Any) -> Any:
        op = given.get("op") if isinstance(given, dict) else None
        if not isinstance(op, str) or op not in _TAKES:
            raise ValueError(f"a change is an object whose op is one of {', '.join(_TAKES)}, as in {EXAMPLES['set']}")
        given = _in_own_words(op, {key: value for key, value in given.items() if value is not None})
        keys = ["op", "entity", *sorted(_TAKES[op])]
        if extra := [str(key)[:40] for key in given if key not in keys]:
            raise ValueError(f"{op} takes {', '.join(keys)}, and not {extra[0]!r}, as in {EXAMPLES[op]}")
        if missing := [key for key in ("entity", _NEEDS.get(op, "op")) if given.get(key) in (None, {}, [])]:
            raise ValueError(f"{op} needs {missing[0]}, as in {EXAMPLES[op]}")
        if isinstance(given.get("stages"), dict):
            raise ValueError('stages are a list of ids, or a range with both ends, such as "3-5"')
        if op != "add" and not isinstance(given.get("values", {}), dict):
            raise ValueError(f"the values of {op} are one object, as in {EXAMPLES[op]}")
        return given

    @property
    def records(self) -> list[dict[str, Any]]:
        """`values`, as a list."""
        return as_list(self.values or [])  # type: ignore[no-any-return]

    @property
    def fields(self) -> dict[str, Any]:
        """`values`, where it is one object."""
        return self.records[0]
