"""A run's progress on stderr: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cobre_mcp.framework.progress import Position, position, start_line
from cobre_mcp.views.terminal import console

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

LOG_INTERVAL_SECONDS = 10


class ProgressDisplay:
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bars: Progress | None = None
        self._tasks: dict[str, TaskID] = {}
        self._next_line: dict[str, float] = {}

    def show(self, event: Mapping[str, Any]) -> None:
        if event["type"] == "started":
            self._console.print(start_line(event), soft_wrap=True)
        elif now := position(event):
            (self._draw if self._console.is_interactive else self._log)(now)

    def close(self) -> None:
        if self._bars:
            self._bars.stop()

    def _log(self, now: Position) -> None:
        if now.done == now.total or time.monotonic() >= self._next_line.get(now.phase, 0):
            self._next_line[now.phase] = time.monotonic() + LOG_INTERVAL_SECONDS
            self._console.print(str(now), soft_wrap=True)

    def _draw(self, now: Position) -> None:
        from rich.markup import escape

        self._bars = self._bars or self._start_bars()
        if now.phase not in self._tasks:
            self._tasks[now.phase] = self._bars.add_task(now.phase, total=now.total, count="", detail="")
        detail = escape(f"{now.variant}  {now.detail}" if now.variant else now.detail)
        self._bars.update(
            self._tasks[now.phase], completed=now.done, total=now.total, count=now.fraction, detail=detail
        )

    def _start_bars(self) -> "Progress":
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        columns = BarColumn(16), "{task.fields[count]}", TimeElapsedColumn(), "{task.fields[detail]}"
        bars = Progress("{task.description}", *columns, console=self._console, refresh_per_second=4)
        bars.start()
        return bars
