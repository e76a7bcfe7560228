"""Shared checks speak of native names. A diagnostic must use those that the case has."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cobre_engine.errors import Diagnostic

_ABOUT_THE_KEY_ITSELF = ("is not a known key.", "is not supported.", "is not a known column.", "was not read.")


def respelled(diagnostics: Iterable[Diagnostic], names: Mapping[str, str]) -> tuple[Diagnostic, ...]:
    """`names` maps a native file, field or setting to the case's own."""
    if not names:
        return tuple(diagnostics)
    # A name that ends a longer setting is that setting's own.
    pattern = re.compile(rf"(?<!selection\.)\b({'|'.join(map(re.escape, sorted(names, reverse=True)))})\b")

    def text(given: Any) -> Any:
        return pattern.sub(lambda match: names[match[1]], given) if isinstance(given, str) else given

    def one(found: Diagnostic) -> Diagnostic:
        if found.message.endswith(_ABOUT_THE_KEY_ITSELF):
            return found
        context = {key: text(value) if key in ("file", "field") else value for key, value in found.context.items()}
        return replace(found, message=text(found.message), suggestion=text(found.suggestion), context=context)

    return tuple(map(one, diagnostics))
