"""Pick a solver by name, importing only that one."""

from collections.abc import Callable

from cobre_engine.errors import CallError, CobreError, Diagnostic, Kind
from cobre_engine.lp.protocol import Solver

# Once compiled the kernel is the faster on any study. Below this work an iteration, HiGHS is behind by some
# milliseconds an iteration, and spares a first-time user the compilation.
TINY_WORK = 5_000
CALL_WORK = 100  # what a call of HiGHS costs whatever the LP, in rows plus columns


def choose_solver(
    name: str,
    program_size: int,
    solves_per_trajectory: int,
    retry_max_attempts: int = 5,
    retry_time_budget_seconds: float = 30.0,
    passes: int = 1,
) -> Solver:
    """`program_size` is the rows plus columns of the largest stage; "auto" looks only at it and the two counts."""
    if name == "auto":
        name = "highs" if (CALL_WORK + program_size) * solves_per_trajectory * passes < TINY_WORK else "kernel"
    if name == "highs":
        from cobre_engine.lp.highs import HighsSolver

        return HighsSolver(retry_max_attempts, retry_time_budget_seconds)
    if name == "kernel":
        from cobre_engine.lp.kernel.solver import KernelSolver

        return KernelSolver(retry_max_attempts, retry_time_budget_seconds)
    raise CallError.of(
        Kind.INVALID_ARGUMENT, f"There is no solver {name!r}.", "Use one of auto, highs, kernel.", field="solver"
    )


def kernel_fault(on_any_rank: Callable[[bool], bool] = bool) -> Diagnostic | None:
    """Load the kernel, and answer with a warning if HiGHS must take its place. Every rank must ask together."""
    cause, context = None, {}
    try:
        from cobre_engine.lp.kernel.compilation import machine_code

        machine_code.entry_point()
    except CobreError as error:
        cause, context = error.errors[0].message, dict(error.errors[0].context)
    except Exception as error:  # llvmlite is missing or broken, or the system forbids running generated code
        cause = f"{type(error).__name__}: {error}"
    if not on_any_rank(cause is not None):
        return None
    message = f"The kernel cannot be used, so the slower HiGHS solves. {cause or 'It did not load on another rank.'}"
    remedy = "Reinstall numba and llvmlite at the versions that cobre-mcp asks for, or choose the solver 'highs'."
    return Diagnostic("KernelUnavailable", message, remedy, context)


def kernel_needs_compiling() -> bool:
    """Whether loading the kernel will first compile it."""
    try:
        from cobre_engine.lp.kernel.compilation import machine_code

        return not machine_code.is_ready()
    except Exception:  # `kernel_fault` tells of it
        return False


def kernel_was_compiled() -> bool:
    """Whether this process, having used the kernel, had to compile it first."""
    from cobre_engine.lp.kernel.compilation import machine_code

    return machine_code.was_compiled()
