"""Setting, scaling and adding entities."""

from copy import deepcopy
from typing import Any

import numpy as np

from cobre_engine.editing.changes import like, profiles
from cobre_engine.editing.changes.by_stage import column_of, put_by_stage, stage_columns, stages_with
from cobre_engine.editing.draft.documents import (
    Entry,
    assign,
    entries_in,
    id_of,
    ids_of,
    is_number,
    lists_of,
    steps_of,
    value_at,
)
from cobre_engine.editing.draft.draft import Draft, label
from cobre_engine.editing.draft.kinds import HYDROS, STAGES, EntityKind
from cobre_engine.editing.draft.table import as_cell
from cobre_engine.editing.request import Change
from cobre_engine.editing.selecting import selection
from cobre_engine.editing.selecting.selection import chosen_members, field_keys, field_named, tag_or_field
from cobre_engine.inputs.report import choices, listed, shown
from cobre_engine.names import refusal

INITIAL_STORAGE = "initial_storage_hm3"


def set_fields(draft: Draft, family: EntityKind, change: Change) -> None:
    """In the entities' entries; with `stages`, in their tables by stage."""
    members, values = chosen_members(draft, family, change), selection.with_ids(draft, change.fields)
    for key in (key for key in (profiles.SHAPE, profiles.FACTORS) if key in values and family in profiles.FILES):
        profiles.set_profile(draft, family, members, selection.stage_ids(draft, change.stages), key, values.pop(key))
    if change.stages is not None and family is not STAGES:
        _set_by_stage(draft, family, members, selection.stage_ids(draft, change.stages), values)
    else:
        _set(draft, family, members, values)


def _set(draft: Draft, family: EntityKind, members: list[Entry], values: Entry) -> None:
    known, columns = field_keys(draft, family), stage_columns(draft, family)
    for given, value in values.items():
        key = tag_or_field(given, known) if isinstance(value, str) else given  # a fuel contract is an object
        field = field_named(family, key, known)
        for member in members:
            if key in member or steps_of(field)[0] in known:
                assign(member, key if key in member else field, value)
                for inner in _flat({field: value}):
                    _warn_of_rows(draft, family, member, inner)
            elif family is HYDROS and key == INITIAL_STORAGE:
                _set_initial_storage(draft, member, value)
            elif key in columns:
                _set_by_stage(draft, family, [member], draft.ids(STAGES), {key: value})
            elif not isinstance(value_at(member, steps_of(key)[0]), dict | list):
                names = [*known, *columns, *[INITIAL_STORAGE] * (family is HYDROS)]
                raise refusal("values", f"A {family.noun} has no field {shown(key)}.", choices(key, names))
            else:
                assign(member, key, value)


def _flat(values: Entry, prefix: str = "") -> Entry:
    flat: Entry = {}
    for key, value in values.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {prefix + key: value}
    return flat


def _set_by_stage(draft: Draft, family: EntityKind, members: list[Entry], stages: list[int], values: Entry) -> None:
    for key, value in _flat(values).items():
        name = _column(draft, family, key, "values")
        table = draft.table(stage_columns(draft, family)[name][0])
        put_by_stage(draft, family, ids_of(members), stages, name, as_cell(table.columns[name], value, "values"))


def _column(draft: Draft, family: EntityKind, key: str, argument: str) -> str:
    columns = stage_columns(draft, family)
    if (name := column_of(family, field_named(family, key, field_keys(draft, family)))) in columns:
        return name
    remedy = f"Leave stages out, use the op outage, or name one of {listed(columns, most=40)}."
    raise refusal(argument, f"A {family.noun} has no {shown(key)} by stage.", remedy)


def _warn_of_rows(draft: Draft, family: EntityKind, member: Entry, field: str) -> None:
    name, id_ = "cost_per_mwh" if field.startswith("cost_segments") else column_of(family, field), id_of(member)
    if id_ is None:
        return
    if name in (columns := stage_columns(draft, family)) and (stages := stages_with(draft, family, id_, name)):
        file, where = draft.table(columns[name][0]).file, f"in the stages {selection.ranges(stages)}"
        remedy = f'To change those too, set {name} with "stages": "all".'
    elif name == "productivity_mw_per_m3s" and _has_own_productivity(draft, id_):
        file, where = draft.specs["hydro_production_models"].path, "where its entry gives a productivity"
        remedy = "Change that entry too, with the entity hydro_production_models."
    elif name in HYDROS.editing.outage and member.get("unit_groups") and not field.startswith("unit_groups"):
        file, where = draft.specs[HYDROS.file].path, "where it is looser than the sum over its unit groups"
        remedy = f"Set theirs too, as unit_groups.0.{name}."
    else:
        return
    message = f"The new {field} of {label(family, member)} has no effect {where}: {file} overrides it."
    draft.warn("OverriddenByStage", message, remedy, file=file, entity_id=id_, field=name)


def _has_own_productivity(draft: Draft, id_: int) -> bool:
    models = entries_in(value_at(dict(draft.documents()), "hydro_production_models.production_models"))
    own = [lists_of(model).values() for model in models if model.get("hydro_id") == id_]
    return any(part.get("productivity_override") for lists in own for items in lists for part in entries_in(items))


