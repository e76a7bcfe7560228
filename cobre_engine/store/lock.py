"""One run at a time in a folder. The operating system holds the lock, so a dead run's lock does not block.

Some cluster file systems have no locks. There the run claims the lock's file: it writes its name into it, and keeps
touching it.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.host.os_calls import (
    is_lock_held,
    open_lock_file,
    process_exists,
    touch_open_file,
    unlock,
    wait_for_lock,
)
from cobre_engine.store.files import writing

_LOCK = ".lock"
_LOCK_WAIT_SECONDS = 0.5  # `is_locked` holds the lock for an instant, which must not turn a run away
_TOUCH_SECONDS, _STALE_SECONDS = 2.0, 120.0


@contextmanager
def locked(directory: Path, *, part_of_output: bool = False) -> Iterator[tuple[Diagnostic, ...]]:
    """Hold `directory`, or raise `OutputBusy`. Yields a warning if a claim must do for a lock.

    The lock of a `part_of_output`, such as a policy, is kept beside it when it lies in an output folder. Its own
    folder then holds only its own files, and does not exist before it has any.
    """
    inside, beside = directory / _LOCK, directory.parent / f".{directory.name}{_LOCK}"
    warnings: tuple[Diagnostic, ...] = ()
    with ExitStack() as held:
        with writing(directory):
            in_output = part_of_output and (directory.parent / _LOCK).exists()
            for path in [beside] * in_output + [inside] * (not in_output or inside.exists()):
                path.parent.mkdir(parents=True, exist_ok=True)
                descriptor = open_lock_file(path)
                held.callback(os.close, descriptor)
                try:
                    if not wait_for_lock(descriptor, _LOCK_WAIT_SECONDS):
                        raise _busy(directory)
                except OSError as error:
                    if _is_claimed(path):
                        raise _busy(directory) from None
                    held.enter_context(_claim(descriptor, path))
                    warnings = (_no_locks(error),)
                else:
                    held.callback(unlock, descriptor)
        yield warnings


def is_locked(directory: Path) -> bool:
    """Whether a run is writing to this output folder. It needs no right to write there."""
    return is_lock_held(directory / _LOCK) or _is_claimed(directory / _LOCK)


@contextmanager
def _claim(descriptor: int, path: Path) -> Iterator[None]:
    done = threading.Event()

    def touch() -> None:
        while not done.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                touch_open_file(descriptor, path)

    os.ftruncate(descriptor, 0)
    os.write(descriptor, f"{socket.gethostname()} {os.getpid()}".encode())
    os.fsync(descriptor)  # or other machines would not see it yet
    thread = threading.Thread(target=touch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            os.ftruncate(descriptor, 0)


def _is_claimed(path: Path) -> bool:
    try:
        host, pid = path.read_text().split()
        is_fresh = time.time() - path.stat().st_mtime < _STALE_SECONDS
        return is_fresh and (host != socket.gethostname() or process_exists(int(pid), of_any_user=True))
    except (OSError, ValueError, OverflowError):
        return False


def _no_locks(error: OSError) -> Diagnostic:
    message = f"The file system has no locks ({error.strerror}), so two runs that start together could share a folder."
    return Diagnostic("NoFileLocks", message, "Give each run an output folder of its own.")


def _busy(directory: Path) -> RunError:
    return RunError.of(
        Kind.OUTPUT_BUSY,
        f"Another run is writing to {directory}.",
        "Wait for it to end, cancel it, or choose another output folder.",
        output_directory=str(directory),
    )
