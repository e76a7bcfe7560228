"""A job is a folder under its output folder. Whoever knows the folder can follow the job, from any process."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeVar

from cobre_engine import Kind, RunError
from cobre_engine.host import LOCKS_ARE_INHERITED, as_write_failure, is_lock_held, wait_for_lock, write_atomically
from cobre_mcp.jobs.records.record import FORMAT_VERSION, NewRules, Record, Stored, Submission, Tasks, WorkerState

JOBS = "jobs"
RECORD, STATE, SUBMISSION, RESULT = "job.json", "state.json", "slurm.json", "result.json"
EVENTS, LOG, SCRIPT = "events.jsonl", "log.txt", "job.sbatch"
CANCEL, KILL, PAUSE = "cancel", "kill", "pause"
RULES, TASKS, PASSES = "rules.json", "tasks.json", "passes.json"
OWNER_LOCK, WORKER_LOCK = "owner.lock", "worker.lock"
LOG_LINES, LOG_LINE_CHARACTERS = 15, 240

StoredT = TypeVar("StoredT", bound=Stored)


@dataclass(frozen=True)
class Job:
    folder: Path
    record: Record

    @classmethod
    def open(cls, folder: Path) -> Self:
        with _readable(folder / RECORD):
            document = json.loads((folder / RECORD).read_bytes())
            if document["format_version"] > FORMAT_VERSION:
                message = f"The job in {folder} was written by a newer release, in format {document['format_version']}."
                raise RunError.of(Kind.OUTPUT_CORRUPTED, message, "Upgrade cobre-mcp.", path=str(folder / RECORD))
            return cls(folder, Record.model_validate(document))

    @property
    def id(self) -> str:
        return self.record.id

    def has(self, name: str) -> bool:
        """Whether its folder has this file."""
        return os.path.lexists(self.folder / name)

    def is_deleted(self) -> bool:
        """Nobody could follow or cancel such a job. Any other error may be a network file system's hiccup."""
        try:
            (self.folder / RECORD).stat()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False

    def mark(self, name: str) -> None:
        """Make the empty file that asks for something, such as `CANCEL`."""
        with writing(self.folder / name):
            (self.folder / name).touch()

    def lock(self, name: str) -> BinaryIO:
        """A sign of life that no reused process id can fake. It lasts until all who have the file open close it."""
        file = (self.folder / name).open("ab")
        with contextlib.suppress(OSError):
            wait_for_lock(file.fileno(), 1.0)  # a reader's look takes the lock for an instant
        return file

    def is_locked(self, name: str) -> bool | None:
        """None where locks cannot tell."""
        return is_lock_held(self.folder / name) if LOCKS_ARE_INHERITED else None

    def state(self) -> WorkerState | None:
        return self._stored(STATE, WorkerState)

    def submission(self) -> Submission | None:
        return self._stored(SUBMISSION, Submission)

    def new_rules(self) -> NewRules | None:
        return self._stored(RULES, NewRules)

    def tasks(self) -> "list[Job]":
        """Those of a sweep on SLURM, in the order of its variants."""
        listed = self._stored(TASKS, Tasks) if self.record.study.operation == "sweep" else None
        return [Job.open(self.folder.with_name(task_id)) for task_id in listed.ids] if listed else []

    def read(self, name: str) -> Any:
        with _readable(self.folder / name), contextlib.suppress(FileNotFoundError):
            return json.loads((self.folder / name).read_bytes())
        return None

    def write(self, name: str, document: Any, *, replace: bool = True) -> bool:
        with writing(self.folder / name):
            return write_json(self.folder / name, document, replace=replace)

    def seconds_since(self, name: str) -> float:
        """The age of a file; infinite if it is absent."""
        try:
            return time.time() - (self.folder / name).stat().st_mtime
        except OSError:
            return float("inf")

    def log_tail(self) -> list[str]:
        lines = tail(self.folder / LOG, 16_384).decode(errors="replace").splitlines()
        return [line[:LOG_LINE_CHARACTERS] for line in lines if line.strip()][-LOG_LINES:]

    def _stored(self, name: str, model: type[StoredT]) -> StoredT | None:
        document = self.read(name)
        with _readable(self.folder / name):
            return None if document is None else model.model_validate(document)


def write_json(path: Path, document: Any, *, replace: bool = True) -> bool:
    """Readers see all of it or none. Without `replace` the first writer wins, and the others get False."""
    document = document.model_dump() if isinstance(document, Stored) else document
    # The standard library's escapes carry any file name, even one that is not UTF-8.
    return write_atomically(path, f"{json.dumps(document, indent=1, default=str)}\n".encode(), replace=replace)


def tail(path: Path, size: int) -> bytes:
    """The last `size` bytes; none if the file cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read()
    except OSError:
        return b""


def writing(path: Path) -> contextlib.AbstractContextManager[None]:
    """Turn a failure to write `path` into `WriteFailed`."""
    return as_write_failure(path, "Choose an output folder that you may write in, on a disk with room.")


@contextlib.contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        raise damaged(path) from None


def damaged(path: Path) -> RunError:
    """The error for a record that cannot be read."""
    remedy = "Delete the job's folder once the job has ended. The policy and the results do not depend on it."
    return RunError.of(Kind.OUTPUT_CORRUPTED, f"The job record {path} cannot be read.", remedy, path=str(path))
