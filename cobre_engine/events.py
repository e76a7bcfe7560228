"""What a run says while it works. Times are in milliseconds and costs in dollars; no value is NaN or infinite."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias


@dataclass(frozen=True, kw_only=True)
class Started:
    type: Literal["started"] = "started"
    case: str
    stages: int
    hydros: int
    thermals: int
    ranks: int
    threads_per_rank: int
    timestamp: str
    cobre_version: str
    compiling: bool = False  # the kernel has first to be compiled, once for this machine


@dataclass(frozen=True, kw_only=True)
class TrainingProgress:
    type: Literal["progress"] = "progress"
    phase: Literal["training"] = "training"
    iteration: int
    lower_bound: float
    upper_bound: float  # the mean cost of this iteration's forward passes
    upper_bound_std: float
    ci_95: float  # half the width of the interval around `upper_bound`
    gap: float  # (upper - lower) / max(1, |upper|)
    wall_time_ms: int
    iteration_time_ms: int
    certified_upper_bound: float | None = None
    iteration_limit: int | None = None
    time_left_ms: int | None = None
    forward_time_ms: int = 0
    backward_time_ms: int = 0
    communication_time_ms: int = 0
    total_cuts: int = 0
    active_cuts: int = 0
    lp_solves: int = 0
    peak_memory_mb: float = 0.0
    variant: str | None = None  # in a sweep


@dataclass(frozen=True, kw_only=True)
class SimulationProgress:
    type: Literal["progress"] = "progress"
    phase: Literal["simulation"] = "simulation"
    scenarios_complete: int
    scenarios_total: int
    elapsed_ms: int
    variant: str | None = None  # in a sweep


@dataclass(frozen=True, kw_only=True)
class Terminated:
    type: Literal["terminated"] = "terminated"
    reason: str  # a stopping rule's name, "shutdown", "error", or "completed" for a simulation or a sweep
    iterations: int
    final_lb: float | None
    final_ub: float | None
    total_time_ms: int
    total_cuts: int


Event: TypeAlias = Started | TrainingProgress | SimulationProgress | Terminated
EventCallback: TypeAlias = Callable[[Event], None]
