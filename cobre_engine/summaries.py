"""What a finished or stopped run answers with. Costs are in dollars, discounted to the start of the study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cobre_engine.errors import Diagnostic


@dataclass(frozen=True, kw_only=True)
class TrainingSummary:
    iterations: int
    final_lower_bound: float
    final_upper_bound: float  # the mean cost of the last forward passes: an estimate, and no bound under CVaR
    final_gap: float  # (upper - lower) / max(1, |upper|)
    termination_reason: str
    total_cuts: int
    lp_solves: int
    wall_time_ms: int
    certified_upper_bound: float | None = None
    solver: str = "highs"
    lp_fallbacks: int = 0  # kernel solves that failed their check and went to HiGHS
    upper_bound_is_statistical: bool = True  # false where the forward passes were not drawn by the true probabilities
    # What the final policy costs, risk-adjusted as the lower bound is. None where training was too short to afford it.
    policy_cost: float | None = None
    policy_cost_ci_95: float = 0.0
    policy_cost_paths: int = 0  # that were sampled; with none, all were followed and the cost is exact
    cut_excess: float = 0.0  # by how much cuts lay above what followed them on those paths
    # How far the first stage's mean marginal cost and the worth of its water moved in the recent iterations.
    price_drift: float | None = None
    water_value_drift: float | None = None
    tolerance: float = 0.01  # the relative gap within which training counts as converged
    duality: str | None = None  # where some decisions are whole. `policy_cost` is then that with whole decisions
    relaxation_converged: bool | None = None  # under `relaxation`, where it was assessed


@dataclass(frozen=True, kw_only=True)
class SimulationSummary:
    scenarios: int
    mean_cost: float
    std_cost: float
    ci_95: float  # half the width of the interval around `mean_cost`
    wall_time_ms: int
    lp_solves: int = 0
    lp_fallbacks: int = 0
    enumerated: bool = False  # the scenarios are all the paths, weighed by their probabilities, so the mean is exact


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    output_directory: Path
    status: Literal["completed", "partial"]  # partial: the run was told to stop, and this is what it finished
    training: TrainingSummary | None
    simulation: SimulationSummary | None
    warnings: tuple[Diagnostic, ...] = ()
    currency: str = "$"
