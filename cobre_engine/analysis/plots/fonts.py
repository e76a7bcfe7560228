"""Fonts for the names that the usual one has no letters for."""

import contextlib
from collections.abc import Iterator
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from cobre_engine.errors import Diagnostic

MISSING_GLYPHS = "MissingGlyphs"
_LISTED = 5


def fit_fonts(figure: Figure) -> list[Diagnostic]:
    """Give each text the installed fonts that it needs. Answers with a warning if some letters are in none."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = frozenset(letter for text in texts for letter in text.get_text() if letter.isprintable())
    families, missing = _covering(_lacking(font_manager.findfont(font_manager.FontProperties()), letters))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if not (names := list(dict.fromkeys(text.get_text() for text in texts if missing & set(text.get_text())))):
        return []
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    message = f"No installed font has all the letters of {', '.join(names[:_LISTED])}{more}, so they appear as boxes."
    remedy = "Install a font for that script, such as Noto Sans CJK for Chinese, and draw again."
    return [Diagnostic(MISSING_GLYPHS, message, remedy, {"names": names[:_LISTED]})]


def _covering(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Font families that have these letters, and the letters that none has."""
    families = []
    for family, path in _installed() if letters else ():
        if (rest := _lacking(path, letters)) != letters:
            families.append(family)
        if not (letters := rest):
            break
    return families, letters


def _installed() -> Iterator[tuple[str, str]]:
    """Each family with the file that Matplotlib would draw it from. Its list is cached, and may lack newer fonts."""
    manager = font_manager.fontManager
    yield from _families()
    if newer := set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        for path in sorted(newer):
            with contextlib.suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
                manager.addfont(path)
        yield from _families()


def _families() -> Iterator[tuple[str, str]]:
    # Last Resort has a box for every letter.
    fonts = (font for font in font_manager.fontManager.ttflist if not font.name.startswith("Last Resort"))
    upright = (font for font in fonts if font.style == "normal")
    files: dict[str, str] = {}
    for font in sorted(upright, key=lambda f: ("Sans" not in f.name, f.name, f.weight not in (400, "normal"), f.fname)):
        files.setdefault(font.name, font.fname)
    yield from files.items()


@lru_cache(maxsize=4096)
def _lacking(path: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since it was listed
        return letters
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))
