"""Shows a case, its entities or one of its files, a page at a time."""

import json
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from cobre_engine.case.io.folder import Allow
from cobre_engine.case.io.text import decode
from cobre_engine.case.resolved import Case
from cobre_engine.editing.data import Entity, Inspection
from cobre_engine.editing.draft.documents import Entry, id_of, lists_of, value_at
from cobre_engine.editing.draft.draft import Draft, reading
from cobre_engine.editing.draft.json_text import fingerprint
from cobre_engine.editing.draft.kinds import BUSES, HYDROS, STAGES, EntityKind
from cobre_engine.editing.inspection.overview import overview
from cobre_engine.editing.inspection.resolved import Resolved, brief
from cobre_engine.editing.inspection.subsystems import subsystem_columns
from cobre_engine.editing.request import Selection
from cobre_engine.editing.selecting import selection
from cobre_engine.editing.validation import as_warnings
from cobre_engine.errors import CaseError
from cobre_engine.inputs.entities import TAGS
from cobre_engine.inputs.files import InputFile, JsonFile
from cobre_engine.names import refusal, shown
from cobre_engine.store.layout import real_path
from cobre_engine.study.caveats import validate_case

_Item = TypeVar("_Item")
_TEXT_WIDTH = 250
_SHOWN_AS = {"load": "load_seasonal_stats", "inflow": "inflow_seasonal_stats"}


def inspect_case(
    case_dir: str | os.PathLike[str],
    entity: str | None = None,
    ids: Any = None,
    *,
    stages: Any = None,
    where: Any = None,
    limit: int | None = None,
    offset: int = 0,
    page_characters: int | None = None,
    allow: Allow | None = None,
) -> Inspection:
    """Show a case, even one with faults: at a glance, the entities of one kind, or an input file.

    With `ids` or `stages`, entities come with the values that a run uses. A page ends at `limit` items, or sooner if
    it would pass `page_characters` of JSON. `allow` is as in `load_case`.
    """
    for name, number, least in ("limit", 1 if limit is None else limit, 1), ("offset", offset, 0):
        if not isinstance(number, int) or number < least:
            raise refusal(name, f"{name} cannot be {shown(number)}.", f"Give a whole number, at least {least}.")
    chosen = Selection.of({"entity": entity or "", "ids": ids, "stages": stages, "where": where})
    return _Inspector(real_path(case_dir), chosen, _Paging(offset, limit, page_characters), allow).answer()


class _Paging(NamedTuple):
    offset: int
    limit: int | None
    characters: int | None


