"""The base of every JSON input type, and the scalar types that they share."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias, TypeVar
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator
from pydantic_core import PydanticCustomError

from cobre_engine.errors import Kind
from cobre_engine.inputs.limits import LARGEST_ID, LARGEST_NUMBER, NAME_CHARACTERS, Limit
from cobre_engine.inputs.report import Unusable

_REMARKS = ("$schema", "$comment", "description")
_Item = TypeVar("_Item")


def fault(kind: Kind, clause: str, remedy: str) -> PydanticCustomError:
    """What a validator raises. The clause follows the name of the field in the message."""
    return PydanticCustomError("fault", "{clause}", {"kind": kind, "clause": clause, "remedy": remedy})


def within(limit: Limit) -> AfterValidator:
    """Holds a count, or the length of a text, to one of the limits."""

    def check(value: int | str) -> int | str:
        size = len(value) if isinstance(value, str) else value
        if size > limit.most:
            raise fault(Kind.LIMIT_EXCEEDED, limit.clause(size), limit.remedy)
        return value

    return AfterValidator(check)


def _whole(value: object) -> object:
    """pandas and spreadsheets write 3 as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: object) -> object:
    """They also turn a name such as "1" into a number, and macOS stores an accent apart from its letter."""
    if isinstance(value, str):
        return normalize("NFC", value)
    return str(value) if type(value) is int else value


def number(**bounds: Any) -> Any:
    return Field(strict=True, allow_inf_nan=False, **bounds)


Many: TypeAlias = Annotated[tuple[_Item, ...], Field(fail_fast=True)]  # faults are listed by a second, bounded pass
Flag: TypeAlias = Annotated[bool, Strict()]
Name: TypeAlias = Annotated[str, Field(min_length=0), within(NAME_CHARACTERS), BeforeValidator(_text)]
Number: TypeAlias = Annotated[float, number(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
NonNegative: TypeAlias = Annotated[float, number(ge=0, le=LARGEST_NUMBER)]
Positive: TypeAlias = Annotated[float, number(gt=0, le=LARGEST_NUMBER)]
Share: TypeAlias = Annotated[float, number(ge=0, le=1)]
Whole: TypeAlias = Annotated[int, Field(strict=True, ge=-LARGEST_ID, le=LARGEST_ID), BeforeValidator(_whole)]
Natural: TypeAlias = Annotated[int, Field(strict=True, ge=0, le=LARGEST_ID), BeforeValidator(_whole)]
Count: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=LARGEST_ID), BeforeValidator(_whole)]
Size: TypeAlias = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]  # for use with `within`
PositiveSize: TypeAlias = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_whole)]
Seed: TypeAlias = Annotated[int, Field(strict=True, gt=-(2**64), lt=2**64), BeforeValidator(_whole)]
Year: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=9999), BeforeValidator(_whole)]
Month: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=12), BeforeValidator(_whole)]
Day: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=31), BeforeValidator(_whole)]


def about(description: str, default: Any = ..., **options: Any) -> Any:
    """A described field; it is required unless it has a default."""
    return Field(default, description=description, **options)


def section(description: str, kind: type["Document"]) -> Any:
    """An object that may be left out, since all its fields have defaults."""
    return Field(default_factory=kind, description=description)


class Document(BaseModel):
    """A JSON object that refuses unknown keys. For an optional key, null is the same as leaving it out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    noun: ClassVar[str] = "Entry"  # what a message calls one of these
    spellings: ClassVar[Mapping[str, str]] = {}  # another name for a key, to the key
    not_supported: ClassVar[Mapping[str, str]] = {}  # a key that is refused by name, to the remedy

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        return cls.tidied(given) if isinstance(given, dict) else given

    @classmethod
    def tidied(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Without remarks and nulls, and with each key in its usual spelling."""
        remarks, optional = _droppable_keys(cls)
        kept = {k: v for k, v in given.items() if k not in remarks and not (v is None and k in optional)}
        for other, key in cls.spellings.items():
            if other in kept and kept.get(key, kept[other]) == kept[other]:
                kept[key] = kept.pop(other)
        return kept

    @classmethod
    def of(cls, **values: Any) -> Self:
        """A document with these fields alone, unchecked. Reading any other raises `Unusable`."""
        document = cls.model_construct(_fields_set=set(values))
        document.__dict__.clear()
        document.__dict__.update(values)
        return document

    def withdraw(self, *names: str) -> None:
        """Withdraw values whose fault has been reported, so that no later check builds on them."""
        for name in names:
            self.__dict__.pop(name, None)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                raise Unusable
            return super().__getattr__(name)

    def _fill(self, name: str, value: object) -> None:
        """Give a field that was left out a default that depends on another field."""
        if name not in self.model_fields_set:
            self.__dict__[name] = value


@cache
def _droppable_keys(kind: type[Document]) -> tuple[frozenset[str], frozenset[str]]:
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    optional = {key for key, field in fields.items() if not field.is_required()}
    return frozenset(_REMARKS).difference(fields), frozenset((*optional, *kind.spellings, *kind.not_supported))
