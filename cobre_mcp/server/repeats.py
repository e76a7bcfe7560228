"""A client gets a warning in full once, and then in brief."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from mcp.server.context import ServerRequestContext

from cobre_engine import Diagnostic
from cobre_mcp.framework.call import Outcome
from cobre_mcp.framework.envelope import Json, compact, diagnostic_json

BRIEF_CHARACTERS = 48
MOST_CLIENTS = 256
IN_FULL = "Repeated warnings are shortened. full_warnings, of validate or report, gives them whole again."


class ToldWarnings:
    """Those that one client has had in full."""

    def __init__(self) -> None:
        self._told: set[int] = set()

    def in_brief(self, outcome: Outcome) -> Outcome:
        """Each keeps its kind, its place in the list and the start of its message."""
        if getattr(outcome.request, "full_warnings", False):
            self._told.clear()
        whole = outcome.reply.warnings
        told = [at for at, warning in enumerate(whole) if hash(compact(diagnostic_json(warning))) in self._told]
        brief = list(whole)
        for at in told:
            start = whole[at].message[:BRIEF_CHARACTERS].rstrip() + "…" * (len(whole[at].message) > BRIEF_CHARACTERS)
            brief[at] = Diagnostic(whole[at].kind, start, IN_FULL if at == told[-1] else None)
        return replace(outcome, reply=replace(outcome.reply, warnings=min(whole, brief, key=_size)))

    def add(self, answer: Json) -> None:
        """The warnings of an envelope that is being sent."""
        self._told.update(hash(compact(warning)) for warning in answer["warnings"])


class Clients:
    """Over HTTP a client is known by its session. Without one, it always gets warnings in full."""

    def __init__(self) -> None:
        self._told = lru_cache(MOST_CLIENTS)(lambda session: ToldWarnings())

    def told(self, request: ServerRequestContext[Any]) -> ToldWarnings:
        if request.request is None:
            return self._told(None)
        session = request.request.headers.get("mcp-session-id")
        return self._told(session) if session else ToldWarnings()


def _size(warnings: Iterable[Diagnostic]) -> int:
    return sum(len(compact(diagnostic_json(warning))) for warning in warnings)
