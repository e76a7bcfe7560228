"""Collects a case's faults, so that one pass finds them all and none that only follows from another.

A value whose fault has been reported is withdrawn, and reading it raises `Unusable`. That ends the one check that
needed it, and the others go on.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple, ParamSpec, TypeVar

from cobre_engine.errors import CaseError, Diagnostic, Kind
from cobre_engine.inputs.limits import Limit

MOST_ALIKE = 10  # faults of one kind in one field of one file; the rest are counted
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Unusable(Exception):
    """A value is missing or wrong, and that has been reported."""


class Fault(Exception):
    """What is wrong with a whole file or value, as a clause that follows its name."""

    def __init__(self, kind: Kind, clause: str, remedy: str, **context: Any) -> None:
        super().__init__(clause)
        self.kind, self.clause, self.remedy, self.context = kind, clause, remedy, context


class Place(NamedTuple):
    file: str
    label: str | None = None  # such as "Hydro 7 (FURNAS)"
    entity_id: int | None = None
    row: int | None = None

    @property
    def subject(self) -> str:
        return f"{self.label} in {self.file}" if self.label else self.file


class Report:
    def __init__(self) -> None:
        self._errors: dict[str, Diagnostic] = {}
        self._warnings: dict[str, Diagnostic] = {}
        self._alike: Counter[tuple[object, ...]] = Counter()
        self._last_alike: dict[tuple[object, ...], Diagnostic] = {}
        self.error_count = 0

    def error(self, kind: Kind, place: Place, field: str | None, clause: str, remedy: str, /, **context: Any) -> None:
        self.error_count += 1
        self._add(self._errors, _diagnostic(kind, place, field, clause, remedy, context))

    def warn(self, kind: str, place: Place, field: str | None, clause: str, remedy: str, /, **context: Any) -> None:
        self._add(self._warnings, _diagnostic(kind, place, field, clause, remedy, context))

    def fault(self, place: Place, field: str | None, fault: Fault) -> None:
        self.error(fault.kind, place, field, fault.clause, fault.remedy, **fault.context)

    def hold_to(self, limit: Limit, size: int, place: Place, field: str | None = None) -> None:
        if size > limit.most:
            self.error(Kind.LIMIT_EXCEEDED, place, field, limit.clause(size), limit.remedy, limit=limit.most)
            raise Unusable

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._with_counts(self._warnings)

    def has_errors_in(self, file: str) -> bool:
        return any(error.context["file"] == file for error in self._errors.values())

    def raise_errors(self) -> None:
        if self._errors:
            raise CaseError(self._with_counts(self._errors), self.warnings)

    def _add(self, found: dict[str, Diagnostic], new: Diagnostic) -> None:
        if new.message in found:
            return
        group = (found is self._errors, new.kind, new.context["file"], re.sub(r"\d+", "", new.context.get("field", "")))
        self._alike[group] += 1
        if self._alike[group] <= MOST_ALIKE:
            found[new.message] = self._last_alike[group] = new

    def _with_counts(self, found: dict[str, Diagnostic]) -> tuple[Diagnostic, ...]:
        more = {self._last_alike[group].message: count - MOST_ALIKE for group, count in self._alike.items()}
        return tuple(
            replace(one, message=f"{text} At least {more[text]} more are like it.") if more.get(text, 0) > 0 else one
            for text, one in found.items()
        )


def _diagnostic(
    kind: str, place: Place, field: str | None, clause: str, remedy: str, more: dict[str, Any]
) -> Diagnostic:
    field = field and _encodable(field[:200])
    context = {"file": _encodable(place.file), "entity_id": place.entity_id, "row": place.row, "field": field} | more
    message = f"{place.subject}: `{field}` {clause}." if field else f"{place.subject} {clause}."
    return Diagnostic(
        kind, _encodable(message), _encodable(remedy), {k: v for k, v in context.items() if v is not None}
    )


def _encodable(text: str) -> str:
    """JSON escapes and file names can hold lone surrogates, which no output could carry."""
    return text.encode("utf-8", "backslashreplace").decode()


def attempt(step: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result | None:
    """The step's result, or None if it needed a value that is unusable."""
    with suppress(Unusable):
        return step(*args, **kwargs)
    return None


def needed(result: _Result | None) -> _Result:
    """The result of an earlier `attempt`, for a step that cannot do without it."""
    if result is None:
        raise Unusable
    return result


def require(limit: Limit, size: int) -> None:
    if size > limit.most:
        raise Fault(Kind.LIMIT_EXCEEDED, limit.clause(size), limit.remedy, limit=limit.most)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower_case = {option.lower(): option for option in known}
    matches = get_close_matches(name[:100].strip().lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def choices(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    options = list(known)
    near = nearest(name, options)
    return f"Did you mean `{near}`?" if near else f"Use one of {listed((f'`{o}`' for o in options), most=30)}."


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(value, str) else text
