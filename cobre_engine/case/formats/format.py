"""What a format supplies."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cobre_engine.case.inputs import Inputs
from cobre_engine.case.reading.folder import Folder
from cobre_engine.case.report import Report
from cobre_engine.case.resolved import NegativeInflow
from cobre_engine.case.resolving.resolvers import Resolvers
from cobre_engine.case.schema.files import InputFile
from cobre_engine.errors import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    files: Mapping[str, InputFile]  # by name, in the format's own spelling
    read: Callable[[Folder, Mapping[str, Any], Report], Inputs]  # given the overrides; the result is in native terms
    check_initial: Callable[[Inputs], None]
    resolvers: Resolvers
    negative_inflow: Mapping[str, NegativeInflow]  # by method
    settings: Mapping[str, str] = field(default_factory=dict)  # a native key of config.json to the format's own
    spellings: Mapping[str, str] = field(default_factory=dict)  # the same for the other files and their fields

    def setting(self, native_key: str) -> str:
        """The dotted key that an override needs in this format."""
        return self.settings.get(native_key, native_key)

    def respelled(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """Shared checks speak of native names. These are the same diagnostics with the names that the case has."""
        names = {**self.spellings, **self.settings}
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


_ABOUT_THE_KEY_ITSELF = ("is not a known key.", "is not supported.", "is not a known column.", "was not read.")
