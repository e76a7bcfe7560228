"""A case's files in memory, as plain documents and tables. They need not be valid."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cobre_engine.case.formats import FORMATS, Format, detect_format
from cobre_engine.case.formats.decks import refuse_unimported
from cobre_engine.case.io.folder import Allow, Folder
from cobre_engine.case.io.json_file import parse_json
from cobre_engine.editing.draft.documents import Entry, entries_in, id_of
from cobre_engine.editing.draft.json_text import fresh, rewritten
from cobre_engine.editing.draft.kinds import BY_ANY_NAME, ENTITY_KINDS, EntityKind
from cobre_engine.editing.draft.table import Table
from cobre_engine.editing.draft.text import Text
from cobre_engine.errors import CaseError, Diagnostic, Kind
from cobre_engine.inputs.files import InputFile, JsonFile, TableFile
from cobre_engine.inputs.report import Fault, choices, shown
from cobre_engine.names import refusal

Contents = dict[str, bytes]  # by relative path


class Draft:
    """Files are parsed when they are first asked for, and changed in place. `contents` gives them back as bytes."""

    def __init__(self, directory: Path, allow: Allow | None) -> None:
        self.directory, self.allow, self.folder = directory, allow, Folder(directory, allow)
        refuse_unimported(directory)
        self.format = _likely_format(self.folder)
        self.specs = self.format.files
        known = [path for spec in self.specs.values() for path in spec.paths]
        self.original: Contents = {path: self._read(path) for path in known if self.folder.has(path)}
        if not self.original:
            remedy = "Give the folder that holds config.json; `cobre init` writes a new one."
            raise CaseError.of(Kind.MISSING_FILE, f"There is no case at {str(directory)!r}.", remedy)
        self.warnings: list[Diagnostic] = []
        self._warned: set[tuple[str, ...]] = set()
        self.new_hydros: list[Entry] = []
        self.models: dict[tuple[EntityKind, int | None], int | None] = {}  # a new entity, to the one that it is like
        self._contents = dict(self.original)
        self._documents: dict[str, Any] = {}
        self._tables: dict[str, Table] = {}

    def target(self, entity: str) -> EntityKind | InputFile:
        """A kind of entity, or a file by its name or path."""
        name = entity.strip().lower().replace(" ", "_").replace("-", "_")
        if kind := BY_ANY_NAME.get(name):
            if kind.file not in self.specs:
                message = f"The {self.format.name} format has no {kind.name}."
                raise refusal("entity", message, "Use a case in the native format.")
            return kind
        name = "boundary_conditions" if name == "initial_conditions" and name not in self.specs else name
        for spec in self.specs.values():
            if name == spec.name or any(name in (path, path.rpartition("/")[2]) for path in spec.paths):
                return spec
        remedy = f"{choices(name, dict.fromkeys([*ENTITY_KINDS, *self.specs]))} inspect_case lists the case's files."
        raise refusal("entity", f"There is no kind of entity or file named {shown(entity)}.", remedy)

    def path(self, name: str) -> str | None:
        """Where the case has that file, if it does."""
        return next((path for path in self.specs[name].paths if path in self._contents), None)

    def has(self, name: str) -> bool:
        return name in self.specs and bool(
            self.path(name) or name in self._documents or len(self._tables.get(name, ()))
        )

    def document(self, name: str) -> Any:
        """One that is absent starts empty."""
        if name not in self._documents:
            with reading(path := self.specs[name].path):
                self._documents[name] = parse_json(self._contents[path]) if path in self._contents else {}
        return self._documents[name]

    def documents(self) -> Iterator[tuple[str, Any]]:
        """Those that are there and can be read."""
        for name, spec in self.specs.items():
            with suppress(CaseError):
                if isinstance(spec, JsonFile) and self.has(name):
                    yield name, self.document(name)

    def table(self, name: str) -> Table:
        if name not in self._tables:
            spec = self.specs[name]
            assert isinstance(spec, TableFile)
            with reading(path := self.path(name) or spec.stem + self._usual_suffix()):
                self._tables[name] = Table(spec, path, self._contents.get(path))
        return self._tables[name]

    def table_specs(self, family: EntityKind) -> Iterator[tuple[TableFile, str]]:
        """The tables that name members of the family, each with the column that does."""
        for spec in self.specs.values():
            for column in spec.columns if isinstance(spec, TableFile) else ():
                if column.refers_to == family.name:
                    yield spec, column.name  # type: ignore[misc]

    def members(self, family: EntityKind) -> list[Entry]:
        """The entries of its file, in file order."""
        document = self.document(family.file) if self.has(family.file) else None
        return entries_in(document.get(family.key) if isinstance(document, dict) else None)

    def ids(self, family: EntityKind) -> list[int]:
        return sorted({id_ for member in self.members(family) if (id_ := id_of(member)) is not None})

    def replace(self, name: str, path: str, data: bytes | None) -> None:
        """Give a file new bytes, or delete it."""
        self._documents.pop(name, None)
        self._tables.pop(name, None)
        self._contents.pop(path, None)
        if data is not None:
            self._contents[path] = data

    def contents(self) -> Contents:
        """Every file as it would now be written."""
        contents = dict(self._contents)
        for name, document in self._documents.items():
            if (path := self.specs[name].path) in contents:
                text, old = Text.of(contents[path]), parse_json(contents[path])
                data = rewritten(text, old, document)
                contents[path] = contents[path] if data == text.encoded(text.body) else data
            elif document:
                contents[path] = fresh(document)
        for table in self._tables.values():
            if table.is_changed and (len(table) or table.data is not None):
                with reading(table.file):
                    contents[table.file] = _table_bytes(table)
        return contents

    def warn(self, kind: str, message: str, remedy: str, **context: Any) -> None:
        """Once, however often it is said."""
        if (identity := (kind, message, remedy, repr(context))) not in self._warned:
            self._warned.add(identity)
            self.warnings.append(Diagnostic(kind, message, remedy, context))

    def _read(self, path: str) -> bytes:
        with reading(path):
            return self.folder.read(path)

    def _usual_suffix(self) -> str:
        count = {suffix: sum(path.endswith(suffix) for path in self.original) for suffix in (".parquet", ".csv")}
        return max(count, key=count.__getitem__)


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Turn a fault in that file into a `CaseError`."""
    try:
        yield
    except Fault as fault:
        remedy = fault.remedy
        if fault.kind != Kind.MISSING_FILE and not path.endswith(".parquet"):
            remedy += " inspect_case shows its text, and the op replace_text mends it."
        raise CaseError.of(fault.kind, f"{path} {fault.clause}.", remedy, **{"file": path, **fault.context}) from None


def _table_bytes(table: Table) -> bytes:
    """A cell that went may have settled the decimal mark, or the order in dates. Others are then spelt out."""
    if table.file.endswith(".csv"):
        from cobre_engine.editing.draft.csv_table import render
    else:
        from cobre_engine.editing.draft.parquet_table import render
    data = render(table)
    again = Table(table.spec, table.file, data)
    if len(again) != len(table):
        return data
    misread = {name: (again[name] != own) & ~np.isnan(own) for name, own in table.values.items()}
    misread = {name: rows | table.written.get(name, False) for name, rows in misread.items() if rows.any()}
    table.written |= misread
    return render(table) if misread else data


def _likely_format(folder: Folder) -> Format:
    """A case that mixes formats can still be shown and mended."""
    try:
        return detect_format(folder)
    except CaseError as error:
        return FORMATS[error.errors[0].context.get("format", "native")]


def label(family: EntityKind, member: Entry) -> str:
    """Such as "thermal 1 (Gas)"."""
    name = f" ({str(member['name'])[:60]})" if "name" in member else ""
    return f"{family.noun} {shown(member.get('id'))}{name}"
