"""The base of every JSON input type, and the scalar types that they share."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator

LARGEST_NUMBER = 1e15  # well past any quantity in these units, and small enough that products stay finite
LARGEST_ID = 2**31 - 1
_REMARKS = ("$schema", "$comment", "description")


def _whole(value: object) -> object:
    """pandas and spreadsheets write 3 as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Flag: TypeAlias = Annotated[bool, Strict()]
Number: TypeAlias = Annotated[float, Field(strict=True, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
NonNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=LARGEST_NUMBER)]
Positive: TypeAlias = Annotated[float, Field(strict=True, gt=0, le=LARGEST_NUMBER)]
Whole: TypeAlias = Annotated[int, Field(strict=True, ge=-LARGEST_ID, le=LARGEST_ID), BeforeValidator(_whole)]
Natural: TypeAlias = Annotated[int, Field(strict=True, ge=0, le=LARGEST_ID), BeforeValidator(_whole)]
Count: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=LARGEST_ID), BeforeValidator(_whole)]
Seed: TypeAlias = Annotated[int, Field(strict=True, gt=-(2**64), lt=2**64), BeforeValidator(_whole)]


def about(description: str, default: Any = ..., **options: Any) -> Any:
    """A described field; it is required unless it has a default."""
    return Field(default, description=description, **options)


def section(description: str, kind: type["Document"]) -> Any:
    """An object that may be left out, since all its fields have defaults."""
    return Field(default_factory=kind, description=description)


class Document(BaseModel):
    """A JSON object that refuses unknown keys. For an optional key, null is the same as leaving it out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    spellings: ClassVar[Mapping[str, str]] = {}  # another name for a key, to the key
    not_supported: ClassVar[Mapping[str, str]] = {}  # a key that is refused by name, to the remedy

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        remarks, optional = _droppable_keys(cls)
        kept = {k: v for k, v in given.items() if k not in remarks and not (v is None and k in optional)}
        for other, key in cls.spellings.items():
            if other in kept and kept.get(key, kept[other]) == kept[other]:
                kept[key] = kept.pop(other)
        return kept

    def _fill(self, name: str, value: object) -> None:
        """Give a field that was left out a default that depends on another field."""
        if name not in self.model_fields_set:
            self.__dict__[name] = value


@cache
def _droppable_keys(kind: type[Document]) -> tuple[frozenset[str], frozenset[str]]:
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    optional = {key for key, field in fields.items() if not field.is_required()}
    return frozenset(_REMARKS).difference(fields), frozenset((*optional, *kind.spellings, *kind.not_supported))
