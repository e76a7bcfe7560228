"""Pick a solver by name, importing only that one."""

from cobre_engine.errors import CallError, Kind
from cobre_engine.lp.protocol import Solver

# Below this product of the two sizes HiGHS trains in seconds: sooner than the kernel's first compilation.
SMALL_STUDY = 15_000


def choose_solver(
    name: str,
    program_size: int,
    solves_per_trajectory: int,
    retry_max_attempts: int = 5,
    retry_time_budget_seconds: float = 30.0,
) -> Solver:
    """`program_size` is the rows plus columns of the largest stage; "auto" looks at nothing but the two sizes."""
    if name == "auto":
        name = "highs" if program_size * solves_per_trajectory < SMALL_STUDY else "kernel"
    if name == "highs":
        from cobre_engine.lp.highs import HighsSolver

        return HighsSolver(retry_max_attempts, retry_time_budget_seconds)
    if name == "kernel":
        from cobre_engine.lp.kernel.solver import KernelSolver

        return KernelSolver(retry_max_attempts, retry_time_budget_seconds)
    raise CallError.of(
        Kind.INVALID_ARGUMENT, f"There is no solver {name!r}.", "Use one of auto, highs, kernel.", field="solver"
    )
