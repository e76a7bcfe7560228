"""Plain values to a typed document. Where they do not fit, each fault is reported and the rest is kept."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, cast, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from cobre_engine.case.io import dates
from cobre_engine.case.io.json_file import Flaw
from cobre_engine.errors import Kind
from cobre_engine.inputs.document import Document
from cobre_engine.inputs.report import Fault, Place, Report, Unusable, attempt, choices, listed, nearest, shown

MOST_FAULTS = 500  # in one file; past them it is not worth reading on
_OWNERS = {"hydro_id": "hydro", "bus_id": "bus", "line_id": "line", "ncs_id": "source"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list",
    "date": "a date",
}
_Kind = TypeVar("_Kind", bound=Document)


class _Spot(NamedTuple):
    place: Place
    path: tuple[str, ...] = ()

    def into(self, key: object) -> "_Spot":
        return _Spot(self.place, (*self.path, str(key)))


def build_document(kind: type[_Kind], given: Any, file: str, report: Report) -> _Kind:
    with suppress(ValidationError):
        return kind.model_validate(given)
    salvaged = attempt(_Salvage(report).value, kind, given, _Spot(Place(file)))
    return kind.of() if salvaged is None else cast(_Kind, salvaged)


class _Salvage:
    def __init__(self, report: Report) -> None:
        self.report = report
        self.faults = 0

    def tell(self, spot: _Spot, fault: Fault | None) -> None:
        self.faults += 1
        if fault:
            self.report.fault(spot.place, ".".join(spot.path) or None, fault)

    def value(self, annotation: Any, given: Any, spot: _Spot) -> Any:
        """The value, with whatever is wrong inside it left out. Raises `Unusable` if nothing of it can be kept."""
        if isinstance(given, Flaw):
            self.tell(spot, given.fault)
            raise Unusable
        try:
            return _adapter(annotation).validate_python(given)
        except ValidationError as error:
            details = error.errors(include_url=False)[0]
        faults_before = self.faults
        kept = self.parts(annotation, given, spot)
        if self.faults == faults_before:
            self.tell(spot, _fault(details, given))
            raise Unusable
        return kept

    def parts(self, annotation: Any, given: Any, spot: _Spot) -> Any:
        options = list(alternatives(annotation))
        kinds = [option for option in options if is_document(option)]
        if isinstance(given, dict) and kinds:
            return self.document(self.tagged(kinds, given, spot), given, spot)
        for option in options:
            if isinstance(given, list) and get_origin(option) is tuple:
                return tuple(self.items(get_args(option)[0], dict(enumerate(given)), spot).values())
            if isinstance(given, dict) and get_origin(option) is dict:
                return self.items(get_args(option)[1], given, spot)
        return None

    def tagged(self, kinds: list[type[Document]], given: dict[str, Any], spot: _Spot) -> type[Document]:
        if len(kinds) == 1:
            return kinds[0]
        by_tag = {get_args(kind.model_fields["type"].annotation)[0]: kind for kind in kinds}
        tag = given.get("type")
        if isinstance(tag, str) and tag in by_tag:
            return by_tag[tag]
        if tag is None:
            self.tell(spot.into("type"), Fault(Kind.SCHEMA_VIOLATION, "is missing", choices("", by_tag)))
        else:
            self.tell(spot.into("type"), tag.fault if isinstance(tag, Flaw) else _unknown_choice(tag, list(by_tag)))
        raise Unusable

    def items(self, annotation: Any, given: dict[Any, Any], spot: _Spot) -> dict[Any, Any]:
        kept = {}
        for key, item in given.items():
            if self.faults > MOST_FAULTS:
                raise Unusable
            kept[key] = attempt(self.value, annotation, item, _item_spot(annotation, item, key, spot))
        if is_document(annotation):
            return {key: annotation.of() if item is None else item for key, item in kept.items()}
        if any(item is None for item in kept.values()):
            raise Unusable
        return kept

    def document(self, kind: type[Document], given: dict[str, Any], spot: _Spot) -> Document:
        given = kind.tidied(given)
        fields = {field.alias or name: (name, field) for name, field in kind.model_fields.items()}
        unknown = [key for key in given if key not in fields][:MOST_FAULTS]
        absent = [key for key in fields if key not in given]
        meant = {self.unknown_key(kind, key, absent, list(fields), spot) for key in unknown}
        values = {}
        for key, (name, field) in fields.items():
            if key in given:
                with suppress(Unusable):
                    values[name] = self.value(_annotation(kind, name), given[key], spot.into(key))
            elif key not in meant and field.is_required():
                self.tell(spot.into(key), Fault(Kind.SCHEMA_VIOLATION, "is missing", f"Add it. {field.description}"))
            elif key not in meant:
                values[name] = field.get_default(call_default_factory=True)
        return kind.of(**values)

    def unknown_key(
        self, kind: type[Document], key: str, absent: list[str], known: list[str], spot: _Spot
    ) -> str | None:
        """Reports the key, and returns the one that was probably meant."""
        if key in kind.not_supported:
            self.tell(spot.into(key), Fault(Kind.NOT_SUPPORTED, "is not supported", kind.not_supported[key]))
            return None
        if usual := kind.spellings.get(key):
            self.tell(spot.into(key), Fault(Kind.INCOMPATIBLE_SETTINGS, f"contradicts `{usual}`", "Keep one of them."))
            return usual
        if inner := _inner_paths(kind).get(key):
            self.tell(spot.into(key), Fault(Kind.SCHEMA_VIOLATION, "is not a key here", f"Did you mean `{inner}`?"))
            return inner.partition(".")[0]
        meant = nearest(key, known, 0.9) or nearest(key, absent) or nearest(key, known)
        remedy = f"Did you mean `{meant}`?" if meant else f"Remove it. The keys here are {listed(known, most=30)}."
        self.tell(spot.into(key), Fault(Kind.SCHEMA_VIOLATION, "is not a known key", remedy))
        return meant


def is_document(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Document)


def alternatives(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, without their constraints and without None."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for option in get_args(annotation):
            yield from alternatives(option)
    elif annotation is not NoneType:
        yield annotation


@cache
def _inner_paths(kind: type[Document]) -> dict[str, str]:
    """The keys that belong in one of the objects inside, to their dotted paths. The shallowest wins."""
    inner = [
        (name, option)
        for name, field in kind.model_fields.items()
        for option in alternatives(field.annotation)
        if is_document(option)
    ][::-1]
    deeper = {key: f"{name}.{path}" for name, option in inner for key, path in _inner_paths(option).items()}
    return deeper | {key: f"{name}.{key}" for name, option in inner for key in option.model_fields}


@cache
def _annotation(kind: type[Document], name: str) -> Any:
    field = kind.model_fields[name]
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


_adapters: dict[int, tuple[Any, TypeAdapter[Any]]] = {}  # by identity, since constraints need not be hashable


def _adapter(annotation: Any) -> TypeAdapter[Any]:
    if id(annotation) not in _adapters:
        _adapters[id(annotation)] = annotation, TypeAdapter(annotation)
    return _adapters[id(annotation)][1]


def _item_spot(annotation: Any, item: Any, key: object, spot: _Spot) -> _Spot:
    """An item of an outer list is named by its id, which its reader can search for, rather than by its position."""
    if spot.place.label is None and is_document(annotation) and isinstance(item, dict):
        if annotation.noun != Document.noun and type(item.get("id")) is int and abs(item["id"]) < 2**31:
            name = f" ({item['name'][:60]})" if isinstance(item.get("name"), str) else ""
            return _Spot(Place(spot.place.file, f"{annotation.noun} {item['id']}{name}", item["id"]))
        for owner, noun in _OWNERS.items():
            if "id" not in annotation.model_fields and type(item.get(owner)) is int and abs(item[owner]) < 2**31:
                stage = f" at stage {shown(item['stage_id'])}" if "stage_id" in item else ""
                label = f"The `{spot.path[-1]}` entry of {noun} {item[owner]}{stage}"
                return _Spot(Place(spot.place.file, label, item[owner]))
    return spot.into(key)


def _unknown_choice(given: Any, options: list[str]) -> Fault:
    return Fault(Kind.INVALID_ENUM, f"is {shown(given)}, which is not a choice", choices(str(given), options))


def _fault(details: ErrorDetails, given: Any) -> Fault:
    code, context = details["type"], details.get("ctx", {})
    if code == "fault":
        return Fault(context["kind"], context["clause"], context["remedy"])
    if code == "literal_error":
        return _unknown_choice(given, re.findall(r"'([^']*)'", context["expected"]))
    if code == "finite_number":
        return Fault(Kind.OUT_OF_RANGE, "is not a finite number", "Give a number, or null if it is optional.")
    if bound := next((name for name in _BOUNDS if name in context), None):
        wanted = f"{_BOUNDS[bound]} {shown(context[bound])}"
        return Fault(Kind.OUT_OF_RANGE, f"is {shown(given)}, and must be {wanted}", f"Give a value {wanted}.")
    if code in ("too_short", "too_long"):
        wanted = f"at least {context['min_length']}" if code == "too_short" else f"at most {context['max_length']}"
        return Fault(Kind.SCHEMA_VIOLATION, f"has {len(given)} items, and needs {wanted}", f"Give {wanted}.")
    if code.startswith("string") and isinstance(given, str):
        return Fault(Kind.OUT_OF_RANGE, f"is {shown(given)}, which is not usable text", "Give short, plain text.")
    wanted = _EXPECTED.get(code.split("_")[0], "an object")
    remedy = dates.REMEDY if code.startswith("date") else f"Write {wanted}."
    if isinstance(given, str) and code.startswith(("int", "float", "bool")):
        remedy = f"Write {wanted}, without quotes" + (" and with a point for decimals." if "," in given else ".")
    return Fault(Kind.TYPE_MISMATCH, f"is {shown(given)}, and must be {wanted}", remedy)
