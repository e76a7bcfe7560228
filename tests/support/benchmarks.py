"""The modules of benchmarks/, and the Rust solvers that it installs."""

import subprocess
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def benchmark_module(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return import_module(name)


@cache
def installed_peer(name):
    """None where it cannot be installed."""
    peer = getattr(benchmark_module("peers"), name)
    try:
        peer.install()
    except (SystemExit, subprocess.CalledProcessError):
        return None
    return peer
