"""Events from another command's `--output-format json-lines`, on standard input."""

import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from cobre_engine import CallError, Diagnostic, Kind
from cobre_engine.host import wait_for_input
from cobre_mcp.framework.definition import Reply
from cobre_mcp.framework.envelope import Json
from cobre_mcp.jobs.records import event_log, results
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.jobs.records.results import Answer

STDIN = 0
POLL_SECONDS = 0.2
PIPE = "Pipe a run into it: `cobre run CASE --output-format json-lines | cobre watch -`."


def read_stream(on_event: Callable[[Json], None], stop: threading.Event) -> Answer:
    """The stream's own result, if it gets that far."""
    events = skipped = 0
    answer: Answer | None = None
    for line in _lines(stop):
        event = event_log.parse(line)
        if event and event["type"] in ("started", "progress", "terminated"):
            events += 1
            on_event(event)
        elif event and event["type"] == "result" and (answer := _result(event)):
            break
        else:
            skipped += bool(line.strip())
    if not (events or answer or stop.is_set()):
        raise CallError.of(Kind.INVALID_ARGUMENT, "Standard input held no events.", PIPE, field="job_id")
    notes = [Diagnostic("LinesSkipped", f"{skipped} lines were not events.", PIPE)] if skipped else []
    if answer is None:
        cut_short = Diagnostic("NoResult", "The events ended before the run's result.", "See `cobre status`.")
        answer = Reply(StudyData(), [] if stop.is_set() else [cut_short])
    return replace(answer, warnings=[*answer.warnings, *notes])


def _result(event: Json) -> Answer | None:
    try:
        return results.from_envelope(event)
    except (ValueError, TypeError, KeyError):
        return None


def _lines(stop: threading.Event) -> Iterator[bytes]:
    pending = b""
    while not stop.is_set():
        if wait_for_input(STDIN, POLL_SECONDS):
            if not (chunk := os.read(STDIN, 65536)):
                break
            *lines, pending = (pending[-event_log.CHUNK_BYTES :] + chunk).split(b"\n")
            yield from lines
    yield pending
