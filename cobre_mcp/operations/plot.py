from pathlib import Path
from typing import Any

from pydantic import Field

import cobre_engine
from cobre_engine.analysis import Picture, PlotKind
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request
from cobre_mcp.operations.query import PriceLimits
from cobre_mcp.operations.water_values import Ids


class PlotRequest(Request):
    output_dir: OutputDir
    kind: PlotKind = Field(description="What to draw.")
    ids: Ids = Field(
        [],
        description="Ids or names: hydros for storage, water_value, cascade, fit_error; lines for interchange; "
        "thermals for fuel, commitment; else buses.",
    )
    stage_id: int | None = Field(
        None, description="For cascade, duration and dispatch; and water_value then shows value against storage."
    )
    other_dirs: list[Path] = Field([], description="Runs to overlay.")
    price_limits: PriceLimits = None
    path: Path | None = Field(None, description="The PNG file. Default: in plots/ in output_dir.")


def plot(request: PlotRequest, context: Context) -> Reply[Picture]:
    """An agent has the picture in the reply, so it needs no file unless it names one."""
    needs_file = request.path or context.caller == "command"
    arguments: dict[str, Any] = dict(request) | {"other_dirs": context.output_folders(request.other_dirs, "other_dirs")}
    picture = cobre_engine.plot(
        **arguments,
        save=False if context.read_only and not request.path else True if needs_file else "if_possible",
        check_path=context.path_check("path"),
    )
    return Reply(picture, picture.warnings, png=picture.png)


def _view(picture: Picture) -> str:
    return f"Wrote {picture.path}\n{picture.caption}"


OPERATION = Operation(
    description="Draw a picture of a run, with fans of percentiles. The PNG is in the reply, and is saved as a file.",
    request=PlotRequest,
    result=Picture,
    function=plot,
    effect="derives",
    idempotent=True,
    view=_view,
)
