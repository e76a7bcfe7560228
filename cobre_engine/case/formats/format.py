"""What a format supplies."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cobre_engine.case.constraints.rows import RowResolver
from cobre_engine.case.io.folder import Folder
from cobre_engine.case.resolved import Case
from cobre_engine.case.spelling import respelled
from cobre_engine.case.uncertainty.resolved import Uncertainty
from cobre_engine.errors import Diagnostic
from cobre_engine.inputs.files import InputFile
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Report
from cobre_engine.inputs.seasons import Seasons
from cobre_engine.model.family import Family


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    files: Mapping[str, InputFile]  # by name, in the format's own spelling
    read: Callable[[Folder, Mapping[str, Any], Report], Inputs]  # given the overrides; the result is in native terms
    check_initial: Callable[[Inputs], None]
    families: Mapping[str, Family[Any, Any]]  # with this format's own rules where it has any
    seasons: Callable[[Inputs], Seasons]
    # In two steps, so that expressions are checked even when the stages have faults.
    generic_rows: Callable[[Inputs], RowResolver]
    uncertainty: Callable[[Grid, Seasons | None], Uncertainty]
    advise: Callable[[Inputs, Case], None] = lambda inputs, case: None  # adds its own warnings
    settings: Mapping[str, str] = field(default_factory=dict)  # a native key of config.json to the format's own
    spellings: Mapping[str, str] = field(default_factory=dict)  # the same for the other files and their fields

    def setting(self, native_key: str) -> str:
        """The dotted key that an override needs in this format."""
        return self.settings.get(native_key, native_key)

    def respelled(self, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
        """The same diagnostics with this format's names."""
        return respelled(diagnostics, {**self.spellings, **self.settings})
