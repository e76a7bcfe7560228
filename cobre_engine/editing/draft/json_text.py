"""Writes a changed document over its old text, so that whatever did not change keeps its layout and spelling."""

import json
import re
from collections import defaultdict, deque
from itertools import pairwise
from typing import Any, NamedTuple

from cobre_engine.case.io.json_file import Flaw
from cobre_engine.editing.draft.text import Text

_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder()


class _Member(NamedTuple):
    key: str | None  # None in a list
    start: int
    value_start: int
    end: int


def fingerprint(value: Any) -> str:
    """Unlike `==`, it tells 1 from true, and takes NaN for itself."""
    return json.dumps(value, default=lambda flaw: "(a repeated key)")


def rewritten(text: Text, old: Any, new: Any) -> bytes:
    """`text`, which parses as `old`, changed as little as it can be to hold `new`."""
    writer = _Writer(text)
    start, end = writer.skip(0), len(text.body.rstrip())
    return text.encoded(text.body[:start] + writer.value(old, new, start, end) + text.body[end:])


def fresh(document: Any) -> bytes:
    """A document as a new file."""
    return (json.dumps(document, indent=2, ensure_ascii=False) + "\n").encode()


class _Writer:
    def __init__(self, text: Text) -> None:
        self.body = text.body
        self.is_ascii = text.encoding == "cp1252"
        self.step = found[1] if (found := re.search(r"[\r\n]([ \t]+)\S", self.body)) else "  "

    def skip(self, position: int) -> int:
        return _SPACE.match(self.body, position).end()  # type: ignore[union-attr]

    def value(self, old: Any, new: Any, start: int, end: int) -> str:
        if isinstance(new, Flaw) or fingerprint(old) == fingerprint(new):
            return self.body[start:end]
        if not (old and new and isinstance(old, dict | list) and type(old) is type(new)):
            return self._dumped(new, "")
        members = self._members(start)
        opening, closing = self.body[start : members[0].start], self.body[members[-1].end : end]
        gap = self.body[members[0].end : members[1].start] if len(members) > 1 else "," + (opening[1:] or " ")
        first = members[0]
        margin = gap[1:] if len(self.body[first.start : first.end].splitlines()) > 1 else ""
        parts = (self._object if isinstance(new, dict) else self._list)(old, new, members, margin)
        gaps = {after.start: self.body[before.end : after.start] for before, after in pairwise(members)}
        rest = "".join(gaps.get(start, gap) + part for start, part in parts[1:])
        return opening + parts[0][1] + rest + closing

    def _members(self, start: int) -> list[_Member]:
        members, position = [], start
        while self.body[position] not in "]}":
            key, value_start = None, (begin := self.skip(position + 1))
            if self.body[start] == "{":
                key, position = _DECODER.raw_decode(self.body, begin)
                value_start = self.skip(self.skip(position) + 1)
            _, end = _DECODER.raw_decode(self.body, value_start)
            members.append(_Member(key, begin, value_start, end))
            position = self.skip(end)
        return members

    def _kept(self, member: _Member, old: Any, new: Any) -> tuple[int, str]:
        value = self.value(old, new, member.value_start, member.end)
        return member.start, self.body[member.start : member.value_start] + value

    def _object(self, old: Any, new: Any, members: list[_Member], margin: str) -> list[tuple[int, str]]:
        parts, seen = [], set()
        for member in members:
            if member.key in new and (member.key not in seen or isinstance(new[member.key], Flaw)):
                parts.append(self._kept(member, old[member.key], new[member.key]))
                seen.add(member.key)
        added = [key for key in new if key not in seen]
        return parts + [(-1, f"{self._dumped(key, '')}: {self._dumped(new[key], margin)}") for key in added]

    def _list(self, old: Any, new: Any, members: list[_Member], margin: str) -> list[tuple[int, str]]:
        return [
            (-1, self._dumped(item, margin)) if at is None else self._kept(members[at], old[at], item)
            for item, at in zip(new, origins(old, new), strict=True)
        ]

    def _dumped(self, value: Any, margin: str) -> str:
        """Over several lines if its neighbours are: `margin` is then their line end and indent."""
        is_spread = margin.lstrip(" \t").startswith(("\r", "\n"))
        text = json.dumps(value, ensure_ascii=self.is_ascii, indent=self.step if is_spread else None, default=_no_value)
        return text.replace("\n", margin)


def _no_value(flaw: Flaw) -> None:
    """A repeated key has no one value to carry to another place."""


def origins(old: list[Any], new: list[Any]) -> list[int | None]:
    """For each new item, the old one that it is, or was made from."""
    found: list[int | None] = [None] * len(new)
    for identity in (fingerprint, _identity):
        free: dict[str, deque[int]] = defaultdict(deque)
        for at in sorted(set(range(len(old))).difference(found)):
            free[identity(old[at])].append(at)
        for position, item in enumerate(new):
            if found[position] is None and (same := free[identity(item)]):
                found[position] = same.popleft()
    return found


def _identity(item: Any) -> str:
    if not isinstance(item, dict):
        return ""
    keys = ["id"] if "id" in item else sorted(key for key in item if key.endswith("_id"))
    return fingerprint([item[key] for key in keys])
