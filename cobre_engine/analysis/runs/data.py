"""The verdict on a training, which a report and a finished job both give."""

from typing import Literal, TypeAlias

from pydantic import Field

from cobre_engine.answers import Result

Verdict: TypeAlias = Literal["converged", "not_converged", "undetermined"]
Basis: TypeAlias = Literal["certified_bound", "policy_cost", "simulation", "forward_passes", "lower_bound"]


class Convergence(Result):
    verdict: Verdict
    reason: str
    basis: Basis = Field(description="What the lower bound was held against; `lower_bound` means only its own past.")
    lower_bound: float
    upper_bound: float | None = Field(description="Of `basis`. Null where none is valid, as under CVaR uncertified.")
    upper_bound_ci_95: float | None
    gap: float | None = Field(description="(upper_bound - lower_bound) / max(1, |upper_bound|).")
    remaining_gap: float | None = Field(description="`training_error` as a share of the bound plus that error.")
    training_error: float | None = Field(
        description="In dollars, how far the lower bound is below the policy's cost, or else has yet to rise. Null if "
        "nothing tells."
    )
    recent_rise: float | None = Field(description="Of the lower bound over `recent_iterations`, as a share of it.")
    recent_iterations: int
    risk_averse: bool
    remaining_gap_kind: Literal["bound", "estimate"] = "estimate"
    tolerance: float = Field(default=0.01, description="The `remaining_gap` within which training has converged.")
    more_iterations: int | None = Field(default=None, description="Roughly, to reach `tolerance`; null if unknown.")
    has_integrality_gap: bool = Field(default=False, description="With commitment: more iterations will not close it.")
