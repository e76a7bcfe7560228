"""An edit from start to end: change, validate, write."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from cobre_engine.case.io.folder import EDITS, Allow
from cobre_engine.case.resolved import Case
from cobre_engine.editing.changes.apply import apply_changes, written_keys
from cobre_engine.editing.data import Edit
from cobre_engine.editing.draft.difference import file_change
from cobre_engine.editing.draft.draft import Contents, Draft
from cobre_engine.editing.history import commit, records
from cobre_engine.editing.request import EXAMPLES, Change, as_list
from cobre_engine.editing.validation import Verdict, as_warnings, check_contents, refuse_harm
from cobre_engine.errors import CallError, CaseError, Kind, RunError
from cobre_engine.names import refusal
from cobre_engine.store.layout import real_path

LARGEST_COMPANION_BYTES = 10_000_000


def edit_case(
    case_dir: str | os.PathLike[str],
    changes: Sequence[Mapping[str, Any] | Change] | Mapping[str, Any] = (),
    into: str | os.PathLike[str] | None = None,
    *,
    dry_run: bool = False,
    undo: bool = False,
    allow: Allow = lambda path: None,
    allow_tree: Allow = lambda path: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Edit:
    """Apply changes to a case, all or none, or write the changed case `into` a new folder.

    `undo` takes back the last edit in place. `allow` is called with each path of the case before it is touched, and
    `allow_tree` with the folder of its edit records; either may raise to refuse it.
    """
    wanted = [Change.of(change, "changes", at) for at, change in enumerate(as_list(changes))]
    case, variant = real_path(case_dir), None if into is None else real_path(into)
    _check_call(wanted, variant, undo)
    in_place = not (variant or dry_run)
    with commit.locked(case) if in_place else nullcontext():
        if not variant:
            allow_tree(case / EDITS)
        if in_place:
            commit.finish_pending(case)
        draft = Draft(case, allow)
        if variant:
            keep_boundary(draft, variant)
        after, record, verdict = _undone(draft) if undo else _changed(draft, wanted)
        paths = [path for path in draft.original | after if draft.original.get(path) != after.get(path)]
        files = [file_change(draft, path, after.get(path)) for path in paths]
        if should_stop():
            raise RunError.of(Kind.INTERRUPTED, "The edit was stopped, and nothing was written.", "Make it again.")
        if variant:
            warn_of_shared_output(draft, verdict.case)
            if not dry_run:
                commit.create_case(variant, companions(draft, allow) | after)
        elif paths and not dry_run:
            record = record or records.new_record(draft, after, paths, wanted)
            commit.commit_files(case, {path: after.get(path) for path in paths} | record)
        undoable_edits = len(records.edit_numbers(variant or case))
    if wanted and not paths:
        draft.warn("NoChange", "The case already has these values.", "Check the entities and stages with inspect_case.")
    return Edit(
        case_directory=variant or case,
        format=verdict.case.format if verdict.case else draft.format.name,
        written=not dry_run and bool(paths or variant),
        valid=not verdict.errors,
        undoable_edits=undoable_edits,
        files=files,
        warnings=[*draft.warnings, *as_warnings(verdict.errors), *verdict.warnings],
    )


def _check_call(changes: list[Change], into: Path | None, undo: bool) -> None:
    if undo and (changes or into):
        raise refusal("undo", "undo takes neither changes nor into.", "Undo in one call, and edit in another.")
    if not (changes or into or undo):
        raise refusal("changes", "There is nothing to do.", f"Give changes, such as [{EXAMPLES['outage']}].")
    if into:
        commit.refuse_existing(into)


def _changed(draft: Draft, changes: list[Change]) -> tuple[Contents, records.Files, Verdict]:
    apply_changes(draft, changes)
    after = draft.contents()
    refuse_harm(draft.original, verdict := check_contents(after), written_keys(changes))
    return after, {}, verdict


def _undone(draft: Draft) -> tuple[Contents, records.Files, Verdict]:
    before, deletions = records.before_last_edit(draft)
    return before, deletions, check_contents(before)


def keep_boundary(draft: Draft, variant: Path) -> None:
    """A relative `policy.boundary.path` must lead from the variant to the same policy."""
    with suppress(CaseError, KeyError, TypeError, ValueError):  # validation tells what is wrong with it
        boundary = draft.document("config")["policy"]["boundary"] if draft.has("config") else {}
        if not Path(boundary["path"]).is_absolute():
            boundary["path"] = Path(os.path.relpath(real_path(draft.directory / boundary["path"]), variant)).as_posix()


def companions(draft: Draft, allow: Allow) -> Contents:
    """Files that lie beside the inputs, such as a README. No other folder is entered, so no output is copied."""
    inputs = {path for spec in draft.specs.values() for path in spec.paths}
    found = {}
    for folder in {Path(path).parent for path in inputs}:
        for path in (draft.directory / folder).glob("[!.]*"):
            with suppress(OSError, CallError):
                allow(path)
                is_wanted = (name := (folder / path.name).as_posix()) not in inputs
                if is_wanted and path.is_file() and path.stat().st_size <= LARGEST_COMPANION_BYTES:
                    found[name] = path.read_bytes()
    return found


def warn_of_shared_output(draft: Draft, case: Case | None) -> None:
    """For a copy of the case, which would write where the original does."""
    if case:
        config = case.config
        for key, path in ("policy.path", config.policy.path), ("simulation.output_path", config.simulation.output_path):
            if path and Path(path).is_absolute():
                message = (
                    f"config.json: {key} is absolute. If the base has the same, a run of one replaces the other's."
                )
                draft.warn("SharedOutput", message, "Give the variant its own.", file="config.json", field=key)
