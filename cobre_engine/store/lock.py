"""One run at a time in a folder. The operating system holds the lock, so a dead run's lock does not block."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cobre_engine.errors import Kind, RunError
from cobre_engine.store.files import writing

_LOCK = ".lock"
_PATIENCE_SECONDS = 0.5  # `is_locked` holds the lock for an instant, which must not turn a run away


@contextmanager
def locked(directory: Path, *, part_of_output: bool = False) -> Iterator[None]:
    """Hold `directory`, or raise `OutputBusy`.

    The lock of a `part_of_output`, such as a policy, is kept beside it when it lies in an output folder. Its own
    folder then holds only its own files, and does not exist before it has any.
    """
    from filelock import FileLock, Timeout

    inside, beside = directory / _LOCK, directory.parent / f".{directory.name}{_LOCK}"
    with ExitStack() as held:
        with writing(directory):
            in_output = part_of_output and (directory.parent / _LOCK).exists()
            for path in [beside] * in_output + [inside] * (not in_output or inside.exists()):
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    held.enter_context(FileLock(path, _PATIENCE_SECONDS, thread_local=False))
                except Timeout:
                    raise _busy(directory) from None
        yield


def is_locked(directory: Path) -> bool:
    """Whether a run is writing to this output folder. Unlike `filelock`, this needs no right to write there."""
    try:
        with (directory / _LOCK).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return False
    except OSError:  # it is held, or the file system has no locks and the file itself is the lock
        return True
    return False


def _busy(directory: Path) -> RunError:
    return RunError.of(
        Kind.OUTPUT_BUSY,
        f"Another run is writing to {directory}.",
        "Wait for it to end, cancel it, or choose another output folder.",
        output_directory=str(directory),
    )
