"""Waiting for a job, and asking it to stop."""

import time
from collections.abc import Callable

from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import Json, plain
from cobre_mcp.jobs import scheduler
from cobre_mcp.jobs.following import status
from cobre_mcp.jobs.records import event_log, results
from cobre_mcp.jobs.records.folder import CANCEL, KILL, STATE, Job
from cobre_mcp.jobs.records.results import Answer

SHORTEST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.02, 0.25


def follow(
    job: Job,
    context: Context,
    deadline: float,
    *,
    on_event: Callable[[Json], None] | None = None,
    replay: bool = True,
    keep_waiting: Callable[[Answer], bool] | None = None,
) -> Answer:
    """Pass on the job's events until it ends, the `time.monotonic` deadline comes, or the caller has gone."""
    reader, emit, start = event_log.Reader(job, from_start=replay), on_event or context.emit, time.monotonic()
    if not replay and (latest := event_log.latest(job, type="progress")):
        emit(latest)
    while True:
        answer = status.observe(job, read_only=context.read_only)
        for event in reader.new_events():
            if event["type"] != "result":
                emit(event)
        if has_ended(answer):
            if replay and (closing := results.missing_terminated(job, answer)):
                emit(plain(closing))
            return answer
        wanted = keep_waiting(answer) if keep_waiting else not context.stop.is_set()
        now = time.monotonic()
        if not wanted or now >= deadline or context.closing.is_set():
            return answer
        time.sleep(min(deadline - now, LONGEST_POLL_SECONDS, max(SHORTEST_POLL_SECONDS, (now - start) / 20)))


def has_ended(answer: Answer) -> bool:
    return answer.data is None or answer.data.job is None or answer.data.job.has_ended


def ask_to_stop(job: Job, *, force: bool = False) -> None:
    """A running worker looks for the mark. A job in SLURM's queue has no worker, so it is taken out."""
    for name in (CANCEL, KILL) if force else (CANCEL,):
        if not job.has(name):
            job.mark(name)
    for task in reversed(job.tasks()):  # those that wait for the base go first, or its end would start them
        if not results.exists(task):
            ask_to_stop(task, force=force)
    if submission := job.submission():
        state, _, found_id = scheduler.queue_state(job, submission)
        slurm_job_id = submission.slurm_job_id or found_id
        needs_slurm = force or state in scheduler.WAITING or not job.has(STATE)
        if slurm_job_id and needs_slurm and state not in scheduler.ENDED:
            scheduler.scancel(job, submission, slurm_job_id)
