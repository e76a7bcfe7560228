"""What a format supplies."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cobre_engine.case.inputs import Inputs
from cobre_engine.case.reading.folder import Folder
from cobre_engine.case.report import Report
from cobre_engine.case.resolved import Case, NegativeInflow
from cobre_engine.case.resolving.resolvers import Resolvers
from cobre_engine.case.schema.files import InputFile
from cobre_engine.case.spelling import respelled
from cobre_engine.errors import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    files: Mapping[str, InputFile]  # by name, in the format's own spelling
    read: Callable[[Folder, Mapping[str, Any], Report], Inputs]  # given the overrides; the result is in native terms
    check_initial: Callable[[Inputs], None]
    resolvers: Resolvers
    negative_inflow: Mapping[str, NegativeInflow]  # by method
    advise: Callable[[Inputs, Case], None] = lambda inputs, case: None  # adds its own warnings
    settings: Mapping[str, str] = field(default_factory=dict)  # a native key of config.json to the format's own
    spellings: Mapping[str, str] = field(default_factory=dict)  # the same for the other files and their fields

    def setting(self, native_key: str) -> str:
        """The dotted key that an override needs in this format."""
        return self.settings.get(native_key, native_key)

    def respelled(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """The same diagnostics with this format's names."""
        return respelled(diagnostics, {**self.spellings, **self.settings})
