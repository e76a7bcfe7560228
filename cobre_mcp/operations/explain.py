from typing import TYPE_CHECKING

from pydantic import Field

import cobre_engine
from cobre_engine.analysis import Explanation
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType


class ExplainRequest(Request):
    output_dir: OutputDir
    bus_id: int | str | None = Field(None, description="Id or name. Default: the one with the most load.")
    stage_id: int | str | None = Field(
        None, description='Id, or a month ("2024-03", "March"), day or year. Default: the dearest stage.'
    )
    block_id: int | str | None = Field(None, description="Default: all, by hours.")
    scenario_id: int | None = Field(None, description="Default: the mean of all.")


def explain(request: ExplainRequest, context: Context) -> Reply[Explanation]:
    data = cobre_engine.explain(**dict(request))
    return Reply(data, data.warnings)


def _view(data: Explanation) -> "RenderableType":
    from rich.console import Group

    from cobre_mcp.views.report import bullets
    from cobre_mcp.views.terminal import table

    rows = [(part.cause, part.name, part.detail or "", part.per_mwh) for part in data.parts]
    headers = ("cause", "name", "", f"{data.currency}/MWh")
    return Group(bullets(data.findings), "", table(headers, [*rows, ("price", "", "", data.price_per_mwh)]))


OPERATION = Operation(
    description="Say why a simulated price is what it is. Gives parts that add up to it (thermal, water, deficit,"
    " congestion, losses, penalty), the marginal plants, and the full lines and binding limits.",
    request=ExplainRequest,
    result=Explanation,
    function=explain,
    view=_view,
)
