"""What a job was asked to do: the contents of its `job.json`, which never change."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from cobre_engine import TrainingSummary

FORMAT_VERSION = 1
ID_PATTERN = r"[0-9]{8}-[0-9]{6}-[0-9a-f]{6}"  # the time of submission in UTC, and a random part
CLUSTER_PATTERN = r"[\w.,-]+"
HEARTBEAT_SECONDS = 2.0  # how often a live worker touches `state.json`

Executor: TypeAlias = Literal["in_process", "local", "mpi", "slurm"]
Phases: TypeAlias = Literal["train", "simulate", "run", "sweep"]


class Stored(BaseModel):
    """Unknown keys are ignored, so that a later release may add some within a format version."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Study(Stored):
    operation: Phases
    case_dir: Path
    output_dir: Path
    policy_dir: Path | None = None
    overrides: dict[str, Any] = {}
    solver: str = "auto"
    case_digest: str = ""  # of the input files at submission
    allowed_dirs: tuple[Path, ...] | None = None
    variants: tuple[dict[str, Any], ...] = ()  # of a sweep, the base first; a task has one
    sweep_id: str | None = Field(default=None, pattern=f"^{ID_PATTERN}$")  # of a task: the job it is part of


class Placement(Stored):
    executor: Executor
    reason: str
    ranks: int = 1
    threads: int | None = None
    nodes: int | None = None
    time_minutes: int | None = None  # 0 for no limit


class Record(Stored):
    format_version: int = FORMAT_VERSION
    id: str = Field(pattern=f"^{ID_PATTERN}$")
    created_at: str
    host: str
    study: Study
    placement: Placement


class Submission(Stored):
    """`slurm.json`: how the scheduler knows the job."""

    slurm_job_id: str | None = Field(pattern=r"^[0-9]+(_[0-9]+)?$")  # None while sbatch's answer is missing
    name: str = Field(pattern=f"^cobre-{ID_PATTERN}$")  # ids are reused, so no command goes by the id alone
    cluster: str | None = Field(None, pattern=f"^{CLUSTER_PATTERN}$")
    task: int | None = None  # in its array


class WorkerState(Stored):
    """`state.json`. The worker touches it every few seconds while it lives."""

    host: str
    pid: int
    attempt: int = 1
    slurm_job_id: str | None = None
    policy_at_start: str | None = None  # of the first attempt; another stamp means that this job has saved one
    training_ms: int = 0  # spent by the attempts that were stopped
    trained: TrainingSummary | None = None  # by an attempt that was stopped in its simulation
    paused: dict[str, Any] | None = None  # the result of an attempt that SLURM stopped, and may yet start again
    is_held: bool = False  # paused by job_control
    stopping_rules: list[dict[str, Any]] | None = None  # those of job_control that it has taken up


class NewRules(Stored):
    """`rules.json`: the stopping rules that job_control asks for."""

    stopping_rules: list[dict[str, Any]]


class Tasks(Stored):
    """`tasks.json`: the jobs beside a sweep's own that run its variants on SLURM."""

    ids: list[Annotated[str, Field(pattern=f"^{ID_PATTERN}$")]]
