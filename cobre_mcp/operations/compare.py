from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

import cobre_engine
from cobre_engine.analysis import Comparison
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Option, OutputDir, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType


class CompareRequest(Request):
    output_dir: OutputDir = Field(description="The base run's output folder.")
    other_dir: OutputDir | list[OutputDir] = Field(description="The variant's output folder, or several.")
    html: Annotated[bool | Path, Option(bare=True)] = Field(
        False, union_mode="left_to_right", description="Also write a page with the runs overlaid: a file name, or true."
    )
    offset: int = Field(0, ge=0, description="Input changes to skip: the next_offset of a cut reply.")


def compare(request: CompareRequest, context: Context) -> Reply[Comparison]:
    others = request.other_dir if isinstance(request.other_dir, list) else [request.other_dir]
    others = context.output_folders(others, "other_dir")
    data = cobre_engine.compare(request.output_dir, others, request.html, check_path=context.path_check("html"))
    data.input_changes = data.input_changes[request.offset :]
    return Reply(data, data.warnings)


def _cut(request: CompareRequest, data: Comparison) -> Comparison | None:
    if any(one.by_period for one in data.subsystems or ()):
        smaller = [one.model_copy(update={"by_period": None}) for one in data.subsystems or ()]
        return data.model_copy(update={"subsystems": smaller, "periods": None})
    if data.subsystems and len(data.input_changes) < 10:
        return data.model_copy(update={"subsystems": None})
    if not (kept := len(data.input_changes) * 4 // 5):
        return _with_shorter_rows(data)
    return data.model_copy(update={"input_changes": data.input_changes[:kept], "next_offset": request.offset + kept})


def _with_shorter_rows(data: Comparison) -> Comparison | None:
    """Of many runs. Their figures are all in `runs`, so the sentences go first."""
    rows = [
        row.model_copy(update={"convergence": row.convergence.model_copy(update={"reason": None})})
        if row.convergence
        else row
        for row in data.runs
    ]
    if rows != data.runs:
        return data.model_copy(update={"runs": rows, "findings": data.findings[:2]})
    return data.model_copy(update={"runs": rows[: len(rows) * 4 // 5]}) if len(rows) > 2 else None


def _view(data: Comparison) -> "RenderableType":
    from cobre_mcp.views.answers import comparison_view

    return comparison_view(data)


OPERATION = Operation(
    description="Compare runs: which inputs differ, and the change in cost, marginal cost, storage and deficit."
    " Differences are other minus base, with paired 95% intervals. cost.exceeds_error counts the training error too.",
    request=CompareRequest,
    result=Comparison,
    function=compare,
    effect="derives",
    idempotent=True,
    view=_view,
    cut=_cut,
    rest="Call again with offset = data.next_offset for more input changes, or with fewer runs. query has the rest.",
)
