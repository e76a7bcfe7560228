"""A sweep's table. Costs are discounted, and every difference is the variant less the base."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from cobre_engine.analysis.comparisons.data import ConvergenceBrief
from cobre_engine.answers import Answer, Result
from cobre_engine.errors import Diagnostic

Start: TypeAlias = Literal["fresh", "warm_start", "resumed", "reused"]


class VariantResult(Result):
    name: str
    status: Literal["completed", "partial", "failed", "not_started"] = "not_started"
    output_directory: Path | None = None
    start: Start | None = Field(
        default=None, description="`warm_start` is from the base's cuts; `resumed` and `reused` are of an earlier run."
    )
    final_lower_bound: float | None = None
    convergence: ConvergenceBrief | None = None
    mean_cost: float | None = None
    ci_95: float | None = None
    difference: float | None = Field(default=None, description="In mean cost, from the base.")
    difference_ci_95: float | None = Field(default=None, description="Its sampling error, paired by scenario.")
    training_error: float | None = Field(default=None, description="The larger of its own and the base's.")
    exceeds_error: bool | None = Field(
        default=None, description="Whether the difference is larger than both errors together. Null if one is unknown."
    )
    bound_exceeds_error: bool | None = Field(
        default=None,
        description="Whether the lower bounds differ by more than the training error. Null if that is unknown, or if "
        "the run with the lesser bound has not converged.",
    )
    mean_price_per_mwh: float | None = Field(default=None, description="The marginal cost, weighted by load.")
    deficit_probability: float | None = None
    final_stored_mwh: float | None = None


class Sweep(Answer):
    output_directory: Path
    status: Literal["completed", "partial"]
    variants: list[VariantResult] = Field(description="The base first.")
    currency: str = Field(default="$", description="Of every cost and price.")
    findings: list[str] = Field(default=[], description="The table in sentences.")
    errors: SkipJsonSchema[list[Diagnostic]] = Field(default=[], exclude=True)  # of the variants that failed
