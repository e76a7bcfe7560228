"""The three formats of a case. Each is read into the same `Case`."""

from collections.abc import Iterable
from dataclasses import replace

from cobre_engine.case.formats.detection import detect_format
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.registry import FORMATS
from cobre_engine.errors import Diagnostic

__all__ = ["FORMATS", "Format", "detect_format", "with_own_settings"]


def with_own_settings(case_format: str, diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """A run names settings by their native keys, which a case of a later format refuses as overrides."""
    return replace(FORMATS[case_format], spellings={}).respelled(diagnostics)
