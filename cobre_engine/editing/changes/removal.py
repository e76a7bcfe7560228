"""Removing an entity, with the data that belongs to it.

Equipment that depends on it, such as the plants of a bus, stays: validation then names it, and the caller decides.
"""

import re
from collections import defaultdict
from typing import Any, TypeAlias

from cobre_engine.case.constraints.parser import Reference, written_terms
from cobre_engine.case.constraints.variables import WORDS
from cobre_engine.editing.draft.documents import Entry, discard, entries_in, id_of, lists_of, objects_in, value_at
from cobre_engine.editing.draft.draft import Draft, label
from cobre_engine.editing.draft.kinds import CONSTRAINTS, ENTITY_KINDS, HYDROS, STAGES, EntityKind
from cobre_engine.editing.request import Change
from cobre_engine.editing.selecting.selection import chosen_members
from cobre_engine.equipment.families import ROW_VARIABLES
from cobre_engine.names import refusal

_Gone: TypeAlias = dict[int, Entry]  # the removed entities by id, in the caller's order


def remove_members(draft: Draft, family: EntityKind, change: Change) -> None:
    if change.stages is not None and family is not STAGES:
        remedy = "Use the op outage to take it out for some stages, or leave stages out."
        raise refusal("stages", f"remove takes a {family.noun} out of the whole case.", remedy)
    _remove(draft, family, chosen_members(draft, family, change))


def _remove(draft: Draft, family: EntityKind, members: list[Entry]) -> None:
    discard(draft.document(family.file), members)
    staying = set(draft.ids(family))  # of a duplicate, the data belongs to its twin
    gone = {id_: member for member in members if (id_ := id_of(member)) is not None and id_ not in staying}
    if not gone:
        return
    for spec, owner in draft.table_specs(family):
        table = draft.table(spec.name)
        table.drop(table.matching({owner: list(map(float, gone))}))
    registries = {other.file for other in ENTITY_KINDS.values()}
    for name, document in draft.documents():
        if name not in registries:
            entries = [entry for items in lists_of(document).values() for entry in entries_in(items)]
            discard(document, [entry for entry in entries if _belongs(entry, family.reference, gone)])
        if name == "correlation" and family.noise:
            _uncorrelate(document, family.noise, gone)
    changed, emptied = _drop_terms(draft, family, gone)
    above = _hydros_above(draft, gone) if family is HYDROS else {}
    for id_, member in gone.items():
        for constraint in changed.get(id_, ()):
            _warn_of_constraint(draft, constraint, label(family, member), emptied.get(id(constraint)) == id_)
        if family is HYDROS:
            _join_the_river(draft, member, above)
    if emptied:
        _remove(draft, CONSTRAINTS, [one for one in draft.members(CONSTRAINTS) if id(one) in emptied])
    if family is STAGES:
        _drop_stages(draft, gone)


def _belongs(entry: Entry, key: str, gone: _Gone) -> bool:
    return any(isinstance(part, dict) and id_of(part, key) in gone for part in (entry, *entry.values()))


def _uncorrelate(document: Any, noise: str, gone: _Gone) -> None:
    for profile in list(objects_in(document)):
        emptied = []
        for group in entries_in(profile.get("correlation_groups")):
            members, matrix = entries_in(group.get("entities")), lists_of(group).get("matrix", [])
            dropped = {at for at, one in enumerate(members) if one.get("type") == noise and id_of(one) in gone}
            for items in (group["entities"], *matrix, matrix) if dropped else ():
                if isinstance(items, list):
                    items[:] = [item for at, item in enumerate(items) if at not in dropped]
            if members and not group["entities"]:
                emptied.append(group)
        if emptied:
            discard(profile, emptied)


def _drop_terms(draft: Draft, family: EntityKind, gone: _Gone) -> tuple[dict[int, list[Entry]], dict[int, int]]:
    """Answers with the constraints that named each entity, and for those left empty the last entity that they named.

    A term inside brackets is left for validation to name.
    """
    changed, emptied, order = defaultdict(list), {}, {id_: at for at, id_ in enumerate(gone)}
    for constraint in draft.members(CONSTRAINTS):
        expression = constraint.get("expression")
        terms = written_terms(expression) if isinstance(expression, str) else ()
        owners = [(term, _owner(variable, family)) for term, variable in terms]
        if not (named := {id_ for _, id_ in owners if id_ in gone}):
            continue
        kept = "".join(term for term, id_ in owners if id_ not in gone)
        constraint["expression"] = kept.strip().removeprefix("+").strip()
        for id_ in named:
            changed[id_].append(constraint)
        if not re.search("[(@]", kept):
            emptied[id(constraint)] = max(named, key=order.__getitem__)
    return changed, emptied


def _owner(variable: Reference | None, family: EntityKind) -> int | None:
    """The id that a variable names, if it is the family's."""
    word = WORDS.get(variable.name) if variable else None
    is_own = word and ROW_VARIABLES[word.variable].family == family.name
    return next(iter(variable.positional), None) if variable and is_own else None


def _warn_of_constraint(draft: Draft, constraint: Entry, named: str, is_removed: bool) -> None:
    if is_removed:
        outcome, remedy = "it is removed, as it named nothing else", "Nothing need be done."
    else:
        outcome, remedy = "those terms are gone", "Its bounds are as they were: check that they still apply."
    message = f"The {label(CONSTRAINTS, constraint)} named {named}; {outcome}."
    draft.warn("ConstraintChanged", message, remedy, entity_id=id_of(constraint))


def _hydros_above(draft: Draft, gone: _Gone) -> dict[int | None, dict[int, Entry]]:
    """For each id, the plants that flow into it, by identity. Those that are about to go are among them."""
    above: dict[int | None, dict[int, Entry]] = defaultdict(dict)
    for hydro in *draft.members(HYDROS), *gone.values():
        above[id_of(hydro, "downstream_id")][id(hydro)] = hydro
    return above


def _join_the_river(draft: Draft, hydro: Entry, above: dict[int | None, dict[int, Entry]]) -> None:
    below, beside = hydro.get("downstream_id"), above[id_of(hydro, "downstream_id")]
    beside.pop(id(hydro), None)
    for other in list(above.pop(id_of(hydro), {}).values()):
        other["downstream_id"], beside[id(other)] = below, other
    if below is not None:
        message = f"The incremental inflow of {label(HYDROS, hydro)} goes with it, and no longer reaches hydro {below}."
        remedy = "To keep that water in the river, keep the plant and set its exit_stage_id, or give it an outage."
        draft.warn("InflowRemoved", message, remedy, entity_id=id_of(hydro))


def _drop_stages(draft: Draft, gone: _Gone) -> None:
    graph = value_at(draft.document("stages"), "policy_graph")
    transitions = entries_in(value_at(graph, "transitions"))
    discard(graph, [one for one in transitions if id_of(one, "source_id") in gone or id_of(one, "target_id") in gone])
    openings = draft.table("noise_openings")
    openings.drop(openings.matching({"stage_id": list(map(float, gone))}))