def initial_storage(draft: Draft, hydro: Entry) -> tuple[Entry, str]:
    """The entry that holds it, made if need be, and its key there."""
    name, lists, key = "initial_conditions", ["storage", "filling_storage"], "value_hm3"
    if name not in draft.specs or draft.has("boundary_conditions"):
        name, lists, key = "boundary_conditions", ["hydros"], "storage_hm3"
    document = draft.document(name)
    for entry in (entry for own in lists for entry in entries_in(value_at(document, own))):
        if entry.get("hydro_id") == hydro.get("id"):
            return entry, key
    own = lists[-1 if hydro.get("filling") else 0]
    position = len(lists_of(document).get(own, ()))
    assign(document, f"{own}.{position}", {"hydro_id": hydro.get("id")})
    return document[own][position], key


def _set_initial_storage(draft: Draft, hydro: Entry, value: Any) -> None:
    assign(*initial_storage(draft, hydro), value)


def scale_field(draft: Draft, family: EntityKind, change: Change) -> None:
    """Whatever value is in force: the entity's own, and those that rows give it."""
    key, factor = change.field or "", change.factor or 0.0
    field = field_named(family, key, field_keys(draft, family))
    is_ranged = change.stages is not None and family is not STAGES
    name = _column(draft, family, key, "field") if is_ranged else column_of(family, field)
    for member in chosen_members(draft, family, change):
        holder, own = initial_storage(draft, member) if family is HYDROS and key == INITIAL_STORAGE else (member, field)
        stages = selection.stage_ids(draft, change.stages)
        without_rows = _scale_stage_rows(draft, family, member, stages, name, factor)
        if is_number(old := value_at(holder, own)):
            new = float(f"{old * factor:.15g}") if abs(old) < 1e300 else old
            if is_ranged:
                put_by_stage(draft, family, ids_of([member]), without_rows, name, new, in_blocks=False)
            else:
                assign(holder, own, new)
        elif without_rows and (is_ranged or field != "cost_per_mwh" or not _scale_segments(member, factor)):
            message = f"There is no one number {shown(key)} to scale in {label(family, member)}."
            raise refusal("field", message, "inspect_case shows its fields. Use set for a value that it lacks.")


def _scale_segments(thermal: Entry, factor: float) -> bool:
    segments = [one for one in entries_in(thermal.get("cost_segments")) if is_number(one.get("cost_per_mwh"))]
    for segment in segments:
        assign(segment, "cost_per_mwh", float(f"{segment['cost_per_mwh'] * factor:.15g}"))
    return bool(segments)


def _scale_stage_rows(
    draft: Draft, family: EntityKind, member: Entry, stages: list[int], name: str, by: float
) -> list[int]:
    """Returns the stages in which some block has no row. Rows for its other blocks are scaled all the same."""
    columns, id_ = stage_columns(draft, family), id_of(member)
    if name not in columns or id_ is None:
        return stages
    table = draft.table(columns[name][0])
    table.scale(table.matching({columns[name][1]: id_, "stage_id": stages}), name, by)
    covered = stages_with(draft, family, id_, name, whole=family.editing.outage != (), every_state=True)
    return sorted(set(stages).difference(covered))


def add_members(draft: Draft, family: EntityKind, change: Change) -> None:
    if change.selects:
        remedy = "Put its id in values, or leave it out. entry_stage_id and exit_stage_id limit its service."
        raise refusal("ids", f"A new {family.noun} takes values alone.", remedy)
    model = None if change.like is None else like.model_named(draft, family, change.like)
    known = field_keys(draft, family)
    for values in change.records:
        member: Entry = {"id": deepcopy(values.get("id", max(draft.ids(family), default=-1) + 1))}
        if model:
            member = model | member | {"name": f"{model.get('name')} ({member['id']})"}
        document = draft.document(family.file)
        position = len(lists_of(document).get(family.key, ()))
        assign(document, f"{family.key}.{position}", member)
        member = document[family.key][position]
        values = selection.with_ids(draft, {k: v for k, v in values.items() if model or v is not None})
        given = [field_named(family, key, known) for key, value in _flat(values).items() if value is not None]
        if model:
            like.copy_data(draft, family, model, member, given)
        _set(draft, family, [member], values)
        if model:
            like.fit_parts(model, member, given)
            draft.models[family, id_of(member)] = id_of(model)
        if family is HYDROS:
            draft.new_hydros.append(member)


def give_history(draft: Draft, hydro: Entry) -> None:
    """A history must cover every plant, and one that is new has none."""
    id_ = id_of(hydro)
    table = draft.table("inflow_history")
    if len(table) and id_ in draft.ids(HYDROS) and id_ not in table["hydro_id"]:
        dates = [name for name, column in table.columns.items() if column.type == "date"]
        periods = np.unique([table[name] for name in dates], axis=1)
        table.append({"hydro_id": id_, **dict(zip(dates, periods, strict=True)), "value_m3s": 0.0})
        message = f"{table.file} gives {label(HYDROS, hydro)} zeros: it has no inflow of its own but its mean_m3s."
        remedy = "Set its mean_m3s and std_m3s, or its rows of the history. What it gains, plants below it should lose."
        draft.warn("NoHistory", message, remedy, file=table.file, entity_id=id_)
