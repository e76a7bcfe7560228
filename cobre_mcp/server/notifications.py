"""A run's events as MCP progress notifications."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from mcp.server.session import ServerSession

from cobre_engine import Event
from cobre_mcp.framework.envelope import Json, plain
from cobre_mcp.framework.progress import position, start_line

BACKLOG = 20  # a fast run, or the log of a long one, would flood the client


class ProgressNotifier:
    """The protocol wants a count that only rises, so simulation counts on from where training ended."""

    def __init__(self, session: ServerSession) -> None:
        self._session = session
        self._pending: deque[Event | Mapping[str, Any]] = deque(maxlen=BACKLOG)
        self._iterations = 0
        self._counts: dict[str, int] = {}
        self._sent = -1

    def add(self, event: Event | Mapping[str, Any]) -> None:
        self._pending.append(event)

    async def flush(self) -> None:
        for _ in range(len(self._pending)):
            progress, total, message = self._notification(plain(self._pending.popleft()))
            if progress > self._sent:
                self._sent = progress
                await self._session.report_progress(progress, total, message)

    def _notification(self, event: Json) -> tuple[int, int | None, str]:
        now = position(event)
        if now is None:
            return (0, None, start_line(event)) if event["type"] == "started" else (-1, None, "")
        if now.variant:  # each counts from 1 again
            self._counts[now.label] = now.done
            return sum(self._counts.values()), None, str(now)
        if now.phase == "training":
            self._iterations = now.done
            return now.done, now.total and max(now.done, now.total), str(now)
        return self._iterations + now.done, now.total and self._iterations + now.total, str(now)
