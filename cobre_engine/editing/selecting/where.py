"""The conditions of `query`, tested on the values of a case's files."""

import json
import operator
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from cobre_engine.editing.draft.documents import Entry, entries_in, is_number, value_at
from cobre_engine.editing.request import as_list
from cobre_engine.filters import Condition, as_number, parse_conditions, rejoined
from cobre_engine.names import folded_name, refusal

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class ValueSet:
    """JSON values, among which one is found at once unless it is a list or an object."""

    def __init__(self, values: Sequence[Any]) -> None:
        self._nested = [value for value in values if isinstance(value, list | dict)]
        self._plain = {value for value in values if not isinstance(value, list | dict)}

    def __contains__(self, value: Any) -> bool:
        return value in (self._nested if isinstance(value, list | dict) else self._plain)


def conditions(where: Any) -> list[Condition]:
    """Only `{}` says everything: a filter that came out empty by mistake must not change every entity."""
    found = parse_conditions(where)
    if not found and where not in (None, {}):
        raise refusal("where", "where holds no condition.", "Give one, or {} for all.")
    return found


def literal_parts(where: Any, entries: list[Entry]) -> tuple[list[Condition], Any]:
    """The parts that give a value just as an entry has it, and the rest of `where`.

    Such a value is no filter, though it may read like one: an object, the senses ["<=", ">="], or "Oil and Gas".
    """
    if isinstance(where, dict):
        pairs = [(key, {key: value}, key, as_list(value)) for key, value in where.items()]
    else:
        pairs = [(at, part, *_assignment(part, entries)) for at, part in enumerate(rejoined(as_list(where or [])))]
    literal = {at: Condition(key, "in", values) for at, _, key, values in pairs if _is_held(key, values, entries)}
    if not literal:
        return [], where
    if isinstance(where, dict):
        return list(literal.values()), {key: value for key, value in where.items() if key not in literal}
    return list(literal.values()), [part for at, part, *_ in pairs if at not in literal] or None


def _assignment(part: Any, entries: list[Entry]) -> tuple[str, list[Any]]:
    """KEY=VALUE from the command line, which drops the spaces around a comma."""
    if isinstance(part, dict) and len(part) == 1:
        return next((key, as_list(value)) for key, value in part.items())
    key, equals, text = part.partition("=") if isinstance(part, str) else ("", "", "")
    with suppress(ValueError, RecursionError):
        return key.strip(), as_list(json.loads(text))
    own = (value_at(entry, key.strip()) for entry in entries if equals)
    return key.strip(), [v for v in own if isinstance(v, str) and text in (v, re.sub(r"\s*,\s*", ",", v))]


def _is_held(key: str, values: list[Any], entries: list[Entry]) -> bool:
    wanted = ValueSet(values)
    return any(own is not None and own in wanted for own in (value_at(entry, key) for entry in entries))


def values_of(entry: Entry, key: str) -> list[Any]:
    """Its own, else those of its parts: the prices of its cost segments, or the buses of its unit groups."""
    if (own := value_at(entry, key)) is not None:
        return [own]
    parts = (part for items in entry.values() for part in entries_in(items))
    return [part[key] for part in parts if key in part and key not in ("id", "name")] or [None]


def typed(condition: Condition, present: list[Any]) -> Condition:
    """With the values as the field holds them: a text filter gives numbers as text, and a name may differ in case."""
    column, sign, value = condition
    is_numeric = any(isinstance(own, int | float) for own in present)
    if sign == "contains":
        if is_numeric:
            raise refusal("where", f"{column} is not text.", "Use `contains` on a name, or compare with < and >.")
        return condition._replace(value=str(value))
    if sign in _ORDERINGS:
        is_text = not is_numeric and any(isinstance(own, str) for own in present)
        return condition._replace(value=str(value) if is_text else as_number(column, value))
    return condition._replace(value=[found for item in value for found in _alike(column, item, present, is_numeric)])


def _alike(column: str, item: Any, present: list[Any], is_numeric: bool) -> Iterator[Any]:
    if not isinstance(item, str) or item in present:
        yield item
    elif is_numeric:
        yield as_number(column, item)
    else:
        yield from (own for own in present if isinstance(own, str) and folded_name(own) == folded_name(item))


def holds(condition: Condition, own: Any) -> bool:
    """A missing value is None, and is neither above nor below anything."""
    _, sign, value = condition
    if sign in ("in", "not in"):
        return (own in value) == (sign == "in")
    if sign == "contains":
        return isinstance(own, str) and value.casefold() in own.casefold()
    is_comparable = isinstance(own, str) if isinstance(value, str) else is_number(own)
    return is_comparable and bool(_ORDERINGS[sign](own, value))
