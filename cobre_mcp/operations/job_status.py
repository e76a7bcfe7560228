import contextlib
import time

from pydantic import Field

from cobre_engine import CobreError, Diagnostic
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.jobs.records.answers import JobInfo, StudyData
from cobre_mcp.jobs.submitting.options import LONGEST_WAIT_SECONDS
from cobre_mcp.views.jobs import study_view


class StatusRequest(Request):
    job_id: str | None = Field(None, description="From data.job.id. Without it, the jobs are listed.")
    wait_seconds: float = Field(0, ge=0, description="Wait this long for the job to end; a tool waits 45 at most.")
    limit: int = Field(20, ge=1, le=1000, description="In a list: how many ended jobs, after the unfinished ones.")
    offset: int = Field(0, ge=0, description="In a sweep's table: rows to skip.")


def job_status(request: StatusRequest, context: Context) -> Reply[StudyData]:
    answer = _status(request, context)
    if answer.data and answer.data.variants:
        answer.data.variants = answer.data.variants[request.offset :]
    return answer


def _status(request: StatusRequest, context: Context) -> Reply[StudyData]:
    start = time.monotonic()
    from cobre_mcp.jobs.following import status
    from cobre_mcp.jobs.following.follow import follow
    from cobre_mcp.jobs.records import index

    if request.job_id is None:
        return _list_jobs(request.limit, context)
    job = index.find(request.job_id.strip(), context.guard)
    if not request.wait_seconds:
        return status.observe(job, read_only=context.read_only)
    if context.caller == "tool":
        return follow(job, context, start + min(request.wait_seconds, LONGEST_WAIT_SECONDS), replay=False)
    return follow(job, context, start + request.wait_seconds)


def _list_jobs(limit: int, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.following import status
    from cobre_mcp.jobs.records import index, results

    infos: list[JobInfo] = []
    older = 0
    for position, job in enumerate(index.newest_first(context.guard)):
        if position >= limit and sum(info.has_ended for info in infos) >= limit and results.exists(job):
            older += 1
            continue
        with contextlib.suppress(CobreError):
            data = status.observe(job, read_only=context.read_only).data
            infos += [data.job.model_copy(update={"log_tail": None})] if data and data.job else []
    ended = [info for info in infos if info.has_ended]
    older += max(0, len(ended) - limit)
    notes = [Diagnostic("ListTruncated", f"{older} older jobs are not listed.", "Raise limit.")] if older else []
    return Reply(StudyData(jobs=[*(info for info in infos if not info.has_ended), *ended[:limit]]), notes)


OPERATION = Operation(
    description="Show a job's state and progress and, once it has ended, its result. "
    'To follow a job, call it with wait_seconds=45 until data.status is no longer "running".',
    request=StatusRequest,
    result=StudyData,
    function=job_status,
    view=study_view,
    rest="Ask for one job by its job_id, with offset for the later rows of a sweep; or list with `cobre status`.",
)
