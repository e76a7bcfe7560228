"""TERM, INT and USR1 ask a command to stop. None of them kills it, so a repeated one cannot spoil a save."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from cobre_engine.host import ALARM_SIGNAL, STOP_SIGNALS, set_alarm, set_on_signals

GRACE_SECONDS = 1.0


def stop_on_signals(stop: threading.Event) -> None:
    set_on_signals(STOP_SIGNALS, stop)


@contextmanager
def interrupted_by(stop: threading.Event) -> Iterator[None]:
    """Raise `KeyboardInterrupt` in the block if it outlasts `stop` by a moment. For work that has nothing to save."""
    running = True

    def interrupt(number: int, frame: FrameType | None) -> None:
        if running:
            raise KeyboardInterrupt

    def arm() -> None:
        stop.wait()
        if running:
            set_alarm(GRACE_SECONDS)

    signal.signal(ALARM_SIGNAL, interrupt)
    threading.Thread(target=arm, daemon=True).start()
    try:
        yield
    finally:
        running = False
        set_alarm(0)
