"""Where a command's events and its answer go, in each output format."""

import io
import json
import os
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cobre_engine.events import Event
from cobre_engine.parallel.launch import launch
from cobre_mcp.cli.parser import Globals
from cobre_mcp.framework.envelope import Json, compact, envelope, plain

if TYPE_CHECKING:
    from rich.console import RenderableType

View = Callable[[Any], "RenderableType"]


class Output:
    """Prints nothing, as every rank but the first does."""

    def __init__(self, settings: Globals) -> None:
        self.settings = settings
        self.shows_progress = not (settings.quiet or settings.no_progress)
        self._lock = threading.Lock()
        self._answered = False

    def event(self, event: Event | Mapping[str, Any]) -> None:
        with self._lock, suppress(OSError):  # a run goes on when its reader has gone
            if not self._answered:
                self._write_event(plain(event))

    def answer(self, answer: Json, view: View | None = None, data: Any = None) -> int:
        with self._lock, suppress(OSError):
            self._answered = True
            self._write_answer(answer, view, data)
        return int(answer["exit_code"])

    def text(self, text: str) -> int:
        return self.answer(envelope("help", {"text": text}))

    def _write_event(self, event: Json) -> None:
        pass

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        pass


class JsonOutput(Output):
    def __init__(self, settings: Globals) -> None:
        super().__init__(settings)
        self._stdout = os.dup(1)
        os.dup2(2, 1)  # whatever a library or a child process prints goes to stderr

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        self._write_line(answer)

    def _write_line(self, value: Json) -> None:
        text = json.dumps(value, separators=(",", ":")) if _carries_only_ascii() else compact(value)
        line = memoryview(f"{text}\n".encode())
        while line:
            line = line[os.write(self._stdout, line) :]


class JsonLinesOutput(JsonOutput):
    def _write_event(self, event: Json) -> None:
        if self.shows_progress or not (self.settings.quiet or event["type"] == "progress"):
            self._write_line({"type": event["type"], **event})

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        self._write_line({"type": "result", **answer})


class HumanOutput(Output):
    def __init__(self, settings: Globals) -> None:
        from cobre_mcp.views.progress import ProgressDisplay

        super().__init__(settings)
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="ascii" if _carries_only_ascii() else None, errors="backslashreplace")
        self._progress = ProgressDisplay()

    def text(self, text: str) -> int:
        with suppress(OSError):
            print(text, end="", flush=True)
        return 0

    def _write_event(self, event: Json) -> None:
        if self.shows_progress:
            self._progress.show(event)

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        from cobre_mcp.views import terminal

        self._progress.close()
        if not self.settings.quiet:
            if answer["data"] is not None:
                terminal.print_result(answer["data"], view and (lambda: view(data)))
            terminal.print_diagnostics("warning", answer["warnings"])
        terminal.print_diagnostics("error", answer["errors"])


def open_output(settings: Globals) -> Output:
    launched = launch()
    if (launched and launched.rank > 0) or sys.stdout is None:
        return Output(settings)
    return {"human": HumanOutput, "json": JsonOutput, "json-lines": JsonLinesOutput}[settings.output_format](settings)


def _carries_only_ascii() -> bool:
    """MPICH's gforker launcher drops a rank's output from the first other byte on."""
    return "PMI_FD" in os.environ and "MPI_LOCALNRANKS" not in os.environ and "SLURM_STEP_ID" not in os.environ
