"""Applies changes to a draft, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from cobre_engine.editing.changes import entities, entries, openings, rows
from cobre_engine.editing.changes.blocks import set_blocks
from cobre_engine.editing.changes.outage import take_out
from cobre_engine.editing.changes.removal import remove_members
from cobre_engine.editing.changes.scaling import scale_inflow, scale_load
from cobre_engine.editing.draft.documents import full_key, objects_in, steps_of
from cobre_engine.editing.draft.draft import Draft, reading
from cobre_engine.editing.draft.kinds import STAGES, EntityKind
from cobre_engine.editing.draft.text import LINE_END, Text
from cobre_engine.editing.request import EXAMPLES, Change
from cobre_engine.editing.selecting.selection import field_keys
from cobre_engine.errors import CallError
from cobre_engine.inputs.files import InputFile, JsonFile
from cobre_engine.inputs.report import shown
from cobre_engine.names import refusal

_Handlers = dict[str, Callable[[Draft, Any, Change], None]]
_ON_ENTITIES: _Handlers = {
    "set": entities.set_fields,
    "outage": take_out,
    "scale": entities.scale_field,
    "add": entities.add_members,
    "remove": remove_members,
}
_ON_DOCUMENTS: _Handlers = {"set": entries.set_keys, "add": entries.add_entries, "remove": entries.remove_entries}
_ON_TABLES: _Handlers = {
    "set": rows.set_rows,
    "scale": rows.scale_rows,
    "add": rows.add_rows,
    "remove": rows.remove_rows,
}
_SCALED = {"load": scale_load, "loads": scale_load, "inflow": scale_inflow, "inflows": scale_inflow}


def apply_changes(draft: Draft, changes: Sequence[Change]) -> None:
    order = openings.noise_order(draft)
    for position, change in enumerate(changes):
        try:
            _apply(draft, change)
        except CallError as error:
            raise CallError(
                replace(one, context={**one.context, "field": f"changes.{position}.{one.context.get('field', 'op')}"})
                for one in error.errors
            ) from None
        openings.realign(draft, order)
        order = openings.noise_order(draft)
    for hydro in draft.new_hydros:
        entities.give_history(draft, hydro)


def written_keys(changes: Sequence[Change]) -> set[str]:
    """The last part of each key that is given a value."""
    parts = objects_in([change.records for change in changes])
    return {steps_of(key)[-1] for part in parts for key, value in part.items() if value is not None}


def _apply(draft: Draft, change: Change) -> None:
    if change.op == "refit":
        from cobre_engine.editing.changes.refit import refit_planes  # loads the readers of results

        return refit_planes(draft, change)
    if change.entity.strip().lower() == "blocks":
        return set_blocks(draft, change)
    if scale := _SCALED.get(change.entity.strip().lower()):
        if change.op != "scale" or change.field is not None:
            remedy = f"Scale it, as in {EXAMPLES['scale']}, or set mean_mw of buses or mean_m3s of hydros."
            raise refusal("entity", f"{change.entity} takes only the op scale, with no field.", remedy)
        return scale(draft, change)
    if change.op == "scale" and change.field is None:
        remedy = 'Name it, as in "field": "cost_per_mwh"; or scale the entity load or inflow.'
        raise refusal("field", f"The change does not say what to scale in {shown(change.entity)}.", remedy)
    target = draft.target(change.entity)
    if change.like is not None and not isinstance(target, EntityKind):
        raise refusal(
            "like", f"like copies equipment, and {target.name} is a file.", f"Write it as in {EXAMPLES['add']}."
        )
    if change.op == "replace_text":
        return _replace_text(draft, draft.specs[target.file] if isinstance(target, EntityKind) else target, change)
    if target is STAGES and change.op == "set" and not change.selects:
        return _set_time(draft, change)
    if isinstance(target, EntityKind):
        return _ON_ENTITIES[change.op](draft, target, change)
    if change.op == "remove" and not change.selects:
        return _delete(draft, target, change.entity)
    handlers = _ON_DOCUMENTS if isinstance(target, JsonFile) else _ON_TABLES
    if change.op not in handlers:
        remedy = f"Use {', '.join(handlers)}; or name a kind of entity, as in {EXAMPLES['outage']}."
        raise refusal("op", f"{change.op} does not apply to the file {target.name}.", remedy)
    return handlers[change.op](draft, target if isinstance(target, JsonFile) else draft.table(target.name), change)


def _set_time(draft: Draft, change: Change) -> None:
    """A stage's field is set in every stage, and any other key in the file."""
    known, spec = field_keys(draft, STAGES), draft.specs["stages"]
    for key, value in change.fields.items():
        one = change.model_copy(update={"values": {key: value}})
        if steps_of(full_key(key, known))[0] in known:
            entities.set_fields(draft, STAGES, one.model_copy(update={"where": {}}))
        else:
            _ON_DOCUMENTS["set"](draft, spec, one)


def _delete(draft: Draft, spec: InputFile, named: str) -> None:
    """By its path, one of two files that hold the same table."""
    paths = [path for path in spec.paths if path in draft.contents()]
    if not paths:
        raise refusal("entity", f"The case has no {spec.name}.", "inspect_case lists its files.")
    for path in [path for path in paths if path.endswith(named)] or paths:
        draft.replace(spec.name, path, None)


def _replace_text(draft: Draft, spec: InputFile, change: Change) -> None:
    contents = draft.contents()
    path = next((path for path in spec.paths if path in contents and not path.endswith(".parquet")), None)
    if path is None:
        raise refusal("entity", f"The case has no text file {spec.name}.", "Use set, add or remove.")
    with reading(path):
        text = Text.of(contents[path])
    body = text.body
    for old, new in change.fields.items():
        if not isinstance(new, str):
            raise refusal("values", f"{shown(new)} is not text.", f"Write it as in {EXAMPLES['replace_text']}.")
        old, new = (LINE_END.sub(text.line_end, part) for part in (old, new))
        if (count := body.count(old)) != 1:
            remedy = "Copy it from inspect_case, with enough of its neighbours to be unique."
            raise refusal("values", f"{path} has {shown(old)} {count} times, not once.", remedy)
        body = body.replace(old, new)
    draft.replace(spec.name, path, text.encoded(body))
