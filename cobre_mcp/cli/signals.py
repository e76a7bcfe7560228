"""TERM, INT and USR1 ask a command to stop. None of them kills it, so a repeated one cannot spoil a save."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGUSR1") if hasattr(signal, name)]
GRACE_SECONDS = 1.0


def stop_on_signals(stop: threading.Event) -> None:
    # The interrupted code may hold the event's lock, so another thread sets it.
    for number in SIGNALS:
        signal.signal(number, lambda *_: _thread.start_new_thread(stop.set, ()))


@contextmanager
def interrupted_by(stop: threading.Event) -> Iterator[None]:
    """Raise `KeyboardInterrupt` in the block if it outlasts `stop` by a moment. For work that has nothing to save."""
    if not hasattr(signal, "setitimer"):
        yield
        return
    running = True

    def interrupt(number: int, frame: FrameType | None) -> None:
        if running:
            raise KeyboardInterrupt

    def arm() -> None:
        stop.wait()
        if running:
            signal.setitimer(signal.ITIMER_REAL, GRACE_SECONDS)

    signal.signal(signal.SIGALRM, interrupt)
    threading.Thread(target=arm, daemon=True).start()
    try:
        yield
    finally:
        running = False
        signal.setitimer(signal.ITIMER_REAL, 0)
