"""What a short run of a case took, measured in the process that made it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from cobre_engine.host.os_calls import peak_memory_mb

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case


@dataclass(frozen=True, kw_only=True)
class Trial:
    solver: str
    passes: int
    states: int
    decided_states: int
    lp_rows: int
    lp_columns: int
    batch: int  # passes that one thread solves together
    simulation_batch: int
    start_seconds: float  # to import, load the case, fit and build
    iteration_seconds: Sequence[float]
    scenario_seconds: float
    cuts: int
    most_cuts: int | None = None
    is_whole_tree: bool = False
    solve_share: float = 1.0
    peak_memory_mb: float
    compiled: bool  # the kernel was compiled during the trial, which no later run does again


def measure_trial(case: "Case", solver: str, *, passes: int, seconds: float, launched_at: float) -> Trial:
    """Probe the case for about `seconds`. The process must be a new one, started at the `time.time` `launched_at`."""
    import cobre_engine.study.run  # noqa: F401 - a real run loads it, and so must the trial
    from cobre_engine.lp.choose import kernel_was_compiled
    from cobre_engine.study.probe import probe

    loaded_at = time.time()
    found = probe(case, solver, passes=passes, seconds=seconds)
    return Trial(
        **{field.name: getattr(found, field.name) for field in fields(Trial) if hasattr(found, field.name)},
        passes=passes,
        start_seconds=loaded_at - launched_at + found.setup_seconds,
        cuts=sum(iteration.cuts_added for iteration in found.history),
        peak_memory_mb=peak_memory_mb(),
        compiled=found.solver == "kernel" and kernel_was_compiled(),
    )
