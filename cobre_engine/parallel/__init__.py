"""Work spread over threads and MPI ranks. These names are for `cobre_mcp`."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.parallel.launcher import INSTALL_MPI, Launch, is_launch_variable, launch
    from cobre_engine.parallel.mpi import MpiWorkers

__all__ = ["INSTALL_MPI", "Launch", "MpiWorkers", "is_launch_variable", "launch"]
__getattr__ = lazy_exports(
    __name__, {"launcher": ["INSTALL_MPI", "Launch", "is_launch_variable", "launch"], "mpi": ["MpiWorkers"]}
)
