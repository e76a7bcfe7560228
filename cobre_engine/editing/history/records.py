"""The record of edits in place, from which they are undone, the latest first."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path

from cobre_engine.case.io.folder import EDITS
from cobre_engine.editing.draft.draft import Contents, Draft
from cobre_engine.editing.draft.json_text import fresh
from cobre_engine.editing.request import Change
from cobre_engine.errors import Kind, RunError
from cobre_engine.names import refusal
from cobre_engine.store.files import timestamp

FORMAT_VERSION = 1
Files = dict[str, bytes | None]  # None deletes


def edit_numbers(case: Path) -> list[int]:
    """Of the edits that can be undone, the latest last."""
    folders = (record.parent.name for record in case.glob(f"{EDITS}/*/record.json"))
    return sorted(int(name) for name in folders if re.fullmatch("[0-9]{6}", name))


def new_record(draft: Draft, after: Contents, paths: list[str], changes: Sequence[Change]) -> Files:
    """The files that record an edit: its changes, and copies of what it replaces."""
    folder = f"{EDITS}/{max(edit_numbers(draft.directory), default=0) + 1:06}"
    document = {
        "format_version": FORMAT_VERSION,
        "made_at": timestamp(),
        "changes": [change.model_dump(exclude_none=True) for change in changes],
        "files": {
            path: {"before": _digest(draft.original.get(path)), "after": _digest(after.get(path))} for path in paths
        },
    }
    copies: Files = {f"{folder}/before/{path}": draft.original[path] for path in paths if path in draft.original}
    return copies | {f"{folder}/record.json": fresh(document)}


def before_last_edit(draft: Draft) -> tuple[Contents, Files]:
    """The case's files before the latest edit, and the deletion of its record."""
    if not (numbers := edit_numbers(draft.directory)):
        raise refusal("undo", f"{draft.directory} has no edit to undo.", "Only an edit in place is recorded.")
    folder = f"{EDITS}/{numbers[-1]:06}"
    digests, before = _read(draft, folder)
    if changed := [path for path, digest in digests.items() if _digest(draft.original.get(path)) != digest]:
        message = f"Undoing the last edit would lose later changes to {', '.join(changed)}."
        raise refusal("undo", message, "Reverse it with a new edit, or first restore what it left in those files.")
    kept = {path: data for path, data in draft.original.items() if path not in digests}
    return kept | before, dict.fromkeys([f"{folder}/record.json", *(f"{folder}/before/{path}" for path in before)])


def _read(draft: Draft, folder: str) -> tuple[dict[str, str | None], Contents]:
    """The digests that the edit left, and the files that it replaced."""
    inputs = {path for spec in draft.specs.values() for path in spec.paths}
    try:
        document = json.loads((draft.directory / folder / "record.json").read_bytes())
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise ValueError(f"it has the format {version}, and this release reads {FORMAT_VERSION}")
        files = document["files"]
        if not inputs.issuperset(files):
            raise ValueError("it names a file that is not an input")
        before = {
            path: (draft.directory / folder / "before" / path).read_bytes() for path in files if files[path]["before"]
        }
        if any(_digest(data) != files[path]["before"] for path, data in before.items()):
            raise ValueError("a saved file has changed")
        return {path: files[path]["after"] for path in files}, before
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        remedy = "Reverse the edit with a new one, or use the release that made it."
        raise RunError.of(Kind.OUTPUT_CORRUPTED, f"The record {folder} is unusable: {error}.", remedy) from None


def _digest(data: bytes | None) -> str | None:
    return None if data is None else hashlib.sha256(data).hexdigest()
