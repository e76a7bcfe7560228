"""Real launchers, and waiting for what other processes do."""

import contextlib
import sysconfig
import time
from pathlib import Path

import pytest

GFORKER = Path(sysconfig.get_path("scripts")) / "mpiexec.gforker"
needs_mpi = pytest.mark.skipif(not GFORKER.exists(), reason="no MPI runtime: pip install 'cobre-mcp[mpi]'")


def mpiexec(ranks):
    """It opens no network port."""
    return ["env", "UCX_TLS=self,sm", str(GFORKER), "-n", str(ranks)]


def until(look, seconds=120):
    """The first true answer of `look`. The deadline is only against a hang."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def processes_naming(path):
    """The live processes with this path in their command line: id to words."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            words = (entry / "cmdline").read_bytes().decode(errors="replace").split("\0")
            if any(str(path) in word for word in words):
                found[int(entry.name)] = words
    return found
