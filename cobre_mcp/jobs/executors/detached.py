"""The executors local and mpi: a supervisor in a session of its own, and under it the worker or the MPI launcher."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import BinaryIO, NamedTuple

from cobre_engine import Kind, RunError
from cobre_engine.host import start_detached
from cobre_engine.parallel import INSTALL_MPI
from cobre_mcp.jobs.records.folder import LOG, Job, writing
from cobre_mcp.jobs.records.record import Placement
from cobre_mcp.jobs.settings import Site

# Open MPI binds a rank to one core, which its threads then share, and refuses more ranks than cores. These are
# `--bind-to none --oversubscribe` for its versions 4 and 5. Other launchers ignore them, and an option wins over them.
OPEN_MPI_DEFAULTS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class Launcher(NamedTuple):
    words: tuple[str, ...]
    environment: dict[str, str]


def python_module(name: str, python: str | None = None) -> list[str]:
    """-P keeps the working folder, which may hold anyone's files, off the import path."""
    return [python or sys.executable, "-P", "-m", f"cobre_mcp.jobs.{name}"]


def launcher(placement: Placement, site: Site) -> Launcher:
    """What goes before the worker's command; nothing for the executor local."""
    if placement.executor == "local":
        return Launcher((), {})
    program, *options = site.mpi.launcher or (_default_mpiexec(),)
    if not (found := shutil.which(program)):
        remedy = "Correct mpi.launcher in the site settings." if site.mpi.launcher else INSTALL_MPI
        raise RunError.of(Kind.MPI_ERROR, f"The MPI launcher {program} was not found.", remedy)
    shared_memory_only = {"UCX_TLS": "self,sm"} if found.endswith(".gforker") else {}
    return Launcher((found, *options, "-n", str(placement.ranks)), OPEN_MPI_DEFAULTS | shared_memory_only)


def _default_mpiexec() -> str:
    """mpi4py loads this environment's MPI first. Its gforker stays on one machine and opens no port."""
    scripts = Path(sysconfig.get_path("scripts"))
    return next((str(path) for name in ("mpiexec.gforker", "mpiexec") if (path := scripts / name).exists()), "mpiexec")


def start(job: Job, launcher: Launcher, owner_lock: BinaryIO) -> None:
    folder = str(job.folder)
    words = [*python_module("executors.supervisor"), folder, *launcher.words, *python_module("worker"), folder]
    inherited = {name: value for name, value in os.environ.items() if name != "COBRE_REQUEUE"}
    with writing(job.folder / LOG), (job.folder / LOG).open("ab") as log:
        start_detached(words, log, launcher.environment | inherited, owner_lock)
