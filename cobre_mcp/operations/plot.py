from pathlib import Path
from typing import Literal

from pydantic import Field

from cobre_engine.errors import Diagnostic, RunError
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request, Result
from cobre_mcp.operations.water_values import Ids


class PlotRequest(Request):
    output_dir: OutputDir
    kind: Literal["convergence", "storage", "marginal_cost", "generation", "water_value", "cascade"] = Field(
        description="What to draw."
    )
    ids: Ids = Field([], description="Ids or names: buses for marginal_cost and generation, else hydros.")
    stage_id: int | None = Field(None, description="For cascade; and water_value then shows value against storage.")
    path: Path | None = Field(None, description="The PNG file. Default: in plots/ in output_dir.")


class Picture(Result):
    kind: str
    title: str
    caption: str
    path: Path | None = Field(description="Null where no file was written, as on a read-only server.")


def plot(request: PlotRequest, context: Context) -> Reply[Picture]:
    from cobre_mcp.analysis.files import replacing
    from cobre_mcp.analysis.report import state_warnings
    from cobre_mcp.analysis.run import Run
    from cobre_mcp.views.plots.canvas import Subject
    from cobre_mcp.views.plots.kinds import CHARTS

    run = Run(request.output_dir)
    path = _target(request, context)
    chart = CHARTS[request.kind](Subject(run, request.ids, request.stage_id))
    png, drawn = chart.image("png")
    warnings = [*state_warnings(run), *drawn]
    try:
        if path:
            with replacing(path) as file:
                file.write(png)
    except RunError as error:
        if request.path or context.caller == "command":
            raise
        path = None  # an agent has the picture in the reply
        warnings.append(Diagnostic("PlotNotSaved", error.errors[0].message, "Give a path, if a file is needed."))
    return Reply(Picture(kind=request.kind, title=chart.title, caption=chart.caption, path=path), warnings, png=png)


def _target(request: PlotRequest, context: Context) -> Path | None:
    from cobre_mcp.analysis.files import derived_file

    if context.read_only and request.path is None:
        return None
    return derived_file(request.path or request.output_dir / "plots" / _file_name(request), ".png", "path", context)


def _file_name(request: PlotRequest) -> str:
    """Pictures of other entities or stages do not replace each other."""
    import zlib

    stage = "" if request.stage_id is None else f"-stage-{request.stage_id}"
    entities = f"-{zlib.crc32(ascii(request.ids).encode()):08x}" if request.ids else ""
    return f"{request.kind}{stage[:30]}{entities}.png"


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
