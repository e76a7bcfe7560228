import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cobre_engine import Diagnostic, refusal
from cobre_engine.editing import as_list
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply, Request
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.views.jobs import study_view

WAIT_SECONDS = 40.0
ALREADY_ENDED = Diagnostic("JobAlreadyEnded", "The job ended before it could act on this.")
NOT_YET = Diagnostic(
    "NotYetApplied", "The job has the order, and acts on it at its next iteration.", "Follow it with job_status."
)


class ControlRequest(Request):
    job_id: str = Field(description="From data.job.id.")
    action: Literal["pause", "resume"] | None = Field(None, description="A pause saves the policy so far.")
    stopping_rules: Annotated[list[dict[str, Any]], BeforeValidator(as_list)] | None = Field(
        None, description='All the rules, as in config.json: [{"type":"iteration_limit","limit":80}].'
    )


def job_control(request: ControlRequest, context: Context) -> Reply[StudyData]:
    deadline = time.monotonic() + WAIT_SECONDS
    from cobre_mcp.jobs.following import control, status
    from cobre_mcp.jobs.following.follow import follow, has_ended
    from cobre_mcp.jobs.records import index, results

    job = index.find(request.job_id.strip(), context.guard)
    if request.action is None and request.stopping_rules is None:
        raise refusal("action", "There is nothing to do.", "Give action, stopping_rules or both.")
    if has_ended(answer := status.observe(job)):
        return results.with_warnings(answer, [ALREADY_ENDED])
    # The rules go first, so that a job that resumes has them.
    rules = None if request.stopping_rules is None else control.set_rules(job, request.stopping_rules, context)
    if request.action:
        control.set_paused(job, request.action == "pause")

    def has_acted(answer: Reply[StudyData]) -> bool:
        now = answer.data and answer.data.job
        as_asked = now and (request.action is None or now.paused == (request.action == "pause"))
        return bool(now and as_asked and rules in (None, now.stopping_rules))

    def keep_waiting(answer: Reply[StudyData]) -> bool:
        is_running = answer.data and answer.data.job and answer.data.job.state == "running"
        return bool(is_running) and not has_acted(answer) and not context.stop.is_set()

    answer = follow(job, context, deadline, on_event=lambda event: None, replay=False, keep_waiting=keep_waiting)
    return results.with_warnings(answer, [] if has_acted(answer) else [ALREADY_ENDED if has_ended(answer) else NOT_YET])


OPERATION = Operation(
    description="Pause or resume a job, or replace its stopping rules, at its next iteration. "
    "A pause changes no result, and is no part of a time_limit.",
    request=ControlRequest,
    result=StudyData,
    function=job_control,
    effect="replaces",
    idempotent=True,
    view=study_view,
)
