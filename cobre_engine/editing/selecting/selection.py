"""The entities, stages, entries and rows that a caller means."""

import math
import re
from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.case.io.dates import read_dates
from cobre_engine.editing.draft.documents import (
    Entry,
    dotted_keys,
    entries_in,
    full_key,
    id_of,
    lists_of,
    models_in,
    value_at,
)
from cobre_engine.editing.draft.draft import Draft, label, reading
from cobre_engine.editing.draft.kinds import BY_REFERENCE, ENTITY_KINDS, STAGES, EntityKind
from cobre_engine.editing.draft.table import Table, as_cell
from cobre_engine.editing.request import EXAMPLES, Change, Selection, as_list
from cobre_engine.editing.selecting.where import ValueSet, conditions, holds, literal_parts, typed, values_of
from cobre_engine.filters import Condition, as_number
from cobre_engine.inputs.files import JsonFile
from cobre_engine.inputs.report import choices, listed, shown
from cobre_engine.names import as_id, folded_name, names_like, refusal
from cobre_engine.periods import is_period, stages_in


def field_keys(draft: Draft, family: EntityKind) -> list[str]:
    """Every dotted key that an entry may have in the case's format."""
    spec = draft.specs[family.file]
    assert isinstance(spec, JsonFile)
    models = models_in(spec.document.model_fields[family.key].annotation, through_lists=True)
    return [key for model in models for key in dotted_keys(model)]


def field_named(family: EntityKind, key: str, known: list[str]) -> str:
    """A field may be named by the end of its key, or by its column in the tables by stage."""
    return full_key(next((field for field, column in family.editing.columns.items() if column == key), key), known)


def tag_or_field(key: str, known: list[str]) -> str:
    """`fuel` is both a tag and a thermal's contract. Where text is meant, it is the tag."""
    return f"tags.{key}" if f"tags.{key}" in known else key


class _Finder:
    """A kind's members by id and by name."""

    def __init__(self, draft: Draft, family: EntityKind) -> None:
        self.draft, self.family = draft, family

    @cached_property
    def members(self) -> list[Entry]:
        return self.draft.members(self.family)

    @cached_property
    def index(self) -> dict[tuple[str, object], list[Entry]]:
        index: dict[tuple[str, object], list[Entry]] = defaultdict(list)
        for one in self.members:
            name = str(one.get("name"))
            for key in ("id", id_of(one)), ("name", name), ("folded", folded_name(name)):
                index[key].append(one)
        return index

    def find(self, given: int | str, field: str) -> Entry:
        """An id wins over a name that reads the same, and an exact name over one that differs in case or accents."""
        family, members, number = self.family, self.members, as_id(given)
        found = [] if number is None else self.index["id", number]
        if not found and isinstance(given, str):
            found = self.index["name", given] or self.index["folded", folded_name(given)]
        if len(found) > 1:
            remedy = f"Use the id or the exact name of one: {listed(label(family, one) for one in found)}."
            raise refusal(field, f"More than one {family.noun} answers to {shown(given)}.", remedy)
        if found:
            return found[0]
        if number is None and (names := [str(one["name"]) for one in members if "name" in one]):
            names_like(str(given), names, family.noun, field)  # raises, with the nearest names
        remedy = f"Use one of the ids {listed(self.draft.ids(family))}." if members else "The case has none."
        raise refusal(field, f"There is no {family.noun} {shown(given)}.", remedy)


def member_named(draft: Draft, family: EntityKind, given: int | str, field: str) -> Entry:
    """By id or name; `field` is the argument that a refusal blames."""
    return _Finder(draft, family).find(given, field)


def members(draft: Draft, family: EntityKind, selection: Selection) -> list[Entry]:
    """All of them where nothing is selected."""
    chosen = draft.members(family)
    if family is STAGES:
        for ids in (set(stage_ids(draft, given)) for given in (selection.ids, selection.stages) if given is not None):
            chosen = [one for one in chosen if id_of(one) in ids]
    elif selection.ids is not None:
        finder = _Finder(draft, family)
        chosen = list({id(one): one for one in (finder.find(given, "ids") for given in selection.ids)}.values())
    if selection.where in (None, {}):
        return chosen
    return _meeting(draft, chosen, draft.members(family), selection.where, field_keys(draft, family), family)


