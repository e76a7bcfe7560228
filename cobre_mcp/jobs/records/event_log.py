"""A job's `events.jsonl`: the same lines that `--output-format json-lines` prints."""

import contextlib
from collections.abc import Iterator
from typing import Any

import orjson

from cobre_mcp.framework.envelope import Json, plain
from cobre_mcp.jobs.records.folder import EVENTS, RESULT, Job, tail

CHUNK_BYTES = 1 << 20


def append(job: Job, event: Any) -> None:
    """A full disk must not stop a run by way of its log."""
    with contextlib.suppress(OSError), (job.folder / EVENTS).open("ab", buffering=0) as file:
        file.write(orjson.dumps(plain(event), option=orjson.OPT_APPEND_NEWLINE))


def end_last_line(job: Job) -> None:
    """End the line that a killed writer left unfinished."""
    if tail(job.folder / EVENTS, 1) not in (b"", b"\n"):
        with contextlib.suppress(OSError), (job.folder / EVENTS).open("ab") as file:
            file.write(b"\n")


def parse(line: bytes) -> Json | None:
    """None for a line that is not an event."""
    with contextlib.suppress(orjson.JSONDecodeError):
        event = orjson.loads(line)
        return event if isinstance(event, dict) and isinstance(event.get("type"), str) else None
    return None


def latest(job: Job, **wanted: str) -> Json | None:
    """The last event with these fields."""
    for size in 8192, 64 * CHUNK_BYTES:
        events = filter(None, map(parse, reversed(tail(job.folder / EVENTS, size).splitlines())))
        if found := next((event for event in events if wanted.items() <= event.items()), None):
            return found
    return None


def started(job: Job) -> Json | None:
    """The job's `started` event."""
    with contextlib.suppress(OSError), (job.folder / EVENTS).open("rb") as file:
        first = parse(file.readline(CHUNK_BYTES))
        return first if first and first["type"] == "started" else None
    return None


class Reader:
    """Gives each event once, as the log grows. A sweep's tasks come one after another, as if it ran them itself."""

    def __init__(self, job: Job, *, from_start: bool) -> None:
        self._own, self._has_started = _Log(job, from_start=from_start), not from_start
        self._tasks = [(task, _Log(task, from_start=from_start)) for task in job.tasks()]

    def new_events(self) -> Iterator[Json]:
        while self._tasks:
            task, log = self._tasks[0]
            has_ended = task.has(RESULT)
            for event in log.new_events():
                if event["type"] == "progress" or (event["type"] == "started" and not self._has_started):
                    self._has_started = True
                    yield event
            if not has_ended:
                return
            del self._tasks[0]
        yield from self._own.new_events()


class _Log:
    def __init__(self, job: Job, *, from_start: bool) -> None:
        self._path = job.folder / EVENTS
        self._offset = 0
        if not from_start:
            with contextlib.suppress(OSError):
                self._offset = self._path.stat().st_size

    def new_events(self) -> Iterator[Json]:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                lines = file.readlines()
        except OSError:
            return
        for line in lines:
            if line.endswith(b"\n"):
                self._offset += len(line)
                if event := parse(line):
                    yield event
