"""Taking equipment out for some stages."""

from contextlib import suppress
from math import nan
from typing import Any

from cobre_engine.case.io.dates import read_dates
from cobre_engine.editing.changes.by_stage import put_by_stage, stages_with
from cobre_engine.editing.changes.rows import add_missing
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of, ids_of, objects_in
from cobre_engine.editing.draft.draft import Draft, label
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, HYDROS, INITIAL_FILES, SOURCES, STAGES, THERMALS, EntityKind
from cobre_engine.editing.request import Change
from cobre_engine.editing.selecting import selection
from cobre_engine.editing.selecting.selection import chosen_members
from cobre_engine.inputs.report import Fault, listed
from cobre_engine.names import refusal


def take_out(draft: Draft, family: EntityKind, change: Change) -> None:
    """Zero the family's `Editing.outage` columns in the stages, and whatever else would keep it running."""
    able = [kind.name for kind in ENTITY_KINDS.values() if kind.editing.outage or kind is SOURCES]
    if family.name not in able:
        remedy = f"Name one of {listed(able, most=len(able))}."
        raise refusal("entity", f"A {family.noun} cannot have an outage.", remedy)
    members, stages = chosen_members(draft, family, change), selection.stage_ids(draft, change.stages)
    for name in family.editing.outage:
        put_by_stage(draft, family, ids_of(members), stages, name, 0.0)
    for member in members if family is HYDROS else ():
        _stop_unit_groups(draft, member, stages)
    for id_ in ids_of(members) if family is SOURCES else ():
        _make_unavailable(draft, id_, stages)
    for member in members if family is THERMALS else ():
        _cancel_commitments(draft, member, stages)


def _stop_unit_groups(draft: Draft, hydro: Entry, stages: list[int]) -> None:
    """Their minimums hold beside the plant's own."""
    groups = ids_of(entries_in(hydro.get("unit_groups")))
    if groups and "hydro_unit_group_bounds" in draft.specs:
        table = draft.table("hydro_unit_group_bounds")
        keys: dict[str, Any] = {"hydro_id": ids_of([hydro]), "hydro_unit_group_id": groups, "stage_id": stages}
        add_missing(table, keys | {"block_id": [nan]})
        for name in HYDROS.editing.outage:
            table.put(table.matching(keys), name, 0.0)


def _make_unavailable(draft: Draft, id_: int, stages: list[int]) -> None:
    """A source's bound counts only in the stages where it has no statistics."""
    random = set(stages_with(draft, SOURCES, id_, "mean"))
    put_by_stage(draft, SOURCES, [id_], sorted(set(stages) - random), "available_generation_mw", 0.0)
    for table in map(draft.table, ("non_controllable_stats", "external_ncs_scenarios")):
        for name in set(table.columns).difference(table.keys):
            table.scale(table.matching({"ncs_id": id_, "stage_id": stages}), name, 0.0)


def _cancel_commitments(draft: Draft, thermal: Entry, stages: list[int]) -> None:
    documents = [document for name, document in draft.documents() if name in INITIAL_FILES]
    own = [entry for entry in objects_in(documents) if entry.get("thermal_id") == thermal.get("id")]
    for commitment in objects_in(own):
        key = "committed_mw" if "committed_mw" in commitment else "value_mw"
        covered = _stages_of(draft, commitment)
        if commitment.get(key) and covered and covered <= set(stages):
            commitment[key] = 0.0
            message = f"What {label(THERMALS, thermal)} had committed before the study is 0 during its outage."
            remedy = "That fuel was paid for before the study, so neither case counts its cost."
            draft.warn("CommitmentCancelled", message, remedy, entity_id=id_of(thermal))


def _stages_of(draft: Draft, commitment: Entry) -> set[int | None]:
    if offset := id_of(commitment, "stage_offset"):
        return set(draft.ids(STAGES)[offset - 1 : offset])
    stages = draft.members(STAGES)
    with suppress(Fault, KeyError, TypeError):
        day = read_dates(entry[key] for entry in (commitment, *stages) for key in ("start_date", "end_date"))
        start, end = day[commitment["start_date"]], day[commitment["end_date"]]
        return {id_of(stage) for stage in stages if day[stage["start_date"]] < end and start < day[stage["end_date"]]}
    return set()
