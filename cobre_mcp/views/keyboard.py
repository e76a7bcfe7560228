"""Single keys from the terminal, without waiting for them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cobre_engine.host import wait_for_input

STDIN = 0
_NAMES = {"\r": "enter", "\n": "enter", "\x1b": "escape", "\x7f": "backspace", "\b": "backspace"}
_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}


@contextmanager
def keyboard() -> Iterator[Callable[[], list[str]] | None]:
    """A function that gives the keys pressed since its last call. None unless this process has the terminal."""
    if not (os.isatty(STDIN) and sys.stdout.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        def pressed() -> list[str]:
            keys = []
            while msvcrt.kbhit():
                key = msvcrt.getwch()
                keys.append(_WINDOWS_ARROWS.get(msvcrt.getwch(), "") if key in "\x00\xe0" else _NAMES.get(key, key))
            return keys

        yield pressed
    else:
        import termios
        import tty

        try:
            before = termios.tcgetattr(STDIN) if os.tcgetpgrp(STDIN) == os.getpgrp() else None
        except (OSError, termios.error):
            before = None
        if before is None:  # in the background, a read would stop the process
            yield None
            return
        tty.setcbreak(STDIN)
        try:
            yield _pressed
        finally:
            with suppress(termios.error):
                termios.tcsetattr(STDIN, termios.TCSAFLUSH, before)


def _pressed() -> list[str]:
    typed = os.read(STDIN, 1024).decode(errors="ignore") if wait_for_input(STDIN, 0) else ""
    sequences = re.findall(r"\x1b[\[O][0-9;]*[A-Za-z~]|.", typed, re.DOTALL)
    return [_ARROWS.get(key[-1], "") if len(key) > 1 else _NAMES.get(key, key) for key in sequences]
