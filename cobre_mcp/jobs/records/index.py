"""The user's list of jobs: one small file a job in the state directory, which points to the job's folder."""

import contextlib
import json
import os
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cobre_engine import CallError, CobreError, Diagnostic, Kind
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.jobs.records.folder import RECORD, Job, write_json
from cobre_mcp.jobs.records.record import FORMAT_VERSION, ID_PATTERN


def directory() -> Path:
    """The index's folder."""
    if given := os.environ.get("COBRE_STATE_DIR"):
        return Path(given).absolute() / "jobs"
    import platformdirs

    return platformdirs.user_state_path("cobre") / "jobs"


def add(job: Job, slurm_conf: str | None = None) -> list[Diagnostic]:
    """`slurm_conf` is kept here, out of the output folder, as it decides what code the SLURM commands load."""
    entry = {"format_version": FORMAT_VERSION, "folder": job.folder, "slurm_conf": slurm_conf}
    try:
        directory().mkdir(parents=True, exist_ok=True)
        write_json(directory() / f"{job.id}.json", entry)
    except OSError as error:
        message = f"The job could not be listed in {directory()} ({error.strerror}), so its id will not find it."
        return [Diagnostic("JobNotIndexed", message, "Set COBRE_STATE_DIR to a folder that you may write in.")]
    return []


def entry(job_id: str) -> dict[str, Any]:
    """Empty for an id that is not listed."""
    with contextlib.suppress(OSError, ValueError):
        if re.fullmatch(ID_PATTERN, job_id):
            found = json.loads((directory() / f"{job_id}.json").read_bytes())
            return found if isinstance(found, dict) and isinstance(found.get("folder"), str) else {}
    return {}


def find(job_id: str, guard: Guard) -> Job:
    """The job of an id, if its folders are allowed."""
    folder = entry(job_id).get("folder")
    remedy = "List the jobs with job_status and no id, or `cobre status`."
    if folder is None:
        raise CallError.of(Kind.JOB_NOT_FOUND, f"There is no job {reprlib.repr(job_id)}.", remedy, field="job_id")
    if not (guard.check(Path(folder), field="job_id") / RECORD).exists():
        message = f"The folder of job {job_id}, {folder}, has been moved or deleted."
        raise CallError.of(Kind.JOB_NOT_FOUND, message, remedy, field="job_id")
    return open_confined(Path(folder), guard)


def open_confined(folder: Path, guard: Guard) -> Job:
    """The job in a folder, if that and its case and output are allowed."""
    job = Job.open(guard.check_tree(folder, field="job_id"))
    for path in job.record.study.case_dir, job.record.study.output_dir:
        guard.check(path, field="job_id")
    for task in job.tasks():
        guard.check_tree(task.folder, field="job_id")
    return job


def newest_first(guard: Guard) -> Iterator[Job]:
    """Those that are still there, readable and allowed."""
    for path in sorted(directory().glob("*.json"), reverse=True):
        with contextlib.suppress(CobreError, OSError):
            yield find(path.stem, guard)
