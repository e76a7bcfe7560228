"""The arguments that train, simulate, run, sweep and estimate share."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cobre_mcp.framework.definition import CaseDir, Option, Overrides, Request, not_blank

LONGEST_WAIT_SECONDS = 45.0  # many clients give up on a call after 60 s


class StudyOptions(Request):
    case_dir: CaseDir
    output_dir: Annotated[
        Path | None, BeforeValidator(not_blank), Option(flag="--output"), Field(description="Default: CASE/output.")
    ] = None
    overrides: Overrides
    threads: int | None = Field(None, ge=1, le=1024, description="Threads in each rank. Default: all cores.")
    executor: Literal["auto", "in_process", "local", "mpi", "slurm"] = Field(
        "auto", description="Where to run. auto chooses by size and says why; local is a detached process."
    )
    ranks: int = Field(1, ge=1, le=100_000, description="MPI ranks. The results are the same for any number.")
    solver: Literal["auto", "highs", "kernel"] = Field("auto", description="The LP solver.")


class JobOptions(StudyOptions):
    nodes: int | None = Field(None, ge=1, le=100_000, description="slurm only: nodes to spread the ranks over.")
    time_minutes: int | None = Field(
        None, ge=1, le=525_600, description="slurm only: the time limit, near which the job saves and requeues."
    )
    wait_seconds: Annotated[float, Option(only="tool")] = Field(
        LONGEST_WAIT_SECONDS, ge=0, description="Wait this long, 45 at most, then answer with the job to follow."
    )
    detach: Annotated[bool, Option(only="command")] = Field(
        False, description="Answer with the job at once, and leave it running."
    )


class RunOptions(JobOptions):
    array: list[Path] = Field(
        default_factory=list,
        max_length=1000,
        description="slurm only: more cases for a job array, each into its CASE/output.",
    )
