"""The entry points. They import little, so that a signal is already caught while the rest loads."""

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
    from cobre_mcp.cli.command import run_command

    sys.exit(run_command(words, stop))
