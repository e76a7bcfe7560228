"""Changes to a JSON file as a whole, or to entries of its lists."""

from copy import deepcopy

from cobre_engine.editing.draft.documents import (
    Entry,
    assign,
    discard,
    dotted_keys,
    full_key,
    lists_of,
    steps_of,
    value_at,
)
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.request import Change, as_list
from cobre_engine.editing.selecting import selection
from cobre_engine.inputs.files import JsonFile
from cobre_engine.inputs.report import listed, shown
from cobre_engine.names import refusal


def set_keys(draft: Draft, spec: JsonFile, change: Change) -> None:
    """In the selected entries, or else from the document's top."""
    document = draft.document(spec.name)
    chosen = _entries(draft, spec, change) if change.selects else []
    for key, value in change.fields.items():
        # One plant has entries in several lists, and a key belongs to those that have it.
        for holder in [entry for entry in chosen if steps_of(key)[0] in entry] or chosen:
            assign(holder, key, value)
        if not chosen:
            is_there = isinstance(document, dict) and key in document
            assign(document, key if is_there else full_key(key, list(dotted_keys(spec.document))), value)


def add_entries(draft: Draft, spec: JsonFile, change: Change) -> None:
    document = draft.document(spec.name)
    for key, items in (pair for record in change.records for pair in record.items()):
        old = value_at(document, key)
        if change.selects or not isinstance(old, list | None) or not isinstance(items, dict | list):
            lists = listed(lists_of(document)) or "its lists"
            remedy = f'Give only values, as {{"LIST": {{the entry}}}}, where LIST is a key such as {lists}.'
            raise refusal("values", f"{shown(key)} does not give an entry for a list of {spec.path}.", remedy)
        assign(document, key, [*(old or ()), *deepcopy(as_list(items))])


def remove_entries(draft: Draft, spec: JsonFile, change: Change) -> None:
    discard(draft.document(spec.name), _entries(draft, spec, change))


def _entries(draft: Draft, spec: JsonFile, change: Change) -> list[Entry]:
    if found := selection.entries(draft, draft.document(spec.name), change):
        return found
    remedy = "inspect_case shows the file. Without ids, stages and where, the keys of values start at its top."
    raise refusal("where", f"No entry of {spec.path} is selected.", remedy)
