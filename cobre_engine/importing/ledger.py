"""What became of each file and kind of record, so that nothing is dropped in silence."""

from collections.abc import Iterable
from typing import Any

from cobre_engine.case.io.folder import LEDGER
from cobre_engine.errors import Diagnostic
from cobre_engine.importing.data import LedgerEntry, Status
from cobre_engine.inputs.report import listed

VERSION = 1  # of the file in the case


class Ledger:
    """Entries that differ only in `count` add up, so a reader may note each record as it meets it."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str | None, Status, str, str | None], int | None] = {}
        self._warnings: list[Diagnostic] = []

    def used(self, file: str, note: str, *, record: str | None = None, count: int | None = None) -> None:
        self._add(file, record, "used", note, None, count)

    def approximated(
        self, file: str, how: str, effect: str, *, record: str | None = None, count: int | None = None
    ) -> None:
        self._add(file, record, "approximated", how, effect, count)

    def left_out(
        self, file: str, why: str, effect: str | None, *, record: str | None = None, count: int | None = None
    ) -> None:
        """`effect` is None for what cannot change a result, such as a choice of reports."""
        self._add(file, record, "left_out", why, effect, count)

    def unknown(self, file: str, record: str, line: int) -> None:
        """A kind of record that the importer does not know. Its first line is named in a warning."""
        why, effect = "The importer does not know this record.", "Unknown: whatever it asks for is not in the case."
        if (file, record, "left_out", why, effect) not in self._counts:
            message = f"{file}, line {line}: the record {record!r} is not known, and was left out."
            remedy = "Correct it if it is misspelled; if not, add what it asks for to the case."
            self.warn("UnknownRecord", message, remedy, file=file, line=line, record=record)
        self.left_out(file, why, effect, record=record, count=1)

    def warn(self, kind: str, message: str, remedy: str, /, **context: Any) -> None:
        """For what the user must see even without reading the ledger."""
        self._warnings.append(Diagnostic(kind, message, remedy, context))

    def close(self, files: Iterable[str]) -> None:
        """Enter those of the source's files that no entry names."""
        named = {file.lower() for file, *_ in self._counts}
        for file in files:
            if file.lower() not in named:
                self.left_out(file, "It is no input that the importer knows of, and was not read.", None)

    @property
    def entries(self) -> list[LedgerEntry]:
        entries = [
            LedgerEntry(file=file, record=record, status=status, count=count, note=note, effect=effect)
            for (file, record, status, note, effect), count in self._counts.items()
        ]
        return sorted(entries, key=lambda entry: entry.file.lower())

    @property
    def warnings(self) -> list[Diagnostic]:
        lost = dict.fromkeys(
            f"{entry.file} ({entry.record})" if entry.record else entry.file
            for entry in self.entries
            if entry.status == "left_out" and entry.effect
        )
        message = f"Data that may change results was left out: {listed(lost)}."
        remedy = f"Read each one's `effect` in the ledger, which the case keeps in {LEDGER}."
        return [*self._warnings, *([Diagnostic("LeftOut", message, remedy, {"file": LEDGER})] if lost else [])]

    def document(self, **facts: Any) -> dict[str, Any]:
        return {"version": VERSION, **facts, "ledger": [entry.model_dump(exclude_none=True) for entry in self.entries]}

    def _add(
        self, file: str, record: str | None, status: Status, note: str, effect: str | None, count: int | None
    ) -> None:
        key = (file, record, status, note, effect)
        self._counts[key] = None if count is None else count + (self._counts.get(key) or 0)
