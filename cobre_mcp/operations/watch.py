import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from pydantic import Field

from cobre_engine import CallError, Kind
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.framework.envelope import Json
from cobre_mcp.jobs.records.answers import StudyData

if TYPE_CHECKING:
    from cobre_mcp.jobs.records.folder import Job


class WatchRequest(Request):
    job_id: str = Field(description="A job's id, or - for JSON lines on standard input.")


def watch(request: WatchRequest, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.following import stream
    from cobre_mcp.jobs.records import index

    job = None if request.job_id == "-" else index.find(request.job_id.strip(), context.guard)
    if job is None and os.isatty(stream.STDIN):
        raise CallError.of(Kind.INVALID_ARGUMENT, "Standard input is a terminal.", stream.PIPE, field="job_id")
    if not context.show_progress:
        return _follow(job, context, context.emit, lambda state: None)
    from cobre_mcp.views.dashboard import shown

    with shown(f"job {job.id}" if job else "standard input") as dashboard:
        answer = _follow(job, context, dashboard.add, lambda state: setattr(dashboard, "state", state))
        if answer.data and answer.data.job and answer.data.job.has_ended:
            dashboard.state = answer.data.job.state
    return answer


def _follow(
    job: "Job | None", context: Context, on_event: Callable[[Json], None], on_state: Callable[[str], None]
) -> Reply[StudyData]:
    from cobre_mcp.jobs.following.follow import follow
    from cobre_mcp.jobs.following.stream import read_stream

    def keep_waiting(answer: Reply[StudyData]) -> bool:
        if answer.data and answer.data.job and answer.data.job.state == "queued":
            on_state("queued")
        return not context.stop.is_set()

    if job is None:
        return read_stream(on_event, context.stop)
    return follow(job, context, math.inf, on_event=on_event, keep_waiting=keep_waiting)


def _view(data: StudyData) -> str:
    if data.job is None:
        return ""
    if not data.job.has_ended:
        return f"The job goes on. Stop it with `cobre cancel {data.job.id}`."
    log = data.job.log_tail or [] if data.job.state == "failed" else []
    return "\n  ".join([f"Job {data.job.id} {data.job.state}; its output is in {data.output_directory}", *log])


OPERATION = Operation(
    description="Show a live dashboard of a job, or of JSON lines on standard input. "
    "With json-lines it prints the events. Ctrl-C leaves the job running.",
    request=WatchRequest,
    result=StudyData,
    function=watch,
    view=_view,
)