def stage_ids(draft: Draft, given: Any, field: str = "stages") -> list[int]:
    """Every stage where none is given. An id wins over a year."""
    known, chosen = draft.ids(STAGES), set()
    remedy = f'Give ids, "3-5", a date such as "2030-03", or "all". The stages are {ranges(known) or "none"}.'
    for item in as_list("all" if given is None else given):
        for part in str(item).replace(" ", "").split(","):
            match = re.fullmatch(r"([0-9]{1,10})(?:(?:-|–|\.\.|to)([0-9]{1,10}))?", part)
            ends = [int(match[1]), int(match[2] or match[1])] if match else known[:1] + known[-1:]
            if is_period(part) and not (match and set(ends) <= set(known) and ends == sorted(ends)):
                chosen |= set(stages_in(part, stage_spans(draft), field))
                continue
            if not (match or part.lower() == "all") or not set(ends) <= set(known) or ends != sorted(ends):
                raise refusal(field, f"The case has no stages {shown(item)}.", remedy)
            chosen |= {id_ for id_ in known if ends[0] <= id_ <= ends[1]}
    return sorted(chosen)


def stage_spans(draft: Draft) -> dict[int, tuple[date, date]]:
    """By id, the first day of each stage and the day after its last, where they can be read."""
    texts = {id_of(one): (str(one.get("start_date")), str(one.get("end_date"))) for one in draft.members(STAGES)}
    with reading(draft.specs[STAGES.file].path):
        day = read_dates(text for span in texts.values() for text in span)
    return {id_: (day[a], day[b]) for id_, (a, b) in texts.items() if id_ is not None and a in day and b in day}


def ranges(ids: list[int]) -> str:
    """Such as "0-2,5", which `stage_ids` reads back."""
    runs = np.split(np.array(ids, object), [at for at in range(1, len(ids)) if ids[at] != ids[at - 1] + 1])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))


def _ids(draft: Draft, family: EntityKind, given: Any, field: str) -> list[Any]:
    """A number stands as it is, so that rows which name a missing entity can be found."""
    ids: list[Any] = []
    finder = _Finder(draft, family)
    for item in as_list(given):
        if not isinstance(item, str):
            ids.append(item)
        else:
            ids += stage_ids(draft, item, field) if family is STAGES else [finder.find(item, field).get("id")]
    return ids


def with_ids(draft: Draft, values: Entry) -> Entry:
    """A key such as `bus_id` may be given a name, and one such as `entry_stage_id` a date."""

    def resolved(key: str, value: Any) -> Any:
        if isinstance(value, list) and key.endswith("_ids"):
            return [resolved(key.removesuffix("s"), one) for one in value]
        return (
            _id_named(draft, family, key, value) if isinstance(value, str) and (family := referred_kind(key)) else value
        )

    return {key: resolved(key, value) for key, value in values.items()}


def _id_named(draft: Draft, family: EntityKind, key: str, given: str) -> Any:
    if family is not STAGES or not is_period(given):
        return member_named(draft, family, given, "values").get("id")
    ids = stage_ids(draft, given, "values")
    if key == STAGES.reference and len(ids) > 1:
        raise refusal("values", f"{shown(given)} has {len(ids)} stages, and a row has one.", "Give it as stages.")
    return ids[-1] if key.endswith("end_stage_id") else ids[0]


def referred_kind(key: str) -> EntityKind | None:
    """The kind whose ids a key holds, if any."""
    key = "hydro_id" if key.endswith("downstream_id") else key
    return next((family for reference, family in BY_REFERENCE.items() if key.endswith(reference)), None)


def _meeting(
    draft: Draft,
    chosen: list[Entry],
    among: list[Entry],
    where: Any,
    known: list[str],
    family: EntityKind | None = None,
) -> list[Entry]:
    literal, rest = literal_parts(where, among)
    for condition in (*literal, *conditions(rest)):
        is_literal = condition in literal
        key = condition.column if is_literal else _key(draft, condition, among, known, family)
        # What is null in a file stays selectable as such, whatever the entry's parts hold.
        is_own = is_literal or (condition.operator in ("in", "not in") and None in condition.value)
        values = {id(entry): [value_at(entry, key)] if is_own else values_of(entry, key) for entry in among}
        test = condition._replace(column=key)
        if (referred := family if key == "id" else referred_kind(key)) and not (is_literal and key == "id"):
            test = _by_id(draft, referred, test)
        if not is_literal:
            test = typed(test, [own for owns in values.values() for own in owns])
        if isinstance(test.value, list):
            test = test._replace(value=ValueSet(test.value))
        met = {id(entry): {holds(test, own) for own in values[id(entry)]} for entry in chosen}
        if split := [str(entry.get("name", id_of(entry))) for entry in chosen if len(met[id(entry)]) > 1]:
            message = f"Not selected, as only some of their segments or groups meet the test on {key}: {listed(split)}."
            draft.warn("PartlySelected", message, "Name them in ids if they are meant.", field="where")
        chosen = [entry for entry in chosen if met[id(entry)] == {True}]
    return chosen


