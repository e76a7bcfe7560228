"""Writing a case's files all or nothing."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from cobre_engine.case.io.folder import DELETED, EDITS, PENDING
from cobre_engine.errors import Kind, RunError
from cobre_engine.host.atomic import as_write_failure, new_file, sync_directory
from cobre_engine.host.os_calls import open_folder_lock, wait_for_lock
from cobre_engine.names import refusal
from cobre_engine.store.files import new_id, remove_files

_PATIENCE_SECONDS = 20


def writing(path: Path) -> AbstractContextManager[None]:
    """Turn a failure of the file system into `WriteFailed`."""
    remedy = "Free some space, or use `into` with a folder that you may write in."
    return as_write_failure(path, remedy, "The case is as it was.")


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """One edit at a time. The lock is on the folder itself, so it leaves no file and dies with its process."""
    try:
        descriptor = open_folder_lock(directory)
    except OSError:  # reading the case will say what is wrong
        yield
        return
    try:
        with suppress(OSError):  # some network file systems have no locks
            if not wait_for_lock(descriptor, _PATIENCE_SECONDS):
                raise RunError.of(Kind.OUTPUT_BUSY, f"Another edit is changing {directory}.", "Try again when it ends.")
        yield
    finally:
        os.close(descriptor)


def write_files(folder: Path, files: Mapping[str, bytes], durable: bool = True) -> None:
    """New files, none of which may exist. `durable` waits for the disk."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with new_file(folder / name, durable=durable) as file:
            file.write(data)
    for parent in {folder / parent for name in files for parent in Path(name).parents} if durable else ():
        sync_directory(parent)


def commit_files(case: Path, files: Mapping[str, bytes | None]) -> None:
    """Replace files, and delete those that are None.

    One rename makes the whole edit pending, and from then on the loader reads it from there. Moving the files
    into place changes nothing that the loader sees, so it can be cut short and taken up again.
    """
    staging = case / EDITS / "staging"
    with writing(case):
        _check_folders(case, files)
        try:
            shutil.rmtree(staging, ignore_errors=True)
            write_files(staging, {name + DELETED * (data is None): data or b"" for name, data in files.items()})
            for name, data in files.items():
                if data is not None and (case / name).is_file():
                    shutil.copymode(case / name, staging / name)
            staging.rename(case / PENDING)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            with suppress(OSError):
                staging.parent.rmdir()
            raise
    sync_directory(staging.parent)
    with suppress(OSError, RunError):
        _settle(case)


def _check_folders(case: Path, files: Mapping[str, object]) -> None:
    for folder in {case / parent for name in (*files, f"{PENDING}/file") for parent in Path(name).parents}:
        if folder.is_symlink():
            message = f"{folder} is a link, so its files may belong to other cases too."
            raise refusal("case_dir", message, "Use `into` for a copy, or put a real folder in its place.")
        if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise PermissionError(0, f"{folder.name} is not a folder that may be written in")


def finish_pending(case: Path) -> None:
    """Complete an edit that was cut short."""
    with writing(case):
        if os.path.lexists(case / PENDING):
            _settle(case)


def _settle(case: Path) -> None:
    pending = case / PENDING
    names = [path.relative_to(pending).as_posix() for path in sorted(pending.rglob("*")) if path.is_file()]
    _check_folders(case, dict.fromkeys(names))
    for name in names:
        if name.endswith(DELETED):
            remove_files([case / name.removesuffix(DELETED)], root=case)
            (pending / name).unlink()
        else:
            (case / name).parent.mkdir(parents=True, exist_ok=True)
            (pending / name).replace(case / name)
    for folder in {(case / name).parent for name in names}:
        sync_directory(folder)
    shutil.rmtree(pending)
    with suppress(OSError):
        pending.parent.rmdir()


def refuse_existing(folder: Path) -> None:
    if os.path.lexists(folder):
        raise refusal("into", f"{folder} exists, and nothing is ever overwritten.", "Name a new folder.")


def create_case(folder: Path, files: Mapping[str, bytes], finish: Callable[[Path], None] = lambda _: None) -> None:
    """A new folder, which appears whole or not at all. `finish` may add to it first."""
    staging = folder.with_name(f".cobre-{new_id()}.tmp")
    try:
        with writing(folder):
            write_files(staging, files)
            finish(staging)
            refuse_existing(folder)
            staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    sync_directory(folder.parent)
