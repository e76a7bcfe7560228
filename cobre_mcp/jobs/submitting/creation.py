"""Makes a job's folder and record, once nothing stands in its way."""

import contextlib
import os
import shutil
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from cobre_engine import CallError, CobreError, Diagnostic, Kind, RunError
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.jobs.following import status
from cobre_mcp.jobs.following.follow import has_ended
from cobre_mcp.jobs.records import index, results
from cobre_mcp.jobs.records.folder import JOBS, OWNER_LOCK, RECORD, RESULT, Job, writing
from cobre_mcp.jobs.records.record import Placement, Record, Study
from cobre_mcp.jobs.settings import Limits


@dataclass(frozen=True)
class NewJob:
    job: Job
    owner_lock: BinaryIO  # held from before the job can be found, so it is never taken for dead
    warnings: list[Diagnostic]

    def discard(self) -> None:
        self.owner_lock.close()
        shutil.rmtree(self.job.folder, ignore_errors=True)


def create(study: Study, placement: Placement, slurm_conf: str | None = None) -> NewJob:
    """Make the folder, lock it, write the record, and list the job in the index."""
    now = datetime.now(UTC)
    record = Record(
        id=f"{now:%Y%m%d-%H%M%S}-{now.microsecond >> 4:04x}{os.urandom(1).hex()}",  # sorts by time
        created_at=now.isoformat(timespec="seconds"),
        host=socket.gethostname(),
        study=study,
        placement=placement,
    )
    job = Job(study.output_dir / JOBS / record.id, record)
    with writing(study.output_dir):
        job.folder.mkdir(parents=True)
        lock = job.lock(OWNER_LOCK)
    new = NewJob(job, lock, [])
    try:
        job.write(RECORD, record)
    except CobreError:
        new.discard()
        raise
    new.warnings.extend(index.add(job, slurm_conf))
    return new


def refuse_if_busy(output_dir: Path) -> None:
    """The engine's lock has the last word. This answers at once, and knows of jobs that wait in a queue."""
    for job in _jobs_without_result(output_dir):
        is_certain = job.record.placement.executor == "slurm" or status.is_alive_here(job)
        if is_certain and not has_ended(status.observe(job)):
            raise RunError.of(
                Kind.OUTPUT_BUSY,
                f"Job {job.id} has not ended, and writes to {output_dir}.",
                "Wait for it with job_status, stop it with job_cancel, or choose another output folder.",
                job_id=job.id,
                path=str(output_dir),
            )


def _jobs_without_result(output_dir: Path) -> Iterator[Job]:
    with contextlib.suppress(OSError):
        for folder in (output_dir / JOBS).iterdir():
            with contextlib.suppress(CobreError):
                if not (folder / RESULT).exists() and (job := Job.open(folder)).record.study.output_dir == output_dir:
                    job.state(), job.submission()  # a damaged record blocks nothing
                    yield job


def refuse_if_too_many(count: int, limits: Limits) -> None:
    if limits.jobs is None:
        return
    without_result = (job for job in index.newest_first(Guard()) if not results.exists(job))
    active = sum(not has_ended(status.observe(job)) for job in without_result)
    if active + count > limits.jobs:
        message = f"This site's limits.jobs allows {limits.jobs} jobs at a time, and {active} have not ended."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, "Wait for a job to end, or cancel one.")
