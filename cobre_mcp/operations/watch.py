import math
import os
import time
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cobre_engine import CallError, Kind, refusal
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.jobs.records.answers import StudyData

if TYPE_CHECKING:
    from cobre_mcp.jobs.records.folder import Job
    from cobre_mcp.views.dashboard import Dashboard

KEY_POLL_SECONDS = 0.05


class WatchRequest(Request):
    job_id: str = Field(description="A job's id, or - for JSON lines on standard input.")
    view: Literal["chart", "cuts", "scenarios"] = Field("chart", description="What to show first.")


def watch(request: WatchRequest, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.following import stream
    from cobre_mcp.jobs.following.follow import follow
    from cobre_mcp.jobs.records import index

    job = None if request.job_id == "-" else index.find(request.job_id.strip(), context.guard)
    if job is None and os.isatty(stream.STDIN):
        raise CallError.of(Kind.INVALID_ARGUMENT, "Standard input is a terminal.", stream.PIPE, field="job_id")
    if request.view != "chart" and not (job and context.show_progress):
        raise refusal("view", "Only the dashboard of a job has that view.", "Give a job's id, in the human format.")
    if not context.show_progress:
        return follow(job, context, math.inf) if job else stream.read_stream(context.emit, context.stop)
    from cobre_mcp.views.dashboard import shown

    with shown(f"job {job.id}" if job else "standard input") as dashboard:
        answer = _steer(job, request, context, dashboard) if job else stream.read_stream(dashboard.add, context.stop)
        _show_state(dashboard, answer)
    return answer


def _steer(job: "Job", request: WatchRequest, context: Context, dashboard: "Dashboard") -> Reply[StudyData]:
    """Follows the job and the keys. A table that is open stays when the job ends."""
    from cobre_engine.host import keyboard
    from cobre_mcp.jobs.following.follow import follow
    from cobre_mcp.jobs.following.keys import Keys

    keys = Keys(job, context, request.view)
    with keyboard() as pressed:

        def keep_waiting(answer: Reply[StudyData]) -> bool:
            _show_state(dashboard, answer)
            if answer.data and (info := answer.data.job):
                keys.update(pressed() if pressed else [], info)
                dashboard.sheet = (keys.sheet, keys.first_row) if keys.sheet else None
                dashboard.footer = keys.line(info) if pressed else keys.problem
            return not (keys.has_quit or context.stop.is_set())

        answer = follow(job, context, math.inf, on_event=dashboard.add, keep_waiting=keep_waiting)
        while keep_waiting(answer) and pressed and keys.view != "chart":
            time.sleep(KEY_POLL_SECONDS)
    dashboard.footer = keys.problem
    return answer


def _show_state(dashboard: "Dashboard", answer: Reply[StudyData]) -> None:
    if answer.data and (info := answer.data.job):
        dashboard.paused = info.paused
        if info.state != "running":
            dashboard.state = info.state


def _view(data: StudyData) -> str:
    if data.job is None:
        return ""
    if not data.job.has_ended:
        if data.job.paused:
            return str(data.job.detail)
        return f"The job goes on. Stop it with `cobre cancel {data.job.id}`."
    log = data.job.log_tail or [] if data.job.state == "failed" else []
    return "\n  ".join([f"Job {data.job.id} {data.job.state}; its output is in {data.output_directory}", *log])


OPERATION = Operation(
    description="Show a live dashboard of a job, or of JSON lines on standard input. "
    "Keys: p pauses and r resumes; i and t set the iteration and time limits; c shows the saved cuts; s shows a "
    "scenario beside the median, or a forward pass while training is paused; arrows move; g is the chart; q leaves. "
    "With json-lines it prints the events. Ctrl-C leaves the job running.",
    request=WatchRequest,
    result=StudyData,
    function=watch,
    view=_view,
)
