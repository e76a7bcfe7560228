"""The three formats of a case. Each is read into the same `Case`."""

from cobre_engine.case.formats.detection import detect_format
from cobre_engine.case.formats.format import Format
from cobre_engine.case.formats.registry import FORMATS

__all__ = ["FORMATS", "Format", "detect_format"]
