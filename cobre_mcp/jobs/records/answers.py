"""The `data` of the operations that run or follow a study."""

from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import Field

from cobre_engine import SimulationSummary, TrainingSummary
from cobre_engine.analysis import Convergence
from cobre_engine.planning import VariantResult
from cobre_mcp.framework.definition import Result
from cobre_mcp.jobs.records.record import Executor, Phases

State: TypeAlias = Literal["queued", "running", "completed", "failed", "cancelled"]


class JobInfo(Result):
    id: str
    executor: Executor
    state: State
    progress: dict[str, Any] | None = Field(description="The latest progress event.")
    executor_reason: str = Field(description="Why the job runs on this executor.")
    operation: Phases
    case_directory: Path
    directory: Path = Field(description="The job's folder, which holds its events and its log.")
    created_at: str
    ranks: int
    pid: int | None = Field(default=None, description="The process of rank 0, on `host`.")
    host: str | None = None
    slurm_job_id: str | None = None
    restarts: int = 0
    paused: bool = Field(default=False, description="By job_control. The state is then still `running`.")
    stopping_rules: list[dict[str, Any]] | None = Field(default=None, description="Those taken from job_control.")
    detail: str | None = Field(default=None, description="What an unfinished job waits for, and how to follow it.")
    log_tail: list[str] | None = Field(
        default=None, description="The log's last lines, when the job failed or was stopped."
    )

    @property
    def has_ended(self) -> bool:
        return self.state not in ("queued", "running")


class StudyData(Result):
    output_directory: Path | None = None
    status: Literal["completed", "partial", "running"] | None = None
    training: TrainingSummary | None = None
    convergence: Convergence | None = None
    simulation: SimulationSummary | None = None
    currency: str = Field(default="$", description="Of every cost and price.")
    findings: list[str] = Field(default=[], description="A finished `run` or `sweep`, in sentences.")
    variants: list[VariantResult] | None = Field(default=None, description="Of a sweep, the base first.")
    job: JobInfo | None = None
    jobs: list[JobInfo] | None = Field(default=None, description="Of a list of jobs, or of a job array.")
