"""What differs between two versions of a file."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any, TypeAlias

import numpy as np

from cobre_engine.case.io.json_file import parse_json
from cobre_engine.case.io.text import decode
from cobre_engine.editing.data import Difference, FileChange
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.json_text import fingerprint, origins
from cobre_engine.editing.draft.table import Table
from cobre_engine.inputs.files import InputFile, TableFile
from cobre_engine.inputs.report import Fault

LONGEST_VALUE = 600
SHOWN_PER_FILE = 40


_Found: TypeAlias = tuple[str, Any, Any]  # where, before, after


def file_change(draft: Draft, path: str, new: bytes | None) -> FileChange:
    """How a file of the draft differs from its new bytes."""
    spec, old = next(spec for spec in draft.specs.values() if path in spec.paths), draft.original.get(path)
    total, first = _differences(spec, path, old, new, SHOWN_PER_FILE)
    return FileChange(
        file=path,
        action="created" if old is None else "deleted" if new is None else "changed",
        total_differences=total,
        differences=[Difference(at=at, before=before, after=after) for at, before, after in first],
    )


def _differences(
    spec: InputFile, path: str, old: bytes | None, new: bytes | None, most: int
) -> tuple[int, list[_Found]]:
    """How many values, entries or rows differ, and the first of them."""
    found: list[_Found] = [("the file", None if old is None else "(unreadable)", None if new is None else "(new)")]
    try:
        if isinstance(spec, TableFile):
            return _of_tables(Table(spec, path, old), Table(spec, path, new), most)
        found = list(_of_values("", *({} if data is None else parse_json(data) for data in (old, new))))
    except Fault:
        with suppress(Fault):
            found = list(_of_lines(*(decode(data or b"").split("\n") for data in (old, new))))
    return len(found), [(at, _brief(before), _brief(after)) for at, before, after in found[:most]]


def _brief(value: Any) -> Any:
    text = fingerprint(value)
    return json.loads(text) if len(text) <= LONGEST_VALUE else text[:LONGEST_VALUE] + "…"


def _of_values(at: str, old: Any, new: Any) -> Iterator[_Found]:
    if fingerprint(old) == fingerprint(new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _of_values(f"{at}.{key}".lstrip("."), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and any(isinstance(item, dict) for item in old + new):
        sources = origins(old, new)
        for position in sorted(set(range(len(old))).difference(sources)):
            yield (at + _name(old[position], position), old[position], None)
        for position, (item, source) in enumerate(zip(new, sources, strict=True)):
            yield from _of_values(at + _name(item, position), None if source is None else old[source], item)
    else:
        yield (at, old, new)


def _name(item: Any, position: int) -> str:
    keys = [key for key in item if key in ("id", "name")] if isinstance(item, dict) else []
    keys = keys or [key for key in item if key.endswith("_id")] if isinstance(item, dict) else []
    return f"[{', '.join(f'{key} {str(item[key])[:60]}' for key in keys) or position}]"


def _of_lines(old: list[str], new: list[str]) -> Iterator[_Found]:
    for tag, start, end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
        if tag != "equal":
            yield (f"line {start + 1}", "\n".join(old[start:end]), "\n".join(new[new_start:new_end]))


def _of_tables(old: Table, new: Table, most: int) -> tuple[int, list[_Found]]:
    """Rows are paired by their keys."""
    names = [name for name in new.columns if name in old.values or name in new.values]
    free = defaultdict(list)
    for row, key in reversed(list(enumerate(_keys(old)))):
        free[key].append(row)
    source = np.array([free[key].pop() if free.get(key) else -1 for key in _keys(new)], np.int64)
    differs = source < 0
    for name in names:
        before = np.append(old[name], np.nan)[source]
        differs |= (before != new[name]) & ~(np.isnan(before) & np.isnan(new[name]))
    pairs = [(row, -1) for rows in free.values() for row in rows][::-1]
    pairs += zip(source[differs].tolist(), differs.nonzero()[0].tolist(), strict=True)
    return len(pairs), [_of_row(names, old, before, new, after) for before, after in pairs[:most]]


def _keys(table: Table) -> list[tuple[float, ...]]:
    return list(zip(*(np.nan_to_num(table[name], nan=np.inf).tolist() for name in table.keys), strict=True))


def _of_row(names: list[str], old: Table, old_row: int, new: Table, new_row: int) -> _Found:
    before, after = (
        {n: t.cell(n, row) for n in names} if row >= 0 else {} for t, row in ((old, old_row), (new, new_row))
    )
    at = ", ".join(
        f"{name} {value}" for name, value in (after or before).items() if name in new.keys and value is not None
    )
    changed = [name for name in names if name not in new.keys and before.get(name) != after.get(name)]
    before_cells, after_cells = ({name: own[name] for name in changed} if own else None for own in (before, after))
    return at, before_cells, after_cells
