"""Where a command's events and its answer go, in each output format."""

import io
import json
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from cobre_engine import Event, Kind
from cobre_engine.parallel import launch
from cobre_mcp.cli.parser import GlobalFlags
from cobre_mcp.framework.envelope import EXIT_CODES, Json, compact, envelope, plain

if TYPE_CHECKING:
    from rich.console import RenderableType

View = Callable[[Any], "RenderableType"]


class Output:
    """Prints nothing, as every rank but the first does."""

    def __init__(self, settings: GlobalFlags) -> None:
        self.settings = settings
        self.shows_progress = not (settings.quiet or settings.no_progress)
        self._lock = threading.Lock()
        self._answered = False
        self._failure: OSError | None = None

    def event(self, event: Event | Mapping[str, Any]) -> None:
        with self._lock, self._writing():  # a run goes on when its output fails
            if not self._answered:
                self._write_event(plain(event))

    def answer(self, answer: Json, view: View | None = None, data: Any = None) -> int:
        with self._lock:
            self._answered = True
            with self._writing():
                self._write_answer(answer, view, data)
        return self._exit_code(answer)

    def text(self, text: str) -> int:
        return self.answer(envelope("help", {"text": text}))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (BrokenPipeError, ConnectionResetError):  # the reader has all that it wants, as `head` has
            pass
        except OSError as error:
            self._failure = self._failure or error

    def _exit_code(self, answer: Json) -> int:
        if self._failure is None:
            return int(answer["exit_code"])
        outcome = f"failed: {answer['errors'][0]['message']!r}" if answer["errors"] else "succeeded."
        told = (
            f"error: {Kind.WRITE_FAILED}: The output is cut short: {self._failure.strerror}.\n"
            f"  Send it to a place with room. The command itself {outcome}\n"
        )
        with suppress(OSError):
            os.write(2, told.encode("ascii", "backslashreplace"))
        for stream in 1, 2:  # or Python would try what is left in its buffers again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        return int(answer["exit_code"]) or EXIT_CODES[Kind.WRITE_FAILED]

    def _write_event(self, event: Json) -> None:
        pass

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        pass


class JsonOutput(Output):
    def __init__(self, settings: GlobalFlags) -> None:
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
    def __init__(self, settings: GlobalFlags) -> None:
        from cobre_mcp.views.progress import ProgressDisplay

        super().__init__(settings)
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="ascii" if _carries_only_ascii() else None, errors="backslashreplace")
        self._progress = ProgressDisplay()

    def text(self, text: str) -> int:
        with self._writing():
            print(text, end="", flush=True)
        return self._exit_code(envelope("help", {}))

    def _write_event(self, event: Json) -> None:
        if self.shows_progress:
            with suppress(OSError):  # progress is no part of the answer
                self._progress.show(event)

    def _write_answer(self, answer: Json, view: View | None, data: Any) -> None:
        from cobre_mcp.views import terminal

        self._progress.close()
        if not self.settings.quiet:
            if answer["data"] is not None:
                with self._writing():
                    terminal.print_result(answer["data"], view and (lambda: view(data)))
            terminal.print_diagnostics("warning", answer["warnings"])
        terminal.print_diagnostics("error", answer["errors"])


def open_output(settings: GlobalFlags) -> Output:
    """Ranks after the first get one that writes nothing."""
    launched = launch()
    if (launched and launched.rank > 0) or sys.stdout is None:
        return Output(settings)
    return {"human": HumanOutput, "json": JsonOutput, "json-lines": JsonLinesOutput}[settings.output_format](settings)


def _carries_only_ascii() -> bool:
    """MPICH's gforker launcher drops a rank's output from the first other byte on."""
    return "PMI_FD" in os.environ and "MPI_LOCALNRANKS" not in os.environ and "SLURM_STEP_ID" not in os.environ
