"""The kinds of entity, and the names under which the files speak of them."""

from dataclasses import dataclass, field
from typing import Any

from cobre_engine.equipment.families import FAMILIES as DECLARED
from cobre_engine.model.family import Editing
from cobre_engine.model.family import Family as DeclaredFamily


@dataclass(frozen=True, eq=False)
class Family:
    name: str  # as in `System`, and in a column's `refers_to`
    noun: str
    file: str
    key: str  # of its list in that file
    reference: str  # the key by which other files name a member
    terms: str = "(?!)"  # a pattern for its variables in generic constraints
    editing: Editing = field(default_factory=Editing)


def _of(declared: DeclaredFamily[Any, Any]) -> Family:
    registry, stems = declared.registry, dict.fromkeys(name.partition("_")[0] for name in declared.variables)
    terms = "|".join(rf"{stem}_\w+" for stem in stems) or Family.terms
    noun = registry.entity.noun.lower()
    return Family(declared.name, noun, registry.file.name, registry.key, registry.reference, terms, declared.editing)


STAGES = Family("stages", "stage", "stages", "stages", "stage_id")
FAMILIES = {name: _of(declared) for name, declared in DECLARED.items()} | {STAGES.name: STAGES}
HYDROS, THERMALS, BUSES = FAMILIES["hydros"], FAMILIES["thermals"], FAMILIES["buses"]
SOURCES, CONSTRAINTS = FAMILIES["non_controllables"], FAMILIES["generic_constraints"]
BY_REFERENCE = {family.reference: family for family in FAMILIES.values()}
BY_ANY_NAME = {"ncs": SOURCES} | {
    name: family
    for family in FAMILIES.values()
    for name in (
        family.name,
        family.name[:-1],
        family.noun.replace(" ", "_"),
        family.file,
        family.file[:-1],
        family.key,
    )
}
INITIAL_FILES = ("initial_conditions", "boundary_conditions")
