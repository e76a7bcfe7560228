from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.jobs.submitting.options import RunOptions
from cobre_mcp.views.jobs import study_view


def run(request: RunOptions, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.submitting.call import Call
    from cobre_mcp.jobs.submitting.submission import submit

    return submit(Call("run", request, context))


OPERATION = Operation(
    description="Do a whole study: validate, train and simulate, as config.json says. data.findings has the report's "
    'headlines. If data.status is "running", do not start it again: follow data.job.id with job_status.',
    request=RunOptions,
    result=StudyData,
    function=run,
    effect="replaces",
    view=study_view,
)
