"""Turns a caller's arguments into a typed request, or into errors that say how to mend the call."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any, get_args, get_origin

import orjson
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from cobre_engine import CallError, Diagnostic, Kind, shown, unknown_name
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, RequestT

MAX_NESTING = 32
_UNION_MEMBER = re.compile(
    r"int|float|str|bool|(?:constrained-\w+)|(?:function-\w+|list|dict|lax-or-strict|literal)\[.*"
)


def parse_request(operation: Operation[RequestT, Any], arguments: Mapping[str, Any], context: Context) -> RequestT:
    """A null argument counts as absent, since many clients send null for whatever they leave out."""
    known = operation.arguments(context.caller)
    faults = [unknown_name("argument", name, known, field=name) for name in arguments if name not in known]
    given = {
        name: _unwrapped(value, known[name]) for name, value in arguments.items() if name in known and value is not None
    }
    _check_nesting(given)
    faults += _misplaced_booleans(operation.request, given)
    try:
        request = operation.request.model_validate(given)
    except ValidationError as error:
        raise CallError(faults + _faults(error, operation.request)) from None
    if faults:
        raise CallError(faults)
    return _confined(request, context)


def _unwrapped(value: Any, field: FieldInfo) -> Any:
    """Some clients send a list or an object as the text of its JSON."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")) and _takes_a_collection(field.annotation):
        with contextlib.suppress(orjson.JSONDecodeError):
            return orjson.loads(value)
    return value


def _takes_a_collection(annotation: Any) -> bool:
    return get_origin(annotation) in (list, dict) or any(map(_takes_a_collection, get_args(annotation)))


def _check_nesting(value: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise CallError.of(Kind.INVALID_ARGUMENT, f"An argument nests over {MAX_NESTING} levels deep.", "Flatten it.")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, depth + 1)


def _misplaced_booleans(model: type[BaseModel], given: Mapping[str, Any]) -> Iterator[Diagnostic]:
    """Pydantic would read true as the number 1."""
    for name, value in given.items():
        types = set(_types_in(model.model_fields[name].annotation))
        if isinstance(value, bool) and bool not in types and types & {int, float}:
            yield Diagnostic(Kind.INVALID_ARGUMENT, f"{name} is not true or false.", "Give a number.", {"field": name})


def _faults(error: ValidationError, model: type[BaseModel]) -> list[Diagnostic]:
    """Pydantic has a fault for each type that a value could have had. The first will do."""
    faults: dict[Any, Diagnostic] = {}
    for fault in (_fault(details, model) for details in error.errors(include_url=False)):
        faults.setdefault(fault.context.get("field", fault.message), fault)
    return list(faults.values())


def _location(details: ErrorDetails) -> list[str]:
    """Without the names that pydantic gives the members of a union."""
    steps = [str(step) for step in details["loc"]]
    if details["type"] == "extra_forbidden":
        return steps
    return steps[:1] + list(takewhile(lambda step: not _UNION_MEMBER.fullmatch(step), steps[1:]))


def _fault(details: ErrorDetails, model: type[BaseModel]) -> Diagnostic:
    location = _location(details)
    name = ".".join(location)
    field = model.model_fields.get(location[0]) if location else None
    if field and details["type"] == "extra_forbidden":
        return unknown_name(f"key in {location[0]} named", location[-1], _keys_in(field.annotation), field=name)
    problem = details["msg"].removeprefix("Value error, ").rstrip(".")
    if details["type"] == "missing":
        message = f"The argument {name} is missing."
    else:
        message = f"{name} cannot be {shown(details['input'])}: {problem}." if name else f"{problem}."
    remedy = f"Set {location[0]}: {field.description}" if field and field.description else "Correct the arguments."
    return Diagnostic(Kind.INVALID_ARGUMENT, message, remedy, {"field": name} if name else {})


def _types_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _keys_in(annotation: Any) -> list[str]:
    models = [kind for kind in _types_in(annotation) if issubclass(kind, BaseModel)]
    return list(dict.fromkeys(field.alias or name for model in models for name, field in model.model_fields.items()))


def _confined(request: RequestT, context: Context) -> RequestT:
    """The loader checks a case file by file, as other things may share its folder. Others are checked whole."""
    guard = context.guard
    paths = {
        name: (guard.check if name == "case_dir" else guard.check_output)(value, field=name)
        for name, value in request
        if isinstance(value, Path)
    }
    return request.model_copy(update=paths)
