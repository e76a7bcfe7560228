"""A file's text, which goes back to bytes as it came: encoding, byte-order mark and line ends."""

import re
from contextlib import suppress
from dataclasses import dataclass

from cobre_engine.case.io.text import decode

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class Text:
    body: str
    encoding: str = "utf-8"
    before: str = ""  # byte-order marks
    after: str = ""  # DOS end-of-file marks

    @classmethod
    def of(cls, data: bytes) -> "Text":
        meant = decode(data)
        for encoding in _ENCODINGS:
            with suppress(UnicodeDecodeError):
                whole = data.decode(encoding)
                unmarked = whole.lstrip("\ufeff")
                body = unmarked.rstrip("\x1a")
                if LINE_END.sub("\n", body) == meant:
                    return cls(body, encoding, whole[: len(whole) - len(unmarked)], unmarked[len(body) :])
        return cls(meant.replace("\n", "\r\n") if b"\r\n" in data else meant)  # UTF-8 with stray letters

    @property
    def line_end(self) -> str:
        return found[0] if (found := LINE_END.search(self.body)) else "\n"

    def encoded(self, body: str) -> bytes:
        whole = self.before + body + self.after
        try:
            return whole.encode(self.encoding)
        except UnicodeEncodeError:
            return whole.encode("utf-8", "backslashreplace")
