"""The entities, stages, entries and rows that a caller means."""

import re
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.report import listed, shown
from cobre_mcp.analysis.naming import as_id, names_like
from cobre_mcp.editing.change import Selection, as_list, refusal
from cobre_mcp.editing.draft import Draft, Entry, entries_in, id_of, label
from cobre_mcp.editing.families import BY_REFERENCE, FAMILIES, STAGES, Family
from cobre_mcp.editing.keys import value_at
from cobre_mcp.editing.table import Table, as_cell
from cobre_mcp.framework.names import folded_name


def member(draft: Draft, family: Family, given: int | str, field: str = "ids") -> Entry:
    """An id wins over a name that reads the same, and an exact name over one that differs in case or accents."""
    members, number = draft.members(family), as_id(given)
    found = [one for one in members if number is not None and id_of(one) == number]
    if not found and isinstance(given, str):
        found = [one for one in members if str(one.get("name")) == given]
        found = found or [one for one in members if folded_name(str(one.get("name"))) == folded_name(given)]
    if len(found) > 1:
        remedy = f"Use the id or the exact name of one: {listed(label(family, one) for one in found)}."
        raise refusal(field, f"More than one {family.noun} answers to {shown(given)}.", remedy)
    if found:
        return found[0]
    if number is None and (names := [str(one["name"]) for one in members if "name" in one]):
        names_like(str(given), names, family.noun, field)  # raises, with the nearest names
    remedy = f"Use one of the ids {listed(draft.ids(family))}." if members else "The case has none."
    raise refusal(field, f"There is no {family.noun} {shown(given)}.", remedy)


def members(draft: Draft, family: Family, selection: Selection) -> list[Entry]:
    """All of them where nothing is selected."""
    chosen = draft.members(family)
    if family is STAGES:
        for ids in (stage_ids(draft, given) for given in (selection.ids, selection.stages) if given is not None):
            chosen = [one for one in chosen if id_of(one) in ids]
    elif selection.ids is not None:
        chosen = list({id(one): one for one in (member(draft, family, given) for given in selection.ids)}.values())
    wanted = _wanted(draft, selection.where or {})
    return [one for one in chosen if _matches(one, wanted)]


def stage_ids(draft: Draft, given: Any) -> list[int]:
    """Every stage where none is given."""
    known, chosen = draft.ids(STAGES), set()
    remedy = f'Give ids, a range such as "3-5", or "all". The stages are {ranges(known) or "none"}.'
    for item in as_list("all" if given is None else given):
        for part in str(item).replace(" ", "").split(","):
            match = re.fullmatch(r"([0-9]{1,10})(?:(?:-|–|\.\.|to)([0-9]{1,10}))?", part)
            ends = [int(match[1]), int(match[2] or match[1])] if match else known[:1] + known[-1:]
            if not (match or part.lower() == "all") or not set(ends) <= set(known) or ends != sorted(ends):
                raise refusal("stages", f"The case has no stages {shown(item)}.", remedy)
            chosen |= {id_ for id_ in known if ends[0] <= id_ <= ends[1]}
    return sorted(chosen)


def ranges(ids: list[int]) -> str:
    """Such as "0-2,5", which `stage_ids` reads back."""
    runs = np.split(np.array(ids, object), [at for at in range(1, len(ids)) if ids[at] != ids[at - 1] + 1])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))


def _ids(draft: Draft, family: Family, given: Any, field: str) -> list[Any]:
    """A number stands as it is, so that rows which name a missing entity can be found."""
    ids: list[Any] = []
    for item in as_list(given):
        if not isinstance(item, str):
            ids.append(item)
        else:
            ids += stage_ids(draft, item) if family is STAGES else [member(draft, family, item, field).get("id")]
    return ids


def with_ids(draft: Draft, values: Entry) -> Entry:
    """A key such as `bus_id` may be given a name."""
    families = {key: _referred(key) for key, value in values.items() if isinstance(value, str)}
    named = {key: member(draft, family, values[key], "values") for key, family in families.items() if family}
    return values | {key: one.get("id") for key, one in named.items()}


def _referred(key: str) -> Family | None:
    key = "hydro_id" if key.endswith("downstream_id") else key
    return next((family for reference, family in BY_REFERENCE.items() if key.endswith(reference)), None)


def _wanted(draft: Draft, where: Entry) -> dict[str, list[Any]]:
    families = {key: _referred(key) for key in where}
    return {key: _ids(draft, f, where[key], "where") if f else as_list(where[key]) for key, f in families.items()}


def _matches(entry: Entry, wanted: dict[str, list[Any]]) -> bool:
    return all(value_at(entry, key) in values for key, values in wanted.items())


def lists_of(document: Any) -> dict[str, list[Any]]:
    items = document.items() if isinstance(document, dict) else ()
    return {key: value for key, value in items if isinstance(value, list)}


def entries(draft: Draft, document: Any, selection: Selection) -> list[Entry]:
    """Among those of the document's lists. `ids` are those of the first kind of entity that the entries name."""
    found = [entry for items in lists_of(document).values() for entry in entries_in(items)]
    wanted = _wanted(draft, selection.where or {})
    if selection.stages is not None:
        wanted["stage_id"] = stage_ids(draft, selection.stages)
    if selection.ids is not None:
        keys = (key for entry in found for key in entry if key in BY_REFERENCE and key != "stage_id")
        key = next(keys, "id")
        wanted[key] = _ids(draft, BY_REFERENCE[key], selection.ids, "ids") if key != "id" else selection.ids
    return [entry for entry in found if _matches(entry, wanted)]


def row_keys(draft: Draft, table: Table, selection: Selection) -> dict[str, list[float]]:
    """The values that are asked for, by column. `row` is the number that errors and inspect_case give a row."""
    given = dict(selection.where or {})
    if selection.stages is not None:
        given[table.column("stage_id", "stages").name] = stage_ids(draft, selection.stages)
    if selection.ids is not None:
        owners = [column.name for column in table.spec.columns if column.refers_to not in (None, "stages")]
        if not owners:
            raise refusal("ids", f"The rows of {table.spec.name} name no entity.", "Select them with where.")
        given[owners[0]] = selection.ids
    return dict(_column_values(draft, table, name, values) for name, values in given.items())


def _column_values(draft: Draft, table: Table, name: str, given: Any) -> tuple[str, list[float]]:
    if name == "row":
        return name, [float(row) for row in as_list(given) if type(row) is int]
    column = table.column(name, "where")
    family = FAMILIES.get(column.refers_to or "")
    values = _ids(draft, family, given, "where") if family else as_list(given)
    return column.name, list(dict.fromkeys(as_cell(column, value, "where") for value in values))


def rows(table: Table, keys: dict[str, list[float]]) -> Bools:
    found = table.matching({name: values for name, values in keys.items() if name != "row"})
    return found & np.isin(np.append(table.sheet.rows, -1)[table.origin], keys["row"]) if "row" in keys else found
