"""The parts of a comparison. Every difference is the other run less the base."""

from pathlib import Path
from typing import Any

from pydantic import Field

from cobre_engine.analysis.runs.data import Verdict
from cobre_engine.answers import Answer, Result

ROUNDING = 1e-9  # a relative difference that the solver's arithmetic can make


class InputChange(Result):
    family: str = Field(description="A kind of entity, or stages, scenarios or config.")
    field: str = Field(description="The resolved quantity; `exists` for what only one run has.")
    entity_id: int | None
    name: str | None
    stage_ids: list[int] = Field(description="Empty where the field does not depend on the stage.")
    markov_state: int | None = Field(None, description="Null where the field is the same in every Markov state.")
    base: Any = Field(description="At the first of the stages. Null on both sides where only a digest is kept.")
    other: Any


class InputSummary(Result):
    family: str
    field: str
    count: int


class Shift(Result):
    base: float
    other: float
    difference: float


class BoundChange(Shift):
    training_error: float | None = Field(description="The larger of the runs' estimates in report; null if unknown.")
    within_training_error: bool = Field(description="Whether more training could undo the difference.")


class Change(Shift):
    ci_95: float | None = Field(description="Half the width of the difference's interval; null if it is unknown.")
    within_noise: bool = Field(description="Whether the interval holds zero.")


class CostChange(Change):
    paired: bool
    relative: float | None = Field(description="The difference as a share of the base's size.")
    exceeds_error: bool | None = Field(
        default=None, description="Whether it is larger than `ci_95` plus the training error. Null if one is unknown."
    )


class BusChange(Change):
    bus_id: int
    name: str


class StorageChange(Result):
    mean_mwh: Change = Field(description="Stored energy at the stages' ends, averaged over the horizon.")
    final_mwh: Change
    final_hm3: Change


class DeficitChange(Result):
    expected_mwh: Change
    probability: Change


class SubsystemChange(Result):
    """Columns of the table `subsystems` over the whole horizon. EARM is that at its end."""

    bus_id: int | None = Field(description="Null for the whole system.")
    name: str
    earm_mwmonth: Change | None = None
    earm_share: Change | None = None
    ena_mwavg: Change | None = None
    ena_share: Change | None = None
    cmo: Change | None = None
    pld: Change | None = None
    deficit_risk: Change | None = None
    by_period: dict[str, list[float | None]] | None = Field(description="Each one's difference in each of `periods`.")


class ConvergenceBrief(Result):
    """Of `convergence` in the run's report."""

    verdict: Verdict
    reason: str | None = Field(description="Null in a cut reply.")
    remaining_gap: float | None
    more_iterations: int | None


class RunRow(Result):
    """One of the runs. Its changes are from the base, and null in the base's own row."""

    name: str
    output_directory: Path
    final_lower_bound: float | None
    convergence: ConvergenceBrief | None = None
    mean_cost: float | None
    cmo: float | None = Field(description="Of the whole system and horizon.")
    final_earm_share: float | None
    deficit_probability: float | None
    cost: CostChange | None = None
    lower_bound: BoundChange | None = None
    input_change_count: int | None = None


class Comparison(Answer):
    """`runs` has every run. The other fields are of the base and the first of the others."""

    output_directory: Path
    other_directory: Path
    currency: str = "$"
    runs: list[RunRow] = Field(default=[], description="The base first.")
    html: Path | None = Field(default=None, description="The page that was written.")
    findings: list[str] = Field(default=[], description="The comparison in sentences.")
    paired: bool | None = Field(default=None, description="Whether both met the same scenarios; null unsimulated.")
    scenarios: tuple[int, int] | None = Field(default=None, description="Of each run, that the figures are of.")
    lower_bound: BoundChange | None = None
    cost: CostChange | None = Field(default=None, description="Expected and discounted.")
    cost_parts: dict[str, float] | None = Field(default=None, description="They add up to the cost's difference.")
    marginal_cost: list[BusChange] | None = Field(default=None, description="$/MWh, weighted by hours.")
    storage: StorageChange | None = None
    deficit: DeficitChange | None = None
    periods: list[str] | None = Field(default=None, description="Months or years; null if the runs' dates differ.")
    subsystems: list[SubsystemChange] | None = None
    changed_files: list[str]
    input_summary: list[InputSummary] = Field(description="How many entities differ in each field.")
    input_changes: list[InputChange]
    input_change_count: int = Field(description="More than `input_changes` holds in a later page or a cut reply.")
    next_offset: int | None = None
