from typing import TYPE_CHECKING

from pydantic import Field

import cobre_engine
from cobre_engine.analysis import Comparison
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType


class CompareRequest(Request):
    output_dir: OutputDir = Field(description="The base run's output folder.")
    other_dir: OutputDir = Field(description="The variant's output folder.")
    offset: int = Field(0, ge=0, description="Input changes to skip: the next_offset of a cut reply.")


def compare(request: CompareRequest, context: Context) -> Reply[Comparison]:
    data = cobre_engine.compare(request.output_dir, request.other_dir)
    data.input_changes = data.input_changes[request.offset :]
    return Reply(data, data.warnings)


def _cut(request: CompareRequest, data: Comparison) -> Comparison | None:
    if not (kept := len(data.input_changes) * 4 // 5):
        return None
    return data.model_copy(update={"input_changes": data.input_changes[:kept], "next_offset": request.offset + kept})


def _view(data: Comparison) -> "RenderableType":
    from cobre_mcp.views.answers import comparison_view

    return comparison_view(data)


OPERATION = Operation(
    description="Compare two runs: which inputs differ, and the change in cost, marginal cost, storage and deficit."
    " Differences are other minus base, with a 95% interval that is paired on shared scenarios, and within_noise."
    " Lower bounds have within_training_error.",
    request=CompareRequest,
    result=Comparison,
    function=compare,
    view=_view,
    cut=_cut,
    rest="Call again with offset = data.next_offset for the other input changes.",
)
