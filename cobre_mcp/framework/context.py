"""What an operation knows about the call that it serves."""

import threading
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from cobre_engine import Event, refusal
from cobre_mcp.framework.confinement import Guard

Caller: TypeAlias = Literal["tool", "command"]
OutputFormat: TypeAlias = Literal["human", "json", "json-lines"]
EventSink: TypeAlias = Callable[[Event | Mapping[str, Any]], None]  # an event, or one read back from a job's log


@dataclass(frozen=True, kw_only=True)
class Context:
    caller: Caller = "command"
    emit: EventSink = lambda event: None  # safe from any thread, and does nothing once the call has answered
    stop: threading.Event = field(default_factory=threading.Event)  # a signal, or the client gave up on this call
    closing: threading.Event = field(default_factory=threading.Event)  # the server is ending
    guard: Guard = field(default_factory=Guard)
    read_only: bool = False
    executor: str = "auto"  # the server's choice for calls that name none
    output_format: OutputFormat = "json"
    show_progress: bool = False  # a person is watching, and has not asked for quiet

    def refuse_if_read_only(self, field: str) -> None:
        if self.read_only:
            message = f"{field} writes a file, and this server is read-only."
            raise refusal(field, message, f"Leave {field} out, or restart the server without --read-only.")

    def output_folders(self, folders: list[Path], field: str) -> list[Path]:
        """A list of runs, confined as a single one is."""
        return [self.guard.check_output(folder, field=field) for folder in folders]

    def path_check(self, field: str) -> Callable[[Path], Path]:
        """What the engine calls on a file that it is about to write for that argument."""

        def check(path: Path) -> Path:
            self.refuse_if_read_only(field)
            return self.guard.check(path, field=field)

        return check


ANSWER_DUE: ContextVar[float] = ContextVar("answer_due", default=float("inf"))  # by `time.monotonic`


def seconds_left() -> float:
    """Until the client of the present call gives up. A wait on another system must end before."""
    return ANSWER_DUE.get() - time.monotonic()
