"""What an MPI launcher has told this process. It reads the environment alone, so it never loads MPI."""

import os
from typing import NamedTuple

INSTALL_MPI = (
    "Install an MPI runtime: `pip install 'cobre-mcp[mpi]'`, or on a cluster load its MPI module. "
    "Threads on one machine need none."
)
# A process manager's own variables come first: mpiexec inside a SLURM job starts its helpers as a step.
_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


class Launch(NamedTuple):
    rank: int
    ranks: int | None  # None when the launcher does not say


def launch() -> Launch | None:
    """None for a process that was started on its own, or as the only rank."""
    for names in _RANK_AND_SIZE:
        rank, ranks = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and ranks.isdecimal():
            return Launch(int(rank), int(ranks)) if int(ranks) > 1 else None
    rank = os.environ.get("PMIX_RANK") or os.environ.get("PMI_ID", "")
    return Launch(int(rank), None) if rank.isdecimal() else None
