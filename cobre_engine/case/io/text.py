"""Bytes to text."""

import codecs
import re

from cobre_engine.errors import Kind
from cobre_engine.inputs.report import Fault

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {b"PK\x03\x04": "a workbook or archive", b"\xd0\xcf\x11\xe0": "a workbook", b"PAR1": "a Parquet file"}


def decode(data: bytes) -> str:
    """The text, with `\\n` for every line ending and without a byte-order mark."""
    if other := _OTHER_FORMATS.get(data[:4]):
        raise Fault(Kind.PARSE_ERROR, f"is {other}, not text", "Export it in the format that its name promises.")
    for encoding in _encodings(data):
        try:
            text = _not_utf8(data) if encoding == "cp1252" else data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise Fault(Kind.PARSE_ERROR, "is not text in UTF-8, UTF-16 or Windows-1252", "Save it again as UTF-8.")


def _not_utf8(data: bytes) -> str:
    """Windows-1252, unless it is mostly UTF-8 with a few letters pasted in from such a file."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(text) - len(data.decode("utf-8", "ignore"))
    if strays >= len(text) - strays - len(data.decode("ascii", "ignore")):
        return data.decode("cp1252")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:256]
    if b"\0" in start:  # UTF-16 with no mark: the high byte of an ASCII character is zero
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be",)
    return "utf-8", "cp1252"
