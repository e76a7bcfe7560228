"""Adding equipment like one that the case has: its entry, and its data in the other files."""

from copy import deepcopy
from math import nan

import numpy as np

from cobre_engine.editing.changes.by_stage import column_of
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of, is_number, lists_of, value_at
from cobre_engine.editing.draft.draft import Draft, label
from cobre_engine.editing.draft.kinds import ENTITY_KINDS, HYDROS, INITIAL_FILES, EntityKind
from cobre_engine.editing.selecting.selection import field_keys, member_named
from cobre_engine.names import refusal

_INFLOW_KEYS = ("past_inflows", "recent_observations", "recent_inflows", "past_defluences")


def model_named(draft: Draft, family: EntityKind, given: int | str) -> Entry:
    """The entry of the equipment to copy."""
    if "entry_stage_id" not in field_keys(draft, family):
        raise refusal("like", f"like copies equipment, and not a {family.noun}.", "Give all its values instead.")
    return member_named(draft, family, given, "like")


def copy_data(draft: Draft, family: EntityKind, model: Entry, member: Entry, given: list[str]) -> None:
    """Give `member` the model's rows and entries, but no rows that would override the `given` fields."""
    old, new = id_of(model), id_of(member)
    if old is None or new is None or new in [id_of(one) for one in draft.members(family) if one is not member]:
        return  # validation names the id
    own = {"cost_per_mwh" if key.startswith("cost_segments") else column_of(family, key) for key in given}
    for spec, owner in draft.table_specs(family):
        table = draft.table(spec.name)
        rows = table.matching({owner: old})
        columns: Entry = {name: values[rows] for name, values in table.values.items()} | {owner: new}
        if family is HYDROS and "inflow" in spec.name:
            if spec.name not in ("inflow_seasonal_stats", "external_inflow_scenarios"):
                continue
            columns |= {name: 0.0 for name in table.values if name not in table.keys}
        columns |= {column.name: nan for column in spec.columns if column.name in own and not column.required}
        if rows.any():
            table.append(columns)
            is_blank = np.all([np.isnan(table[name]) for name in table.columns if name not in table.keys], axis=0)
            table.drop(is_blank & table.matching({owner: new}))
    registries = {kind.file for kind in ENTITY_KINDS.values()}
    for name, document in draft.documents():
        for key, items in lists_of(document).items() if name not in registries else ():
            if key not in (*_INFLOW_KEYS, "gnl_pipeline"):
                copies = [deepcopy(entry) for entry in entries_in(items) if id_of(entry, family.reference) == old]
                items += [_as_new(entry, name) | {family.reference: new} for entry in copies]
    if family is HYDROS:
        message = f"{label(HYDROS, member)} has none of the inflow of {label(HYDROS, model)}, and the same river below."
        remedy = "Set its mean_m3s and std_m3s, or the downstream_id of the plants that flow into it."
        draft.warn("NoInflow", message, remedy, entity_id=new)


def _as_new(entry: Entry, file: str) -> Entry:
    """A new plant has had no inflow, and has committed no fuel."""
    if file in INITIAL_FILES:
        entry = {key: value for key, value in entry.items() if key not in _INFLOW_KEYS}
        for window in (entry, *entries_in(entry.get("commitments"))):
            window |= {"value_mw": 0.0} if "value_mw" in window else {}
    return entry


def fit_parts(model: Entry, member: Entry, given: list[str]) -> None:
    """The copied cost segments and unit groups follow a new price or size, which they would otherwise overrule."""
    for key, other in ("cost_per_mwh", "cost_segments"), ("cost_segments", "cost_per_mwh"):
        if key in given and other not in given:
            member.pop(other, None)
    for key in given:
        old, new = value_at(model, key), value_at(member, key)
        if not (key.startswith("generation.") and is_number(old) and is_number(new)):
            continue
        name = key.removeprefix("generation.")
        parts, name = ("cost_segments", "capacity_mw") if name == "max_mw" else ("unit_groups", name)
        sized = [part for part in entries_in(member.get(parts)) if is_number(part.get(name))]
        total = sum(part[name] for part in sized)
        for part in sized if not any(own.startswith(parts) for own in given) else ():
            part[name] = new * (part[name] / total) if total else new / len(sized)
