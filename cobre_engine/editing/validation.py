"""Validates a case, or files that are not yet written, and decides whether an edit may stand."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cobre_engine.case.resolved import Case
from cobre_engine.editing.data import ValidCase
from cobre_engine.editing.draft.draft import Contents
from cobre_engine.editing.history.commit import write_files, writing
from cobre_engine.errors import CaseError, Diagnostic
from cobre_engine.study.caveats import validate_case


class Verdict(NamedTuple):
    case: Case | None
    errors: tuple[Diagnostic, ...]
    warnings: tuple[Diagnostic, ...]


def validate(case_dir: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> ValidCase:
    """Find every fault that would stop a run of a case. Raises `CaseError` with all of them."""
    return ValidCase.of(validate_case(case_dir, overrides))


def load_contents(contents: Contents, load: Callable[[str], Case]) -> Case:
    """The case that these files would be, loaded from a temporary folder."""
    with writing(Path("a temporary copy")), tempfile.TemporaryDirectory(prefix="cobre-") as folder:
        write_files(Path(folder), contents, durable=False)
        return load(folder)


def check_contents(contents: Contents) -> Verdict:
    """Validate files that are not yet written."""
    try:
        case = load_contents(contents, partial(validate_case, opens_boundary=False))  # its path starts elsewhere
    except CaseError as error:
        return Verdict(None, error.errors, error.warnings)
    return Verdict(case, (), case.warnings)


def refuse_harm(before: Contents, after: Verdict, written: set[str]) -> None:
    """A case may keep faults that it had, and show those that a mended one hid. It may gain no other."""
    if not after.errors:
        return
    old = Counter(map(_signature, check_contents(before).errors))
    new = Counter(map(_signature, after.errors))
    more = new - old
    gained = [error for error in after.errors if _signature(error) in more]
    if old - new:
        gained = [error for error in gained if str(error.context.get("field", "")).rpartition(".")[2] in written]
    if gained:
        raise CaseError(
            replace(error, message=f"Nothing was written. After the edit: {error.message}") for error in gained
        )


def _signature(error: Diagnostic) -> tuple[str, ...]:
    return error.kind, *(str(error.context.get(key)) for key in ("file", "entity_id", "field"))


def as_warnings(errors: Iterable[Diagnostic]) -> list[Diagnostic]:
    """A case's faults, for an answer that succeeds in spite of them."""
    return [replace(error, message=f"The case cannot run yet. {error.message}") for error in errors]
