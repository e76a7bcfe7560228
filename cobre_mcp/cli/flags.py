"""The command-line form of a request's fields."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from cobre_engine import CallError, Kind
from cobre_mcp.framework.definition import Operation, Option


@dataclass(frozen=True)
class Flag:
    """One field of a request, as an option or a positional argument."""

    name: str
    field: FieldInfo
    positional: bool = False

    @property
    def option(self) -> Option:
        return Option.of(self.field)

    @property
    def spellings(self) -> list[str]:
        """The documented one first."""
        regular = "--" + self.name.replace("_", "-")
        return list(dict.fromkeys([self.option.flag or regular, regular]))

    @property
    def label(self) -> str:
        return self.name.upper() if self.positional else self.spellings[0]

    @property
    def shape(self) -> Literal["switch", "list", "map", "value"]:
        choices = _alternatives(self.field.annotation)
        origins = {get_origin(choice) or choice for choice in choices}
        if choices == [bool]:
            return "switch"
        return "list" if origins & {list, tuple} else "map" if dict in origins else "value"

    @property
    def placeholder(self) -> str:
        if self.shape == "map":
            return "KEY=VALUE"
        kinds = self._item_types()
        if all(get_origin(kind) is Literal for kind in kinds):
            words = "|".join(str(word) for kind in kinds for word in get_args(kind))
            return words if len(words) <= 60 else "NAME"
        if set(kinds) <= {int, float}:
            return "N"
        return ("DIR" if "dir" in self.name else "PATH") if Path in kinds else self.name.upper()

    def value(self, given: Any) -> Any:
        """What the typed words stand for."""
        match self.shape:
            case "list":
                return [item for word in given for item in self._items(word)]
            case "map":
                return {key: value for word in given for key, value in self._pairs(word).items()}
        return self._scalar(given) if isinstance(given, str) else given

    def _item_types(self) -> list[Any]:
        choices = _alternatives(self.field.annotation)
        inner = [get_args(choice)[0] if get_origin(choice) in (list, tuple) else choice for choice in choices]
        return [kind for choice in inner for kind in _alternatives(choice)]

    def _scalar(self, word: str) -> Any:
        is_text = all(kind in (str, Path) or get_origin(kind) is Literal for kind in self._item_types())
        if is_text:
            return word
        return self._document(word) if word.startswith(("@", "{")) else _json_or_text(word)

    def _items(self, word: str) -> list[Any]:
        if Path in self._item_types():
            return [word]
        if word.startswith(("@", "{")) or isinstance(_json_or_text(word), list):
            document = self._document(word)
            return document if isinstance(document, list) else [document]
        return [self._scalar(part.strip()) for part in re.split(r",(?![^()]*\))", word)]

    def _pairs(self, word: str) -> dict[str, Any]:
        if word.startswith(("@", "{")) and isinstance(document := self._document(word), dict):
            return document
        if self._maps_to_numbers() and (first := re.match(r"([^=]+=[-+\d.eE,\[\] ]+),(?=[^=]+=)", word)):
            return self._pairs(first[1]) | self._pairs(word[first.end() :])
        key, equals, value = word.partition("=")
        if not equals or not key.strip():
            raise self._fault(f"cannot read {word!r}", "Write it as KEY=VALUE, or give a JSON object.")
        return {key.strip(): _json_or_text(value)}

    def _maps_to_numbers(self) -> bool:
        """Then `0=900,1=200` is two pairs; elsewhere the comma may belong to a text."""
        return all(get_args(choice)[1:] not in ((Any,), (str,)) for choice in _alternatives(self.field.annotation))

    def _document(self, word: str) -> Any:
        try:
            return _strict_json(Path(word[1:]).read_bytes() if word.startswith("@") else word)
        except (OSError, ValueError, RecursionError) as error:
            remedy = "Give valid JSON, or @FILE with the path of a JSON file."
            raise self._fault(f"cannot read {word[:80]!r}: {error}", remedy) from None

    def _fault(self, problem: str, remedy: str) -> CallError:
        return CallError.of(Kind.INVALID_ARGUMENT, f"{self.label} {problem}.", remedy, field=self.name)


def flags_of(operation: Operation[Any, Any]) -> list[Flag]:
    """The first field is taken by position, unless it names a flag."""
    fields = operation.arguments("command").items()
    return [Flag(name, field, index == 0 and not Option.of(field).flag) for index, (name, field) in enumerate(fields)]


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in _alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def _json_or_text(word: str) -> Any:
    try:
        return _strict_json(word)
    except (ValueError, RecursionError):
        return word


def _strict_json(text: str | bytes) -> Any:
    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)
