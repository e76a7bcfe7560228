"""An edit from start to end: change, validate, write."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cobre_engine.case.io.folder import EDITS
from cobre_engine.errors import CallError, Kind, RunError
from cobre_mcp.editing import history, storage
from cobre_mcp.editing.answers import Difference, Edit, FileChange
from cobre_mcp.editing.apply import apply_changes, written_keys
from cobre_mcp.editing.change import EXAMPLES, refusal
from cobre_mcp.editing.checking import Verdict, as_warnings, check, refuse_harm
from cobre_mcp.editing.difference import differences
from cobre_mcp.editing.draft import Contents, Draft
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Reply

if TYPE_CHECKING:
    from cobre_mcp.operations.edit_case import EditRequest

SHOWN_PER_FILE = 40
LARGEST_COMPANION_BYTES = 10_000_000


def edit(request: "EditRequest", context: Context) -> Reply[Edit]:
    _check_call(request, context)
    in_place = not (request.into or request.dry_run)
    with storage.locked(request.case_dir) if in_place else nullcontext():
        if not request.into:
            context.guard.check_tree(request.case_dir / EDITS, field="case_dir")
        if in_place:
            storage.finish_pending(request.case_dir)
        return _edit(Draft(request.case_dir, context.guard), request, context)


def _check_call(request: "EditRequest", context: Context) -> None:
    if context.read_only and not request.dry_run:
        raise CallError.of(Kind.PATH_NOT_ALLOWED, "This server is read-only.", "Restart it without --read-only.")
    if request.undo and (request.changes or request.into):
        raise refusal("undo", "undo takes neither changes nor into.", "Undo in one call, and edit in another.")
    if not (request.changes or request.into or request.undo):
        raise refusal("changes", "There is nothing to do.", f"Give changes, such as [{EXAMPLES['outage']}].")
    if request.into:
        storage.refuse_existing(request.into)


def _edit(draft: Draft, request: "EditRequest", context: Context) -> Reply[Edit]:
    records: history.Files = {}
    if request.undo:
        after, records = history.undone(draft)
    else:
        apply_changes(draft, request.changes)
        after = draft.contents()
    verdict = check(after)
    if not request.undo:
        refuse_harm(draft.original, verdict, written_keys(request.changes))
    paths = [path for path in draft.original | after if draft.original.get(path) != after.get(path)]
    files = [_file_change(draft, path, after.get(path)) for path in paths]
    if context.stop.is_set():
        raise RunError.of(Kind.INTERRUPTED, "The edit was stopped, and nothing was written.", "Make it again.")
    if request.into:
        _warn_of_shared_output(draft, verdict)
        if not request.dry_run:
            storage.create(request.into, _companions(draft, context) | after)
    elif paths and not request.dry_run:
        records = records or history.record(draft, after, paths, request.changes)
        storage.commit(draft.directory, {path: after.get(path) for path in paths} | records)
    if request.changes and not paths:
        draft.warn("NoChange", "The case already has these values.", "Check the entities and stages with inspect_case.")
    folder = request.into or draft.directory
    result = Edit(
        case_directory=folder,
        format=verdict.case.format if verdict.case else draft.format.name,
        written=not request.dry_run and bool(paths or request.into),
        valid=not verdict.errors,
        undoable_edits=len(history.edit_numbers(folder)),
        files=files,
    )
    return Reply(result, [*draft.warnings, *as_warnings(verdict.errors), *verdict.warnings])


def _file_change(draft: Draft, path: str, new: bytes | None) -> FileChange:
    spec, old = next(spec for spec in draft.specs.values() if path in spec.paths), draft.original.get(path)
    total, first = differences(spec, path, old, new, SHOWN_PER_FILE)
    return FileChange(
        file=path,
        action="created" if old is None else "deleted" if new is None else "changed",
        total_differences=total,
        differences=[Difference(**one._asdict()) for one in first],
    )


def _companions(draft: Draft, context: Context) -> Contents:
    """Files that lie beside the inputs, such as a README. No other folder is entered, so no output is copied."""
    inputs = {path for spec in draft.specs.values() for path in spec.paths}
    found = {}
    for folder in {Path(path).parent for path in inputs}:
        for path in (draft.directory / folder).glob("[!.]*"):
            with suppress(OSError):
                is_wanted = (name := (folder / path.name).as_posix()) not in inputs and context.guard.allows(path)
                if is_wanted and path.is_file() and path.stat().st_size <= LARGEST_COMPANION_BYTES:
                    found[name] = path.read_bytes()
    return found


def _warn_of_shared_output(draft: Draft, verdict: Verdict) -> None:
    if verdict.case:
        config = verdict.case.config
        for key, path in ("policy.path", config.policy.path), ("simulation.output_path", config.simulation.output_path):
            if path and Path(path).is_absolute():
                message = (
                    f"config.json: {key} is absolute. If the base has the same, a run of one replaces the other's."
                )
                draft.warn("SharedOutput", message, "Give the variant its own.", file="config.json", field=key)
