"""Removing an entity, with the data that belongs to it.

Equipment that depends on it, such as the plants of a bus, stays: validation then names it, and the caller decides.
"""

import re
from typing import Any

from cobre_mcp.editing import selection
from cobre_mcp.editing.change import Change, refusal
from cobre_mcp.editing.documents import discard
from cobre_mcp.editing.draft import Draft, Entry, entries_in, id_of, label
from cobre_mcp.editing.entities import chosen_members
from cobre_mcp.editing.families import BUSES, CONSTRAINTS, FAMILIES, HYDROS, SOURCES, STAGES, Family
from cobre_mcp.editing.keys import value_at
from cobre_mcp.editing.outage import objects_in

_NOISE_CLASSES = {HYDROS: "inflow", BUSES: "load", SOURCES: "ncs"}
_BEFORE_A_TERM = re.compile(r"(?<![0-9.][eE])(?<![*+\-−]\s)(?<![*+\-−])(?=[+\-−])")


def remove_members(draft: Draft, family: Family, change: Change) -> None:
    if change.stages is not None and family is not STAGES:
        remedy = "Use the op outage to take it out for some stages, or leave stages out."
        raise refusal("stages", f"remove takes a {family.noun} out of the whole case.", remedy)
    for member in chosen_members(draft, family, change):
        _remove(draft, family, member)


def _remove(draft: Draft, family: Family, member: Entry) -> None:
    discard(draft.document(family.file), [member])
    id_ = id_of(member)
    if id_ is None or id_ in draft.ids(family):  # a duplicate: the data belongs to its twin
        return
    for spec, owner in draft.table_specs(family):
        table = draft.table(spec.name)
        table.drop(table[owner] == id_)
    registries = {other.file for other in FAMILIES.values()}
    for name, document in draft.documents():
        if name not in registries:
            entries = [entry for items in selection.lists_of(document).values() for entry in entries_in(items)]
            discard(document, [entry for entry in entries if _belongs(entry, family.reference, id_)])
        if name == "correlation" and family in _NOISE_CLASSES:
            _uncorrelate(document, {"type": _NOISE_CLASSES[family], "id": id_})
    _drop_terms(draft, family, member)
    if family is HYDROS:
        _join_the_river(draft, member)
    if family is STAGES:
        _drop_stage(draft, id_)


def _belongs(entry: Entry, key: str, id_: int) -> bool:
    return any(isinstance(part, dict) and id_of(part, key) == id_ for part in (entry, *entry.values()))


def _uncorrelate(document: Any, gone: Entry) -> None:
    for profile in list(objects_in(document)):
        for group in entries_in(profile.get("correlation_groups")):
            members, matrix = entries_in(group.get("entities")), selection.lists_of(group).get("matrix", [])
            for at in reversed([at for at, member in enumerate(members) if gone.items() <= member.items()]):
                for items in (group["entities"], *matrix, matrix):
                    if isinstance(items, list):
                        del items[at : at + 1]
            if members and not group["entities"]:
                discard(profile, [group])


def _drop_terms(draft: Draft, family: Family, member: Entry) -> None:
    """A term inside brackets is left for validation to name."""
    own = re.compile(rf"[^()]*\b(?:{family.terms})\s*\(\s*0*{id_of(member)}\s*(?:,[^()]*)?\)\s*")
    for constraint in draft.members(CONSTRAINTS):
        expression = constraint.get("expression")
        terms = _terms(expression) if isinstance(expression, str) else []
        kept = [term for term in terms if not own.fullmatch(term)]
        if len(kept) == len(terms):
            continue
        constraint["expression"] = "".join(kept).strip().removeprefix("+").strip()
        subject = f"The {label(CONSTRAINTS, constraint)} named {label(family, member)}"
        if re.search("[(@]", constraint["expression"]):
            outcome, remedy = "those terms are gone", "Its bounds are as they were: check that they still apply."
        else:
            outcome, remedy = "it is removed, as it named nothing else", "Nothing need be done."
            _remove(draft, CONSTRAINTS, constraint)
        draft.warn("ConstraintChanged", f"{subject}; {outcome}.", remedy, entity_id=id_of(constraint))


def _terms(expression: str) -> list[str]:
    terms: list[str] = []
    for part in _BEFORE_A_TERM.split(expression):
        if terms and terms[-1].count("(") > terms[-1].count(")"):
            terms[-1] += part
        else:
            terms.append(part)
    return terms


def _join_the_river(draft: Draft, hydro: Entry) -> None:
    below = hydro.get("downstream_id")
    for above in draft.members(HYDROS):
        if id_of(above, "downstream_id") == id_of(hydro):
            above["downstream_id"] = below
    if below is not None:
        message = f"The incremental inflow of {label(HYDROS, hydro)} goes with it, and no longer reaches hydro {below}."
        remedy = "To keep that water in the river, keep the plant and set its exit_stage_id, or give it an outage."
        draft.warn("InflowRemoved", message, remedy, entity_id=id_of(hydro))


def _drop_stage(draft: Draft, id_: int) -> None:
    graph = value_at(draft.document("stages"), "policy_graph")
    transitions = entries_in(value_at(graph, "transitions"))
    discard(graph, [one for one in transitions if id_ in (one.get("source_id"), one.get("target_id"))])
    openings = draft.table("noise_openings")
    openings.drop(openings["stage_id"] == id_)
