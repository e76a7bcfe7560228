"""Fits an envelope into what a client accepts, and says what was left out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import orjson

from cobre_engine import Diagnostic
from cobre_mcp.framework.call import Outcome
from cobre_mcp.framework.definition import Operation
from cobre_mcp.framework.envelope import Json, compact, diagnostic_json

MAX_CHARACTERS = 20_000
_CHARACTERS_BEFORE_NOTICE = MAX_CHARACTERS - 1_200  # what remains is for the notice
_DIAGNOSTICS_SHARE = 6_000  # beside data, errors and warnings each keep this much
_LONGEST_DIAGNOSTIC = 4_000
_MOST_TRIMS = 400
_SEE_ALL = "Mend what is listed and call again for the others; the `cobre` command lists them all."


def fit_reply(name: str, operation: Operation[Any, Any], outcome: Outcome) -> Json:
    """The envelope within `MAX_CHARACTERS`."""
    whole = outcome.envelope(name)
    if _size(whole) <= MAX_CHARACTERS:
        return whole
    truncation = _Truncation()
    if whole["data"] is not None:
        for key in "errors", "warnings":
            whole[key] = truncation.diagnostics(key, whole[key], _DIAGNOSTICS_SHARE)
        room = _CHARACTERS_BEFORE_NOTICE - _size({**whole, "data": None})
        whole["data"] = truncation.data(operation, outcome, room)
    else:
        share = _DIAGNOSTICS_SHARE // 2 if whole["errors"] else _CHARACTERS_BEFORE_NOTICE - 500
        whole["warnings"] = truncation.diagnostics("warnings", whole["warnings"], share)
        whole["errors"] = truncation.diagnostics(
            "errors", whole["errors"], _CHARACTERS_BEFORE_NOTICE - _size({**whole, "errors": []})
        )
    whole["warnings"].append(diagnostic_json(truncation.notice(operation.rest)))
    whole["summary"]["warning_count"] += 1
    return whole


class _Truncation:
    def __init__(self) -> None:
        self._places: dict[str, None] = {}

    def notice(self, rest: str) -> Diagnostic:
        places = [place[:60] for place in self._places][:8]
        message = f"This reply was cut to fit {MAX_CHARACTERS:,} characters."
        of_data = any(place.startswith("data") for place in self._places)
        return Diagnostic("ReplyTruncated", message, rest if of_data else _SEE_ALL, {"cut": places})

    def diagnostics(self, key: str, items: list[Json], room: int) -> list[Json]:
        """The first ones that fit, and always one."""
        kept: list[Json] = []
        for item in items:
            if not self._trim(item, key, _LONGEST_DIAGNOSTIC):
                item |= {"context": {}, "message": item["message"][:200], "suggestion": _SEE_ALL}
            room -= _size(item) + 1
            if room < 0 and kept:
                self._places[key] = None
                break
            kept.append(item)
        return kept

    def data(self, operation: Operation[Any, Any], outcome: Outcome, room: int) -> Json | None:
        data: Json = outcome.envelope("")["data"]
        while _size(data) > room and operation.cut and (smaller := operation.cut(outcome.request, outcome.reply.data)):
            outcome = replace(outcome, reply=replace(outcome.reply, data=smaller))
            before, data = data, outcome.envelope("")["data"]
            self._places["data"] = None
            if data == before:
                break
        if self._trim(data, "data", room):
            return data
        self._places["data"] = None
        return None

    def _trim(self, value: Json, name: str, room: int) -> bool:
        """Shorten the largest list or text until the value fits; False if that cannot do it."""
        for _ in range(_MOST_TRIMS):
            if (excess := _size(value) - room) <= 0:
                return True
            if not (parts := list(_shrinkable(value, name))):
                break
            size, place, holder, key = max(parts, key=lambda part: part[0])
            if size * _MOST_TRIMS < 4 * excess:
                break
            kept = max(1, int(len(holder[key]) * max(0.5 if size < 4 * room else 0.1, 1 - excess / size)) - 1)
            holder[key] = holder[key][:kept] + "…" if isinstance(holder[key], str) else holder[key][:kept]
            self._places[place] = None
        return False


def _shrinkable(holder: Any, place: str) -> Iterator[tuple[int, str, Any, Any]]:
    """The outermost ones only, so that a table loses whole rows."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if (isinstance(value, list) and len(value) > 1) or (isinstance(value, str) and len(value) > 300):
            yield len(orjson.dumps(value)), f"{place}.{key}", holder, key
        elif isinstance(value, dict | list):
            yield from _shrinkable(value, f"{place}.{key}")


def _size(value: Any) -> int:
    return len(compact(value))