def _key(draft: Draft, condition: Condition, among: list[Entry], known: list[str], family: EntityKind | None) -> str:
    """A misspelt field is null everywhere, so that `!=` would select everything."""
    given = tag_or_field(condition.column, known)
    guesses = [given, field_named(family, given, known) if family else full_key(given, known), f"{given}_id"]
    guesses += ["id"] * bool(family and given in (family.reference, family.noun))
    for key in guesses:
        if key in known or any(values_of(entry, key) != [None] for entry in among):
            return key
    message, remedy = f"There is no field {shown(given)} to select by.", choices(given, known)
    if condition.operator != "in":
        raise refusal("where", message, remedy)
    draft.warn("UnknownField", message, remedy, field="where")
    return given


def _by_id(draft: Draft, family: EntityKind, condition: Condition) -> Condition:
    """A name, or a part of one, may stand for an id."""
    column, operator, value = condition
    if operator == "contains":
        test = typed(condition, [])
        return Condition(column, "in", [one.get("id") for one in draft.members(family) if holds(test, one.get("name"))])
    return condition._replace(value=_ids(draft, family, value, "where")) if isinstance(value, list) else condition


def entries(draft: Draft, document: Any, selection: Selection) -> list[Entry]:
    """Among those of the document's lists. `ids` are those of the first kind of entity that the entries name."""
    found = [entry for items in lists_of(document).values() for entry in entries_in(items)]
    wanted: dict[str, ValueSet] = {}
    if selection.stages is not None:
        wanted["stage_id"] = ValueSet(stage_ids(draft, selection.stages))
    if selection.ids is not None:
        keys = (key for entry in found for key in entry if key in BY_REFERENCE and key != "stage_id")
        key = next(keys, "id")
        wanted[key] = ValueSet(_ids(draft, BY_REFERENCE[key], selection.ids, "ids") if key != "id" else selection.ids)
    chosen = [entry for entry in found if all(value_at(entry, key) in values for key, values in wanted.items())]
    return _meeting(draft, chosen, found, selection.where, list(dict.fromkeys(key for one in found for key in one)))


def row_tests(draft: Draft, table: Table, selection: Selection) -> list[Condition]:
    """With values as the table holds them. `row` is the number that errors and inspect_case give a row."""
    given = conditions(selection.where)
    if selection.stages is not None:
        given.append(Condition(table.column("stage_id", "stages").name, "in", stage_ids(draft, selection.stages)))
    if selection.ids is not None:
        owners = [column.name for column in table.spec.columns if column.refers_to not in (None, "stages")]
        if not owners:
            raise refusal("ids", f"The rows of {table.spec.name} name no entity.", "Select them with where.")
        given.append(Condition(owners[0], "in", selection.ids))
    return [_row_test(draft, table, condition) for condition in given]


def _row_test(draft: Draft, table: Table, condition: Condition) -> Condition:
    name = f"{condition.column}_id" if f"{condition.column}_id" in table.columns else condition.column
    column = None if name == "row" else table.column(name, "where")
    if column and (family := ENTITY_KINDS.get(column.refers_to or "")):
        condition = _by_id(draft, family, condition)
    if condition.operator == "contains":
        raise refusal("where", f"{name} is not text.", "Use `contains` on an entity's id, or compare with < and >.")

    def cell(value: Any) -> float:
        if column and (column.type == "date" or not isinstance(value, str)):
            return as_cell(column, value, "where")
        return as_number(name, value)

    value = condition.value
    cells = list(dict.fromkeys(map(cell, value))) if isinstance(value, list) else cell(value)
    return Condition(column.name if column else name, condition.operator, cells)


def row_keys(tests: list[Condition]) -> dict[str, list[float]] | None:
    """The values that are asked for, by column; None where a test does more than list them."""
    keys: dict[str, list[float]] = {}
    for name, operator, values in tests:
        if operator != "in":
            return None
        earlier = set(keys.get(name, values))
        keys[name] = [value for value in values if value in earlier]
    return keys


def rows(table: Table, tests: list[Condition]) -> Bools:
    """Those that meet every test of `row_tests`."""
    found = np.ones(len(table), bool)
    for name, operator, value in tests:
        cells = np.append(table.sheet.rows, -1.0)[table.origin] if name == "row" else table[name]
        distinct, codes = np.unique(cells, return_inverse=True)
        test = Condition(name, operator, set(map(_or_null, value)) if isinstance(value, list) else value)
        found &= np.array([holds(test, _or_null(own)) for own in distinct.tolist()], bool)[codes]
    return found


def _or_null(cell: float) -> float | None:
    return None if math.isnan(cell) else cell


def chosen_members(draft: Draft, family: EntityKind, change: Change) -> list[Entry]:
    """As `members`, but a change must say which, and select some."""
    if change.ids is None and change.where is None and not (family is STAGES and change.stages):
        remedy = f"Give ids, or where: {{}} for all, as in {EXAMPLES[change.op]}."
        raise refusal("ids", f"The change does not say which {family.name}.", remedy)
    if found := members(draft, family, change):
        return found
    raise refusal("where", f"No {family.noun} is selected.", "inspect_case shows their fields.")