class _Inspector:
    def __init__(self, case_dir: Path, chosen: Selection, paging: _Paging, allow: Allow | None) -> None:
        self.chosen, self.paging, self.allow = chosen, paging, allow
        self.draft = Draft(case_dir, allow)
        self.result = Inspection(case_directory=case_dir, format=self.draft.format.name)

    def answer(self) -> Inspection:
        if not (entity := self.chosen.entity):
            self._overview()
        elif entity == "subsystems":
            self._subsystems()
        else:
            target = self.draft.target(_SHOWN_AS.get(entity, entity))
            spec = self.draft.specs[target.file] if isinstance(target, EntityKind) else target
            self.result.file = self.draft.path(spec.name)
            try:
                self._part(target, spec)
            except CaseError as error:
                self._text(error)
        self.result.warnings = self.draft.warnings
        return self.result

    @cached_property
    def case(self) -> Case | None:
        try:
            case = validate_case(self.draft.directory, allow=self.allow)
        except CaseError as error:
            self.draft.warnings += as_warnings(error.errors)
            case = None
        self.result.valid = case is not None
        return case

    def _overview(self) -> None:
        if self.chosen.selects:
            raise refusal("entity", "ids, stages and where need an entity.", "Give one, such as hydros or thermals.")
        self.result.overview = overview(self.draft, self.case)
        self.result.more = "Give entity: a key of counts, with ids for resolved values; subsystems; or a file's name."

    def _subsystems(self) -> None:
        if (case := self.case) is None:
            self.result.total, self.result.more = 0, "These figures need a valid case. Mend the faults in `warnings`."
            return
        stage_id, *others = selection.stage_ids(self.draft, self.chosen.stages)
        if others and self.chosen.stages is not None:
            raise refusal("stages", "Subsystems are shown for one stage at a time.", "Give one id.")
        columns = subsystem_columns(case, [stage.id for stage in case.stages].index(stage_id))
        buses, chosen = case.system.buses, {id_of(bus) for bus in selection.members(self.draft, BUSES, self.chosen)}
        rows = [
            [id_, name, *(brief(values[at]) for values in columns.values())]
            for at, (id_, name) in enumerate(zip(buses.ids.tolist(), buses.names, strict=True))
            if id_ in chosen
        ]
        self.result.more = f"In stage {stage_id}. Water counts at the bus of each plant that it would pass."
        self.result.columns, self.result.rows = ["id", "name", *columns], self._page(rows, lambda row: row)

    def _part(self, target: EntityKind | InputFile, spec: InputFile) -> None:
        if isinstance(target, EntityKind) and target is not STAGES:
            is_detailed = self.chosen.ids is not None or self.chosen.stages is not None
            (self._entities if is_detailed else self._listing)(target)
        elif not self.result.file:
            self.result.total, self.result.more = 0, f"The case has no {spec.name}. get_schema describes it."
        else:
            (self._document if isinstance(spec, JsonFile) else self._table)(spec.name)

    def _page(self, items: Sequence[_Item], show: Callable[[_Item], Any]) -> list[Any]:
        page: list[Any] = []
        size, (offset, limit, characters) = 0, self.paging
        for item in map(show, items[offset:][:limit]):
            size += len(fingerprint(item))
            if page and characters and size > characters:
                break
            page.append(item)
        self.result.total = len(items)
        if offset + len(page) < len(items):
            self.result.next_offset = offset + len(page)
            self.result.more = f"Call again with offset {offset + len(page)}, or select with ids, stages or where."
        return page

    def _listing(self, family: EntityKind) -> None:
        members, known = selection.members(self.draft, family, self.chosen), selection.field_keys(self.draft, family)
        extra = ["unit_groups.0.bus_id"] * (family is HYDROS)
        listed = "id", "name", "bus_id", *family.editing.listed, "entry_stage_id", "exit_stage_id"
        listed += tuple(f"tags.{tag}" for tag in TAGS)
        keys = [key for key in listed if key in known] + extra
        keys = [key for key in keys if key in ("id", "name") or any(value_at(m, key) is not None for m in members)]
        self.result.columns = [key.rpartition(".")[2] for key in keys]
        self.result.more = "These are the entities' own values, which stages may override. Give ids for resolved ones."
        self.result.rows = self._page(members, lambda member: [_listed(value_at(member, key)) for key in keys])

    def _entities(self, family: EntityKind) -> None:
        members = selection.members(self.draft, family, self.chosen)
        stages, resolved = selection.stage_ids(self.draft, self.chosen.stages), self.case and Resolved(self.case)

        def show(member: Entry) -> Entry:
            id_, fields = id_of(member), _plain(member)
            values = resolved.of(family, id_, stages) if resolved and id_ is not None else None
            return {"id": fields.get("id"), "name": fields.get("name"), "fields": fields, "resolved": values}

        self.result.entities = [Entity(**one) for one in self._page(members, show)]

    def _document(self, name: str) -> None:
        """Its lists are paged together, and everything else is on each page."""
        document = self.draft.document(name)
        lists = lists_of(document)
        items = [(key, item) for key, own in lists.items() for item in own]
        if self.chosen.selects:
            is_time = name == STAGES.file
            found = (
                selection.members(self.draft, STAGES, self.chosen)
                if is_time
                else selection.entries(self.draft, document, self.chosen)
            )
            wanted = set(map(id, found))
            items = [(key, item) for key, item in items if id(item) in wanted]
        page = self._page(items, lambda item: item)
        paged = {key: [item for own, item in page if own == key] for key in lists}
        self.result.document = _plain(document | paged if lists else document)

    def _table(self, name: str) -> None:
        table = self.draft.table(name)
        names = [name for name in table.columns if name in table.values]
        rows = selection.rows(table, selection.row_tests(self.draft, table, self.chosen)).nonzero()[0].tolist()
        self.result.columns = ["row", *names]
        self.result.rows = self._page(rows, lambda at: [int(table.sheet.rows[at]), *(table.cell(n, at) for n in names)])
        unread = [header for at, (header, _) in enumerate(table.sheet.columns) if at not in table.positions.values()]
        if unread:
            message = f"{table.file} also has columns that are not read: {', '.join(map(repr, unread))}."
            self.draft.warn("UnknownColumn", message, "get_schema lists those that act.", file=table.file)

    def _text(self, error: CaseError) -> None:
        """What cannot be parsed is shown as it is written."""
        path = self.result.file
        if not path or path.endswith(".parquet") or error.errors[0].context.get("file") != path:
            raise error
        with reading(path):
            lines = decode(self.draft.original[path]).split("\n")
        parts = [
            [number, line[start : start + _TEXT_WIDTH]]
            for number, line in enumerate(lines, 1)
            for start in range(0, len(line), _TEXT_WIDTH)
        ]
        self.draft.warnings += as_warnings(error.errors)
        self.result.valid, self.result.columns = False, ["line", "text"]
        self.result.rows = self._page(parts, lambda part: part)


def _plain(value: Any) -> Any:
    return json.loads(fingerprint(value))


def _listed(value: Any) -> Any:
    return brief(value) if isinstance(value, float) else _plain(value)


def shortened(seen: Inspection, offset: int) -> Inspection | None:
    """The same page, ending sooner."""
    lists = lists_of(seen.document)
    items: list[Any] = seen.entities or seen.rows or [[key, item] for key, own in lists.items() for item in own]
    if not (count := len(items) * 3 // 4):
        return None
    kept: Any = items[:count]
    if lists:
        kept = seen.document | {key: [item for own, item in kept if own == key] for key in lists}
    part = "entities" if seen.entities else "rows" if seen.rows else "document"
    more = f"Call again with offset {offset + count}."
    return seen.model_copy(update={part: kept, "next_offset": offset + count, "more": more})
