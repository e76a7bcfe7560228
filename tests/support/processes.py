"""Real launchers, and waiting for what other processes do."""

import contextlib
import ctypes.util
import os
import shutil
import subprocess
import sysconfig
import time
from pathlib import Path

import pytest

GFORKER = Path(sysconfig.get_path("scripts")) / "mpiexec.gforker"
needs_mpi = pytest.mark.skipif(not GFORKER.exists(), reason="no MPI runtime: pip install 'cobre-mcp[mpi]'")


def mpiexec(ranks):
    """It opens no network port."""
    return ["env", "UCX_TLS=self,sm", str(GFORKER), "-n", str(ranks)]


def open_mpi():
    """Debian's launcher in a network of its own, as it listens on every interface, and the variables that it needs."""
    launcher, library = shutil.which("mpiexec.openmpi"), ctypes.util.find_library("mpi")
    if not (launcher and library) or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        reason = "Open MPI's tests need root, and apt-get install openmpi-bin iproute2"
        (pytest.fail if os.environ.get("COBRE_REQUIRE_SLURM") else pytest.skip)(reason)
    words = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", launcher, "--allow-run-as-root"]
    return words, {"MPI4PY_LIBMPI": library, "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}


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
