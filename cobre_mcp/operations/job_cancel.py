import math
import time
from dataclasses import replace

from pydantic import Field

from cobre_engine import CallError, Diagnostic, Kind
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.views.jobs import study_view

TOOL_WAIT_SECONDS = 40.0  # leaves room for a slow scheduler's last answers
ALREADY_ENDED = Diagnostic("JobAlreadyEnded", "The job had already ended, so nothing was stopped.")
STILL_STOPPING = Diagnostic(
    "StillStopping", "The job has been asked to stop, and has not yet.", "Follow it with job_status, or use force."
)


class CancelRequest(Request):
    job_id: str = Field(description="From data.job.id.")
    force: bool = Field(False, description="Kill a job that does not stop. Only its last checkpoint is kept.")


def job_cancel(request: CancelRequest, context: Context) -> Reply[StudyData]:
    deadline = time.monotonic() + TOOL_WAIT_SECONDS if context.caller == "tool" else math.inf
    from cobre_mcp.jobs.following import status
    from cobre_mcp.jobs.following.follow import ask_to_stop, follow, has_ended
    from cobre_mcp.jobs.records import index
    from cobre_mcp.jobs.records.folder import LOG

    job = index.find(request.job_id.strip(), context.guard)
    if has_ended(answer := status.observe(job)):
        return _as_asked(replace(answer, warnings=[*answer.warnings, ALREADY_ENDED]))
    if request.force and not (job.has(LOG) or job.submission() or job.tasks()):
        message = "The job runs inside a command or a server, which force would have to kill with it."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, "Cancel it without force.", field="force")

    def insist(_: Reply[StudyData]) -> bool:
        ask_to_stop(job, force=request.force)  # again and again, as a job may be on its way back into the queue
        return not context.stop.is_set()

    answer = follow(job, context, deadline, on_event=lambda event: None, replay=False, keep_waiting=insist)
    return _as_asked(answer) if has_ended(answer) else replace(answer, warnings=[*answer.warnings, STILL_STOPPING])


def _as_asked(answer: Reply[StudyData]) -> Reply[StudyData]:
    """An interruption fails the run, but it is what a cancel is for."""
    if any(error.kind != Kind.INTERRUPTED for error in answer.errors):
        return answer
    return replace(answer, errors=(), warnings=[*answer.errors, *answer.warnings])


OPERATION = Operation(
    description="Stop a job and keep the policy of its last whole iteration. data holds what was finished.",
    request=CancelRequest,
    result=StudyData,
    function=job_cancel,
    effect="replaces",
    idempotent=True,
    view=study_view,
)
