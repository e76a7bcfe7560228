"""A JSON document that need not be valid: its entries, and its values by dotted key."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from cobre_engine.inputs.report import shown
from cobre_engine.names import refusal

Entry = dict[str, Any]


def entries_in(value: Any) -> list[Entry]:
    """The objects of a list; none if it is no list."""
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def id_of(entry: Entry, key: str = "id") -> int | None:
    """None unless the key holds a whole number."""
    value = entry.get(key)
    return int(value) if type(value) is int or (type(value) is float and value.is_integer()) else None


def ids_of(members: list[Entry]) -> list[int]:
    return [id_ for member in members if (id_ := id_of(member)) is not None]


def lists_of(document: Any) -> dict[str, list[Any]]:
    """The lists at an object's top, by key."""
    items = document.items() if isinstance(document, dict) else ()
    return {key: value for key, value in items if isinstance(value, list)}


def objects_in(value: Any) -> Iterator[Entry]:
    """Every object in it, at any depth."""
    if isinstance(value, dict):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects_in(item)


def discard(document: Any, entries: list[Entry]) -> None:
    """Take these very objects out of the lists at the document's top."""
    gone = set(map(id, entries))
    for items in lists_of(document).values():
        items[:] = [item for item in items if id(item) not in gone]


def steps_of(key: str) -> list[str]:
    """ "a[0].b" and "a.0.b" are both ["a", "0", "b"]."""
    return re.sub(r"\[(\d+)\]", r".\1", key).split(".")


def value_at(parent: Any, key: str) -> Any:
    """None where the dotted key leads nowhere."""
    for step in steps_of(key):
        if isinstance(parent, list) and re.fullmatch("[0-9]{1,9}", step):
            parent = parent[int(step)] if int(step) < len(parent) else None
        else:
            parent = parent.get(step) if isinstance(parent, dict) else None
    return parent


def assign(parent: Any, key: str, value: Any) -> None:
    """An object is merged into the one that is there, unless it has another `type`. None removes the key."""
    steps = [key] if isinstance(parent, dict) and key in parent else steps_of(key)
    if len(steps) > 16:
        raise refusal("values", f"The key {shown(key)} has too many parts.", "Give a key that the file has.")
    for step in reversed(steps[1:]):
        value = _Inside(step, value)
    _assign(parent, steps[0], value, key)


class _Inside:
    def __init__(self, step: str, value: Any) -> None:
        self.step, self.value = step, value

    @property
    def clears(self) -> bool:
        return self.value.clears if isinstance(self.value, _Inside) else self.value is None


def _assign(parent: Any, step: str, value: Any, key: str) -> None:
    slot = _slot(parent, step, key)
    is_there = slot in parent if isinstance(parent, dict) else slot < len(parent)
    old = parent[slot] if is_there else None
    if value is None:
        if is_there:
            del parent[slot]
    elif isinstance(value, _Inside):
        if old is None and not value.clears:
            _put(parent, slot, old := [] if value.step == "0" else {})
        if old is not None:
            _assign(old, value.step, value.value, key)
    elif isinstance(value, dict) and isinstance(old, dict) and value.get("type", old.get("type")) == old.get("type"):
        for inner, item in value.items():
            _assign(old, inner, item, key)
    elif not (is_number(old) and is_number(value) and old == value):
        _put(parent, slot, deepcopy(value))


def _put(parent: Any, slot: Any, value: Any) -> None:
    if isinstance(parent, list) and slot == len(parent):
        parent.append(value)
    else:
        parent[slot] = value


def _slot(parent: Any, step: str, key: str) -> Any:
    if isinstance(parent, dict):
        return step
    if not isinstance(parent, list):
        message = f"{shown(key)} looks for {shown(step)} inside {shown(parent)}, which has no parts."
        raise refusal("values", message, "End the key before that part, and give the whole value.")
    if not re.fullmatch("[0-9]{1,9}", step) or int(step) > len(parent):
        remedy = f"Use a position counted from 0; {len(parent)} adds an item. Or select entries with ids or where."
        raise refusal("values", f"{shown(key)} looks for {shown(step)} in a list of {len(parent)}.", remedy)
    return int(step)


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def models_in(annotation: Any, through_lists: bool = False) -> Iterator[type[BaseModel]]:
    """The models that a field of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    elif through_lists or get_origin(annotation) not in (tuple, list, dict):
        for argument in get_args(annotation):
            yield from models_in(argument, through_lists)


def dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    """Every key of such an object, and of the objects in it."""
    for name, field in model.model_fields.items():
        yield (key := field.alias or name)
        yield from (f"{key}.{inner}" for part in models_in(field.annotation) for inner in dotted_keys(part))


def full_key(key: str, known: list[str]) -> str:
    """The end of a key stands for it, where no other key ends so."""
    longer = {other for other in known if other.endswith(f".{key}")}
    return longer.pop() if len(longer) == 1 and key not in known else key
