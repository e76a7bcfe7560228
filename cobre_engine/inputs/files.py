"""How an input file is described: a document type for JSON, columns for a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any, Literal, TypeAlias

from cobre_engine.inputs.document import Document
from cobre_engine.inputs.limits import LARGEST_ID, LARGEST_NUMBER


@dataclass(frozen=True)
class Column:
    name: str
    type: Literal["integer", "number", "date"]
    description: str
    required: bool = True  # else the column may be missing, and a cell empty
    key: bool = False  # no two rows agree in all their key columns
    minimum: float = -LARGEST_NUMBER
    maximum: float = LARGEST_NUMBER
    refers_to: str | None = None  # the family whose ids it holds
    spellings: tuple[str, ...] = ()


@dataclass(frozen=True)
class JsonFile:
    path: str
    document: type[Document]
    required: bool = False

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).stem

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,)

    @property
    def description(self) -> str:
        return self.document.__doc__ or ""

    def json_schema(self) -> dict[str, Any]:
        """It also allows the remarks and other spellings that the reader accepts."""
        from cobre_engine.inputs.json_schema import json_schema

        return json_schema(self.document)


@dataclass(frozen=True)
class TableFile:
    stem: str  # the path without `.parquet` or `.csv`
    description: str
    columns: tuple[Column, ...]
    other_stems: tuple[str, ...] = ()
    required: bool = False
    follows_markov_state: bool = True  # if it is by stage: whether a row may hold in one Markov state alone
    not_supported: Mapping[str, str] = field(default_factory=dict)  # a column that is refused by name, to the remedy

    @property
    def name(self) -> str:
        return PurePosixPath(self.stem).name

    @property
    def path(self) -> str:
        return self.paths[0]

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(stem + suffix for stem in (self.stem, *self.other_stems) for suffix in (".parquet", ".csv"))


InputFile: TypeAlias = JsonFile | TableFile


def key(name: str, description: str, refers_to: str | None = None, minimum: int = -LARGEST_ID) -> Column:
    return Column(name, "integer", description, key=True, minimum=minimum, maximum=LARGEST_ID, refers_to=refers_to)


def signed(name: str, description: str) -> Column:
    return Column(name, "number", description)


def amount(name: str, description: str) -> Column:
    return Column(name, "number", description, minimum=0)


def optional(column: Column) -> Column:
    return replace(column, required=False)


def override(name: str, description: str) -> Column:
    return optional(amount(name, description))


STAGE = key("stage_id", "The stage.", "stages")
ANY_STAGE = key("stage_id", "The stage. Negative ids are the periods before the study.", "stages")
BLOCK = optional(key("block_id", "The block. Empty means every block."))
MARKOV_STATE = optional(key("markov_state", "The Markov state. Empty means every state.", minimum=0))
