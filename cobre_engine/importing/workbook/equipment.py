"""The sheets of equipment: a row for each entity, which others name."""

import re
from bisect import bisect_left
from datetime import date
from functools import partial
from typing import Any

from cobre_engine.editing.draft.documents import Entry, assign, value_at
from cobre_engine.editing.draft.kinds import BUSES, HYDROS, STAGES, EntityKind
from cobre_engine.editing.selecting.selection import referred_kind
from cobre_engine.editing.workbook.layout import INITIAL_STORAGE, Field, entity_fields
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Kind
from cobre_engine.importing.workbook.cells import Book, Cell
from cobre_engine.importing.workbook.names import KINDS
from cobre_engine.importing.workbook.records import Origins, Row, rows_by_key, spellings
from cobre_engine.inputs.report import attempt, choices, shown
from cobre_engine.names import as_id, folded_name

# Headers that people write, to the keys that they may mean.
_OTHER_WORDS = {
    "plant": ("name",),
    "capacity_mw": ("generation.max_mw", "generation.max_generation_mw", "max_generation_mw", "capacity.direct_mw"),
    "max_mw": ("generation.max_generation_mw", "max_generation_mw", "capacity.direct_mw"),
    "min_mw": ("generation.min_generation_mw",),
    "cost": ("cost_per_mwh",),
    "productivity": ("generation.productivity_mw_per_m3s",),
    "downstream": ("downstream_id",),
    **dict.fromkeys(("from", "from_bus", "source"), ("source_bus_id",)),
    **dict.fromkeys(("to", "to_bus", "target"), ("target_bus_id",)),
}


class Equipment:
    """Every family's rows, and the id that each name stands for."""

    def __init__(self, book: Book, origins: Origins) -> None:
        self._origins = origins
        self.rows = {kind: attempt(_rows, book, kind) or [] for kind in KINDS.values()}
        self.ids: dict[EntityKind, dict[str, int]] = {kind: {} for kind in KINDS.values()}
        for kind, rows in self.rows.items():
            for position, row in enumerate(rows):
                attempt(self._enrol, kind, position, row)

    def _enrol(self, kind: EntityKind, position: int, row: Row) -> None:
        is_numbered = any(not own["id"].is_empty for own in self.rows[kind])
        id_, name = row["id"].read(int) if is_numbered else position, row["name"].text()
        if id_ is None or not name:
            key = "name" if not name else "id"
            row[key].refuse(Kind.SCHEMA_VIOLATION, f"gives no {key}", "Give one, or remove the row if it is a note.")
        if re.fullmatch("(grand |sub)?(total|sum|soma)s?:?", folded_name(name)):
            row["name"].refuse(Kind.SCHEMA_VIOLATION, f"is {shown(name)}, and no {kind.noun}", "Remove the row.")
        if name in self.ids[kind]:
            row["name"].refuse(Kind.DUPLICATE_ID, f"repeats the name {shown(name)}", "Give each a name of its own.")
        self.ids[kind][name] = id_

    def name_buses(self, with_load: list[str]) -> None:
        """Without a sheet of buses, they are those that have load or a line. One bus needs no name."""
        ends = (row[key].text() for row in self.rows[KINDS["lines"]] for key in ("source_bus_id", "target_bus_id"))
        named = (row["bus_id"].text() for rows in self.rows.values() for row in rows if not row["bus_id"].is_empty)
        for name in [*with_load, *filter(None, ends)] or [next(named, "System")]:
            if self.find(BUSES, name) is None:
                self.ids[BUSES][name] = len(self.ids[BUSES])

    def find(self, kind: EntityKind, text: str) -> int | None:
        """By name, whatever its case or accents; or by id, where the sheet gives ids."""
        ids = self.ids[kind]
        alike = [id_ for name, id_ in ids.items() if folded_name(name) == folded_name(text)]
        is_numbered = any(not row["id"].is_empty for row in self.rows[kind])
        alike = alike or [id_ for id_ in ids.values() if is_numbered and id_ == as_id(text)]
        return ids.get(text, alike[0] if len(alike) == 1 else None)

    def id_in(self, cell: Cell, kind: EntityKind) -> int:
        """Of the entity that a cell names."""
        if (id_ := self.find(kind, cell.text())) is None:
            remedy = choices(cell.text(), self.ids[kind]) if self.ids[kind] else f"Add it to the sheet {kind.name}."
            cell.refuse(Kind.MISSING_REFERENCE, f"is {shown(cell.text())}, which names no {kind.noun}", remedy)
        return id_

    def entries(self, kind: EntityKind, starts: list[date]) -> list[Entry]:
        """As the family's file has them, but a hydro's with its initial storage."""
        if not self.rows[kind]:
            return [{"id": id_, "name": name} for name, id_ in self.ids[kind].items()]
        return [self._entry(kind, row, starts) for row in self.rows[kind]]

    def _entry(self, kind: EntityKind, row: Row, starts: list[date]) -> Entry:
        entry: Entry = {"id": self.ids[kind].get(row["name"].text())}
        self._origins.note(FAMILIES[kind.name].registry.file.path, row, number=entry["id"])
        if kind is HYDROS:
            cells = dict.fromkeys(("value_hm3", "storage"), row[INITIAL_STORAGE])
            self._origins.note("initial_conditions.json", Row(cells, row.whole), number=entry["id"])
        for field in entity_fields(kind):
            if not row[field.key].is_empty:
                assign(entry, field.key, attempt(self._value, row[field.key], field, starts))
            elif field.key == "bus_id" and len(self.ids[BUSES]) == 1:
                entry["bus_id"] = next(iter(self.ids[BUSES].values()))
            elif field.is_usual and field.key.rpartition(".")[2].startswith("min_"):
                assign(entry, field.key, 0.0)
        _complete(kind, entry)
        low, high = (value_at(entry, f"reservoir.{end}_storage_hm3") or 0 for end in ("min", "max"))
        if high > low and row[INITIAL_STORAGE].is_empty:
            remedy = "Give its total volume at the start, dead volume included."
            attempt(row[INITIAL_STORAGE].refuse, Kind.SCHEMA_VIOLATION, f"gives no {INITIAL_STORAGE}", remedy)
        return entry

    def _value(self, cell: Cell, field: Field, starts: list[date]) -> Any:
        if (kind := referred_kind(field.key)) is not STAGES:
            return self.id_in(cell, kind) if kind else cell.read(field.type, field.key)
        number = as_id(cell.text())
        if number is not None and not 1900 <= number < 100_000:
            return number
        day = date(number, 1, 1) if number and number < 10_000 else cell.day()
        return bisect_left(starts, day)  # the first stage that starts then or later


