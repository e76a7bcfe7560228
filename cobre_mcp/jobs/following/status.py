"""What state a job is in, from its folder, its locks and, on a cluster, the scheduler."""

import socket
from contextlib import suppress
from dataclasses import replace

from cobre_engine import CobreError, Diagnostic, Kind, Terminated
from cobre_mcp.jobs import scheduler
from cobre_mcp.jobs.following import tasks
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.folder import CANCEL, OWNER_LOCK, RECORD, STATE, SUBMISSION, WORKER_LOCK, Job
from cobre_mcp.jobs.records.record import HEARTBEAT_SECONDS, Submission
from cobre_mcp.jobs.records.results import Answer

SILENT_SECONDS = 120.0  # allows for a network file system's cache and for clocks that differ
UNCONFIRMED_SECONDS = 120.0  # a busy controller may take a request long after sbatch has given up
UNCONFIRMED = "SLURM has not confirmed the submission, and may yet queue the job."


def observe(job: Job, *, read_only: bool = False) -> Answer:
    """A job found dead gets its result written, as SLURM forgets a job minutes after its end."""
    alive = is_alive_here(job)  # before the result is looked for, which a live worker may write at any moment
    if alive:
        return _alive(job)
    if stored := results.load(job):
        return stored
    if job.is_deleted():
        return results.deleted(job)
    if own_tasks := job.tasks():
        return _by_tasks(job, own_tasks, read_only)
    if submission := job.submission():
        return _on_cluster(job, submission, read_only)
    if alive is None:
        return _by_heartbeat(job)
    kind = {"mpi": Kind.MPI_ERROR, "slurm": Kind.SCHEDULER_ERROR}.get(job.record.placement.executor)
    cause = "The job's process ended without a result: it was killed, or the machine restarted."
    return _record_end(job, results.ended_without_result(job, kind or Kind.INTERNAL_ERROR, cause), read_only)


def is_alive_here(job: Job) -> bool | None:
    """None when locks cannot tell: the job is another machine's, or the file system has none."""
    if job.record.host != socket.gethostname():
        return None
    names = [OWNER_LOCK] if job.record.placement.executor == "slurm" else [OWNER_LOCK, WORKER_LOCK]
    held = [job.is_locked(name) for name in names]
    return True if any(held) else None if None in held else False


def _alive(job: Job) -> Answer:
    waits_for = "It has been asked to stop, and is saving its policy." if job.has(CANCEL) else ""
    starting = job.record.placement.executor == "slurm" and not job.has(STATE)
    return results.unfinished(job, "queued" if starting else "running", waits_for)


def _by_tasks(job: Job, own_tasks: list[Job], read_only: bool) -> Answer:
    answers = [observe(task, read_only=read_only) for task in own_tasks]
    if unfinished := tasks.unfinished(job, answers):
        return unfinished
    answer, closing = tasks.gathered(job, own_tasks, answers)
    return _record_end(job, answer, read_only, closing)


def _seconds_without_heartbeat(job: Job) -> float:
    return min(job.seconds_since(STATE), job.seconds_since(RECORD))


def _by_heartbeat(job: Job) -> Answer:
    """Never written down, since a job that was only suspended may speak again."""
    if _seconds_without_heartbeat(job) < SILENT_SECONDS:
        return _alive(job)
    cause = f"The job from {job.record.host} has given no sign of life for {_seconds_without_heartbeat(job):.0f} s."
    return results.ended_without_result(job, Kind.INTERNAL_ERROR, cause)


def _on_cluster(job: Job, submission: Submission, read_only: bool) -> Answer:
    worker = job.state()
    working = worker is not None and worker.paused is None
    if working and job.seconds_since(STATE) < 2 * HEARTBEAT_SECONDS:
        return _alive(job)
    state, reason, slurm_job_id = scheduler.queue_state(job, submission)
    if submission.slurm_job_id is None and slurm_job_id:
        submission = submission.model_copy(update={"slurm_job_id": slurm_job_id})
        if not read_only:
            with suppress(CobreError):
                job.write(SUBMISSION, submission)
    if submission.slurm_job_id is None and state == scheduler.FORGOTTEN and worker is None:
        return _unconfirmed(job, read_only)
    if state in scheduler.ENDED:
        return results.load(job) or _record_end(job, _end_on_cluster(job, submission, state, reason), read_only)
    if state == scheduler.UNREACHABLE:
        answer = _by_heartbeat(job) if working else results.unfinished(job, "queued")
        message = f"SLURM could not be asked, so the state is the last that the job wrote. {reason}"
        return replace(answer, warnings=[Diagnostic("SchedulerUnreachable", message, "Check it with `squeue`.")])
    told = f"SLURM has it as {state}{f' ({reason})' if reason else ''}."
    return results.unfinished(job, "running" if worker and state not in scheduler.WAITING else "queued", told)


def _unconfirmed(job: Job, read_only: bool) -> Answer:
    """A worker that starts after all finds the result, and ends."""
    if job.seconds_since(SUBMISSION) < UNCONFIRMED_SECONDS and not job.has(CANCEL):
        return results.unfinished(job, "queued", UNCONFIRMED)
    cause = "SLURM never confirmed the submission, and does not have the job."
    return _record_end(job, results.ended_without_result(job, Kind.SCHEDULER_ERROR, cause), read_only)


def _end_on_cluster(job: Job, submission: Submission, state: str, reason: str) -> Answer:
    cause = f"SLURM job {submission.slurm_job_id or submission.name} " + (
        "has ended without a result, and SLURM no longer knows why."
        if state == scheduler.FORGOTTEN
        else f"ended as {state}{f' ({reason})' if reason else ''}."
    )
    worker = job.state()
    if worker is None or worker.paused is None:
        return results.ended_without_result(
            job, Kind.INTERRUPTED if state == "CANCELLED" else Kind.SCHEDULER_ERROR, cause
        )
    saved = results.restore(job, worker.paused, STATE)
    if state != scheduler.FORGOTTEN:
        saved = replace(saved, errors=[replace(error, message=f"{cause} {error.message}") for error in saved.errors])
    return results.with_log(job, saved)


def _record_end(job: Job, answer: Answer, read_only: bool, closing: Terminated | None = None) -> Answer:
    if read_only:
        return answer
    results.store(job, answer, closing)
    return results.load(job) or answer
