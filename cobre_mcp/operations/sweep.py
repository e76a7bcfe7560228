from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cobre_engine.editing import as_list
from cobre_engine.planning import Variant, variants_of
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Reply
from cobre_mcp.jobs.records.answers import StudyData
from cobre_mcp.jobs.submitting.options import JobOptions
from cobre_mcp.views.jobs import study_view


class SweepRequest(JobOptions):
    variants: Annotated[list[Variant], BeforeValidator(as_list)] = Field(
        default_factory=list, description="Named variants of the case."
    )
    grid: dict[str, Any] = Field(
        default_factory=dict,
        description='Keys to lists of values; every combination runs: {"load_growth":[0.02,0.04]}. Keys: load_growth '
        "(a year, on top of the case's load), load_factor, inflow_factor, cvar_lambda with cvar_alpha (risk), or as "
        "in overrides.",
    )


def sweep(request: SweepRequest, context: Context) -> Reply[StudyData]:
    from cobre_mcp.jobs.submitting.call import Call
    from cobre_mcp.jobs.submitting.submission import submit

    variants = variants_of(request.variants, request.grid, request.overrides)
    return submit(Call("sweep", request, context, variants=tuple(variants)))


OPERATION = Operation(
    description="Run a case and its variants on the same scenarios, as one job like run. data.variants has each one's "
    "cost, its difference from the base, and exceeds_error. The same call again resumes.",
    request=SweepRequest,
    result=StudyData,
    function=sweep,
    effect="replaces",
    view=study_view,
    rest="Call job_status with data.job.id, and with offset set to the number of rows that you have.",
)
