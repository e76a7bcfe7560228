import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

import cobre_engine
from cobre_engine import CallError, CobreError, Diagnostic, Kind, analysis
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import FullWarnings, Operation, Option, OutputDir, Reply, Request
from cobre_mcp.jobs.records.answers import JobInfo, StudyData
from cobre_mcp.operations.query import PriceLimits

if TYPE_CHECKING:
    from rich.console import RenderableType


class ReportRequest(Request):
    output_dir: OutputDir
    html: Annotated[bool | Path, Option(bare=True)] = Field(
        False,
        union_mode="left_to_right",
        description="Also write a self-contained page with charts: a file name, or true for report.html.",
    )
    period: Literal["month", "year"] | None = Field(None, description="Of the indicators. Default: month, if few.")
    price_limits: PriceLimits = None
    full_warnings: FullWarnings


class Report(analysis.Report, StudyData):
    jobs: SkipJsonSchema[None] = Field(default=None, exclude=True)
    variants: SkipJsonSchema[None] = Field(default=None, exclude=True)


def report(request: ReportRequest, context: Context) -> Reply[Report]:
    try:
        arguments = request.model_dump(exclude={"full_warnings"})
        data = Report(**dict(cobre_engine.report(**arguments, check_path=context.path_check("html"))))
    except CallError as error:
        job = _unfinished_job(request.output_dir, context) if error.kind == Kind.OUTPUT_NOT_FOUND else None
        if job is None or job.has_ended:
            raise
        return _before_the_run(request.output_dir, job)
    if data.status != "completed":
        data.job = _unfinished_job(request.output_dir, context)
    return Reply(data, data.warnings)


def _before_the_run(output_dir: Path, job: JobInfo) -> Reply[Report]:
    """Told that the folder is empty, an agent would start a queued study again."""
    message = f"Job {job.id} is {job.state}, and has saved no results yet."
    warning = Diagnostic("RunInProgress", message, "Follow it with job_status, and ask again when it ends.")
    return Reply(Report(output_directory=output_dir, status="running", job=job, findings=[message]), [warning])


def _unfinished_job(output_dir: Path, context: Context) -> JobInfo | None:
    """The folder's latest job, unless it completed: then another kind of run left the folder as it is."""
    from cobre_mcp.jobs.following import status
    from cobre_mcp.jobs.records import index
    from cobre_mcp.jobs.records.folder import JOBS, RECORD

    with contextlib.suppress(CobreError, OSError):
        for record in sorted((output_dir / JOBS).glob(f"*/{RECORD}"))[-1:]:
            answer = status.observe(index.open_confined(record.parent, context.guard), read_only=True)
            job = answer.data.job if answer.data else None
            return job if job and job.state != "completed" else None
    return None


def _cut(request: ReportRequest, data: Report) -> Report | None:
    """The series by stage go first, the longest before the others."""
    smaller = data.model_copy(deep=True)
    if any(bus.by_stage for bus in smaller.marginal_cost or ()):
        for bus in smaller.marginal_cost or ():
            bus.by_stage = None
        return smaller
    if len(smaller.typical_days or ()) > 1:
        smaller.typical_days = [max(smaller.typical_days or (), key=lambda day: day.days)]
        return smaller
    if smaller.stored_energy:
        smaller.stored_energy.by_stage = None
    if smaller.deficit:
        smaller.deficit.probability_by_stage = None
    for water in smaller.added_water or ():
        water.hm3_by_stage = None
    smaller.stage_ids = None
    if not data.stage_ids:
        smaller.indicators = smaller.typical_days = None
    return smaller if data.stage_ids or data.indicators or data.typical_days else None


def _view(data: Report) -> "RenderableType":
    from cobre_mcp.views.report import report_view

    return report_view(data, data.job)


OPERATION = Operation(
    description="Summarise a run and say what deserves attention. Gives convergence, expected cost with its interval"
    " and parts, and by subsystem EARM, ENA, CMO, PLD and deficit risk. Works after training alone too.",
    request=ReportRequest,
    result=Report,
    function=report,
    effect="derives",
    idempotent=True,
    view=_view,
    cut=_cut,
    rest="Get series by stage from query, on the tables subsystems, buses and hydros.",
)
