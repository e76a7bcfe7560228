from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.jobs.submitting.options import RunOptions
from cobre_mcp.views.jobs import study_view


def train(request: RunOptions, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.submitting.call import Call
    from cobre_mcp.jobs.submitting.submission import submit

    return submit(Call("train", request, context))


OPERATION = Operation(
    description="Only train a policy by SDDP, in place of an earlier one. A job, like run.",
    request=RunOptions,
    result=StudyData,
    function=train,
    effect="replaces",
    view=study_view,
)
