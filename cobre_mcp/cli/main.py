"""The entry points. They import little, so that a signal is already caught while the rest loads."""

import gc
import os
import sys
import threading
from typing import NoReturn

from cobre_mcp.cli.signals import stop_on_signals


def main() -> NoReturn:
    _run(sys.argv[1:])


def serve() -> NoReturn:
    _run(["serve", *sys.argv[1:]])


def _run(words: list[str]) -> NoReturn:
    stop = threading.Event()
    stop_on_signals(stop)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine uses one; starting more only costs time
    gc.set_threshold(20_000)  # imports make many objects and no garbage
    from cobre_mcp.cli.command import run_command

    exit_code = run_command(words, stop)
    gc.freeze()  # the collections at exit take a sixth of a small run
    sys.exit(exit_code)
