"""What an MPI launcher has told this process. It never loads MPI."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from cobre_engine.host.os_calls import terminal_and_environment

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
    if _is_typed_in_a_step():
        return None
    for names in _RANK_AND_SIZE:
        rank, ranks = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and ranks.isdecimal():
            return Launch(int(rank), int(ranks)) if int(ranks) > 1 else None
    rank = os.environ.get("PMIX_RANK") or os.environ.get("PMI_ID", "")
    return Launch(int(rank), None) if rank.isdecimal() else None


def is_launch_variable(name: str) -> bool:
    """Whether it describes one rank of one launch, and is not a user's setting."""
    return name.startswith(("PMI_", "PMIX_", "OMPI_COMM_WORLD_")) and not name.startswith("PMIX_MCA_")


def _is_typed_in_a_step() -> bool:
    """The shell of `srun --pty` is the first task of a step, and a command in it inherits that rank without being one.

    So does whatever a launcher starts from that shell, but with other launch variables, or as a task with no terminal.
    """
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0" or task == str(os.getpid()):
        return False
    has_terminal, shells = terminal_and_environment(task) or (True, {})
    return has_terminal and _launch_variables(os.environ) == _launch_variables(shells)


def _launch_variables(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if is_launch_variable(name)}
