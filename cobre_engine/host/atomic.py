"""The one way to replace a file: a reader sees the old one or the whole new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from cobre_engine.errors import Kind, RunError


class Draft:
    """A file's next content, in a hidden file beside it. Leaving the `with` block deletes a draft not committed."""

    def __init__(self, target: Path, *, only_writer: bool = False) -> None:
        """The `only_writer` of a folder always uses one name, and so clears away what a killed run left."""
        self._target, self._only_writer = target, only_writer
        self._path = target.with_name(f".{target.name if only_writer else os.urandom(8).hex()}.tmp")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._path.unlink()

    @contextmanager
    def open(self, *, durable: bool = False) -> Iterator[BinaryIO]:
        if self._only_writer:
            self._path.unlink(missing_ok=True)
        with new_file(self._path, durable=durable) as file:
            yield file

    def commit(self, *, replace: bool = True) -> bool:
        """Put the draft in place. Without `replace` the first writer wins, and the others get False."""
        if not replace:
            with suppress(OSError):  # it exists, or the file system has no hard links
                self._target.hardlink_to(self._path)
                return True
            if self._target.exists():
                return False
        self._path.replace(self._target)
        return True


def write_atomically(path: Path, content: bytes, *, replace: bool = True) -> bool:
    """Write and commit a `Draft`. The folder must exist."""
    with Draft(path) as draft:
        with draft.open() as file:
            file.write(content)
        return draft.commit(replace=replace)


@contextmanager
def new_file(path: Path, *, durable: bool) -> Iterator[BinaryIO]:
    """A file that must not exist yet. `durable` waits for the disk, so that a power cut cannot undo the write."""
    with path.open("xb") as file:
        yield file
        if durable:
            file.flush()
            os.fsync(file.fileno())


def sync_directory(directory: Path) -> None:
    """Wait until the folder's list of names is on the disk."""
    with suppress(OSError):  # Windows and some network file systems cannot, and need not
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def as_write_failure(path: Path, remedy: str, outcome: str = "") -> Iterator[None]:
    """Turn a failure of the file system into `WriteFailed`."""
    try:
        yield
    except OSError as error:
        message = f"{could_not_write(path, error)} {outcome}".rstrip()
        raise RunError.of(Kind.WRITE_FAILED, message, remedy, path=str(path)) from None


def could_not_write(path: Path, error: OSError) -> str:
    """The sentence that tells of it."""
    return f"Could not write {path}: {os.strerror(error.errno) if error.errno else error.strerror or error}."