def _rows(book: Book, kind: EntityKind) -> list[Row]:
    keys = [field.key for field in entity_fields(kind)]
    others = {word: key for word, meant in _OTHER_WORDS.items() for key in meant if key in keys}
    others |= {column: key for key, column in kind.editing.columns.items()} | {kind.reference: "id"}
    headers = spellings(keys, others | {kind.noun: "name", f"{kind.noun} name": "name"})
    sheet = book.sheet(kind.name, headers)
    return rows_by_key(sheet, headers, book.ledger) if sheet else []


def _complete(kind: EntityKind, entry: Entry) -> None:
    """What an empty cell means, where the case's format has no default for it."""
    given = partial(value_at, entry)

    def otherwise(key: str, value: Any) -> None:
        if given(key) is None:
            assign(entry, key, value)

    if kind is HYDROS:
        keys = [f"generation.{name}" for name in ("productivity_mw_per_m3s", "max_turbined_m3s", "max_generation_mw")]
        productivity, flow, power = map(given, keys)
        if flow and power is not None:  # any two give the third
            otherwise(keys[0], power / flow)
        if productivity and power is not None:
            otherwise(keys[1], power / productivity)
        if None not in (productivity, flow):
            otherwise(keys[2], productivity * flow)
        otherwise("generation.model", "constant_productivity")
        if not given(INITIAL_STORAGE) or given("reservoir.min_storage_hm3"):  # else its size was forgotten
            otherwise("reservoir.max_storage_hm3", given("reservoir.min_storage_hm3"))
    elif kind.name == "lines":
        otherwise("capacity.reverse_mw", given("capacity.direct_mw"))
    elif kind.name == "generic_constraints":
        otherwise("slack.enabled", given("slack.penalty") is not None)
