"""The kinds of entity, which are the equipment families and the stages, and the names that files give them."""

from dataclasses import dataclass, field
from typing import Any

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.model.family import Editing, Family


@dataclass(frozen=True, eq=False)
class EntityKind:
    name: str  # as in `System`, and in a column's `refers_to`
    noun: str
    file: str
    key: str  # of its list in that file
    reference: str  # the key by which other files name a member
    noise: str | None = None  # its `type` in correlation.json
    editing: Editing = field(default_factory=Editing)

    @property
    def spellings(self) -> tuple[str, ...]:
        """What a caller may give as `entity`."""
        singulars = self.name[:-1], self.file[:-1], self.noun.replace(" ", "_"), self.reference.removesuffix("_id")
        return self.name, self.file, self.key, *singulars


def _kind_of(family: Family[Any, Any]) -> EntityKind:
    registry, noun = family.registry, family.registry.entity.noun.lower()
    return EntityKind(
        family.name, noun, registry.file.name, registry.key, registry.reference, family.noise, family.editing
    )


STAGES = EntityKind("stages", "stage", "stages", "stages", "stage_id")
ENTITY_KINDS = {name: _kind_of(family) for name, family in FAMILIES.items()} | {STAGES.name: STAGES}
BY_REFERENCE = {kind.reference: kind for kind in ENTITY_KINDS.values()}
BY_ANY_NAME = {name: kind for kind in ENTITY_KINDS.values() for name in kind.spellings}

# Those with data outside their own entries and tables, which some ops must also reach.
HYDROS, THERMALS, BUSES = ENTITY_KINDS["hydros"], ENTITY_KINDS["thermals"], ENTITY_KINDS["buses"]
SOURCES, CONSTRAINTS = ENTITY_KINDS["non_controllables"], ENTITY_KINDS["generic_constraints"]
INITIAL_FILES = ("initial_conditions", "boundary_conditions")
