"""Finding what a caller names, and refusing an argument with the nearest choices."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from typing import Any

from cobre_engine.errors import CallError, Diagnostic, Kind

MOST_CHOICES = 12


def refusal(field: str, message: str, remedy: str) -> CallError:
    """The error for a wrong argument."""
    return CallError.of(Kind.INVALID_ARGUMENT, message, remedy, field=field)


def shown(value: object) -> str:
    """A caller's value, short enough for a message."""
    short = reprlib.Repr()
    short.maxstring = 80
    return short.repr(value)


def unknown_name(what: str, name: str, known: Iterable[str], **where: Any) -> Diagnostic:
    """For a name from a short, fixed list, all of which the remedy gives."""
    known = list(known)
    close = difflib.get_close_matches(name[:100], known, n=1) or [other for other in known if name in other][:1]
    choices = f"Use one of: {', '.join(known)}." if known else "Leave it out."
    remedy = f"Did you mean '{close[0]}'? {choices}" if close else choices
    return Diagnostic(Kind.INVALID_ARGUMENT, f"There is no {what} {shown(name)}.", remedy, where)


def folded_name(name: str) -> str:
    """Without case, accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def as_id(given: object) -> int | None:
    """The whole number that a value is or spells, if any."""
    if isinstance(given, str):
        return int(given) if re.fullmatch(r"\s*-?[0-9]{1,15}\s*", given) else None
    return given if isinstance(given, int) and not isinstance(given, bool) else None


def names_like(name: str, names: Iterable[str], noun: str, field: str) -> list[str]:
    """The name itself, else those that differ from it only in case, accents or spaces."""
    known = list(dict.fromkeys(names))
    folded = {other: folded_name(other) for other in known}
    if found := [name] if name in folded else [other for other in known if folded[other] == folded_name(name)]:
        return found
    text = folded_name(name[:100])
    close = difflib.get_close_matches(text, folded.values(), n=3)
    near = [other for other in known if folded[other] in close or text in folded[other]]
    lead = "Did you mean" if near else "Use an id, or a name such as"
    choices = ", ".join(map(shown, (near or known)[:MOST_CHOICES]))
    raise refusal(field, f"No {noun} is named {shown(name)}.", f"{lead} {choices}{'?' if near else '.'}")
