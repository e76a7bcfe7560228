"""Pick a solver by name, importing only that one."""

from cobre_engine.errors import CallError, Kind
from cobre_engine.lp.protocol import Solver

# Below both, a study takes HiGHS a moment, and should never wait for the kernel's first compilation.
TINY_PROGRAM_SIZE = 200
TINY_SOLVES_PER_TRAJECTORY = 40


def choose_solver(
    name: str,
    program_size: int,
    solves_per_trajectory: int,
    retry_max_attempts: int = 5,
    retry_time_budget_seconds: float = 30.0,
) -> Solver:
    """`program_size` is the rows plus columns of the largest stage; "auto" looks at nothing but the two sizes."""
    if name == "auto":
        tiny = program_size < TINY_PROGRAM_SIZE and solves_per_trajectory < TINY_SOLVES_PER_TRAJECTORY
        name = "highs" if tiny else "kernel"
    if name == "highs":
        from cobre_engine.lp.highs import HighsSolver

        return HighsSolver(retry_max_attempts, retry_time_budget_seconds)
    if name == "kernel":
        from cobre_engine.lp.kernel.solver import KernelSolver

        return KernelSolver(retry_max_attempts, retry_time_budget_seconds)
    raise CallError.of(
        Kind.INVALID_ARGUMENT, f"There is no solver {name!r}.", "Use 'auto', 'highs' or 'kernel'.", argument="solver"
    )
