"""What the families' entries have in common, and how a family's file is declared."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

from cobre_engine.inputs.document import Document, Name, Natural, NonNegative, Whole, about, number
from cobre_engine.inputs.files import JsonFile


class Entity(Document):
    id: Natural = about("Unique in this file. Ids may have gaps.")
    name: Name = about("Shown in messages and reports.")


class Tags(Document):
    fuel: Name | None = about("Such as gas, coal or water.", None)
    technology: Name | None = about("Such as combined cycle, run of river or solar.", None)
    owner: Name | None = about("A company, or any other grouping.", None)


TAGS = tuple(Tags.model_fields)


class Equipment(Entity):
    entry_stage_id: Whole | None = about("First stage in service. Left out, it is there from the start.", None)
    exit_stage_id: Whole | None = about("First stage out of service. Left out, it stays.", None)
    tags: Tags | None = about("Words to select and group by. They change no result.", None)


class PowerRange(Document):
    min_mw: NonNegative = about("Least power in each block, in MW. It is a hard limit.")
    max_mw: NonNegative = about("Most power in each block, in MW.")


Factor: TypeAlias = Annotated[float, number(ge=0, le=1e6)]


class BlockFactor(Document):
    block_id: Whole = about("The block.")
    factor: Factor = about("Multiplies the stage's value.")


@dataclass(frozen=True)
class Registry:
    """The file that lists a family's entities."""

    file: JsonFile  # its document has that list as its one key
    entity: type[Entity]
    reference: str  # the key by which other files name an entity

    @property
    def key(self) -> str:
        return next(iter(self.file.document.model_fields))


class Variable(NamedTuple):
    """A quantity that a generic constraint may name."""

    unit: str
    meaning: str
    by_block: bool = True
    lower: str | None = None  # the fields of the family's stage that are its hard limits; else 0 and none
    upper: str | None = None
    is_signed: bool = False
    is_written: bool = True  # else only rows use this name, and an expression has another word for it
    family: str = ""  # filled in from the list of families
