from pathlib import Path

from pydantic import Field

from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.jobs.submitting.options import RunOptions
from cobre_mcp.views.jobs import study_view


class SimulateRequest(RunOptions):
    policy_dir: Path | None = Field(None, description="A saved policy. Default: the one in the output folder.")


def simulate(request: SimulateRequest, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.submitting.call import Call
    from cobre_mcp.jobs.submitting.submission import submit

    return submit(Call("simulate", request, context, request.policy_dir))


OPERATION = Operation(
    description="Only simulate a trained policy, in place of earlier results. A job, like run.",
    request=SimulateRequest,
    result=StudyData,
    function=simulate,
    effect="replaces",
    view=study_view,
)
