"""Pick a solver by name."""

from cobre_engine.lp.protocol import Solver


def choose_solver(
    name: str,
    program_size: int,
    solves_per_trajectory: int,
    retry_max_attempts: int = 5,
    retry_time_budget_seconds: float = 30.0,
) -> Solver:
    """`name` is "auto", "highs" or "kernel"; `program_size` is the rows plus columns of the largest stage."""
    from cobre_engine.lp.highs import HighsSolver

    if name == "kernel":
        raise NotImplementedError("the kernel is not built yet")
    return HighsSolver(retry_max_attempts, retry_time_budget_seconds)
