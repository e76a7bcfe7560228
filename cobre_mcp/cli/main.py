"""The entry points. They import little, so that a signal is already caught while the rest loads."""

import gc
import sys
import threading
from typing import NoReturn

from cobre_mcp.cli.signals import stop_on_signals
from cobre_mcp.framework.startup import start_quickly


def main() -> NoReturn:
    _run(sys.argv[1:])


def serve() -> NoReturn:
    _run(["serve", *sys.argv[1:]])


def _run(words: list[str]) -> NoReturn:
    stop = threading.Event()
    stop_on_signals(stop)
    start_quickly(reads_decks="import" in words or "serve" in words)
    from cobre_mcp.cli.command import run_command

    exit_code = run_command(words, stop)
    gc.freeze()  # the collections at exit take a sixth of a small run
    sys.exit(exit_code)
