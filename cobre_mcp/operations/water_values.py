from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

import cobre_engine
from cobre_engine.analysis import WaterValues
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request

if TYPE_CHECKING:
    from rich.console import RenderableType


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it is not a number")
    return value


Ids = Annotated[list[Annotated[int | str, BeforeValidator(_not_boolean)]], BeforeValidator(_as_list)]
_Number = Annotated[float, BeforeValidator(_not_boolean)]


class WaterRequest(Request):
    output_dir: OutputDir
    stage_id: int | None = Field(None, description="Water is priced at this stage's end. Default: the first.")
    storage_hm3: dict[str, _Number] = Field(
        {}, description="Hydro id or name to hm³. Others take the simulation's mean, else their initial storage."
    )
    inflows_m3s: dict[str, Annotated[list[_Number], BeforeValidator(_as_list)]] = Field(
        {}, description="Hydro id or name to its inflows, this stage's first. Default: the expected ones."
    )
    ids: Ids = Field([], description="Hydro ids or names to list. Default: all.")
    markov_state: Annotated[int | str | None, BeforeValidator(_not_boolean)] = Field(
        None, description="Id or name of a Markov state or tree node. Default: the most likely."
    )


def water_values(request: WaterRequest, context: Context) -> Reply[WaterValues]:
    data = cobre_engine.water_values(**dict(request))
    return Reply(data, data.warnings)


def _cut(request: WaterRequest, data: WaterValues) -> WaterValues | None:
    if not (count := len(data.water_values) * 19 // 20):
        return None
    omitted = [value.hydro_id for value in data.water_values[count:]] + data.omitted_ids
    kinks = [kink for kink in data.kinks if kink.hydro_id < omitted[0]]
    return data.model_copy(update={"water_values": data.water_values[:count], "kinks": kinks, "omitted_ids": omitted})


def _view(data: WaterValues) -> "RenderableType":
    from cobre_mcp.views.answers import water_view

    return water_view(data)


OPERATION = Operation(
    description="Price stored water at a stage and any storage. Gives the future cost and each"
    " reservoir's water value, per hm³ and per MWh down its cascade. They are exact only near storages that training"
    " visited.",
    request=WaterRequest,
    result=WaterValues,
    function=water_values,
    view=_view,
    cut=_cut,
    rest="Call again with ids = data.omitted_ids for the other plants.",
)
