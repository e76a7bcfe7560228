"""Validates files that are not yet written, and decides whether an edit may stand."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cobre_engine.case.resolved import Case
from cobre_engine.errors import CaseError, Diagnostic
from cobre_engine.study.caveats import validate_case
from cobre_mcp.editing.draft import Contents
from cobre_mcp.editing.storage import write_files, writing


class Verdict(NamedTuple):
    case: Case | None
    errors: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]


def loaded(contents: Contents, load: Callable[[str], Case]) -> Case:
    with writing(Path("a temporary copy")), tempfile.TemporaryDirectory(prefix="cobre-") as folder:
        write_files(Path(folder), contents, durable=False)
        return load(folder)


def check(contents: Contents) -> Verdict:
    try:
        case = loaded(contents, validate_case)
    except CaseError as error:
        return Verdict(None, error.errors, error.warnings)
    return Verdict(case, (), case.warnings)


def refuse_harm(before: Contents, after: Verdict, written: set[str]) -> None:
    """A case may keep faults that it had, and show those that a mended one hid. It may gain no other."""
    if not after.errors:
        return
    old = Counter(map(_signature, check(before).errors))
    new = Counter(map(_signature, after.errors))
    gained = [error for error in after.errors if _signature(error) in new - old]
    if old - new:
        gained = [error for error in gained if str(error.context.get("field", "")).rpartition(".")[2] in written]
    if gained:
        raise CaseError(
            replace(error, message=f"Nothing was written. After the edit: {error.message}") for error in gained
        )


def _signature(error: Diagnostic) -> tuple[str, ...]:
    return error.kind, *(str(error.context.get(key)) for key in ("file", "entity_id", "field"))


def as_warnings(errors: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [replace(error, message=f"The case cannot run yet. {error.message}") for error in errors]
