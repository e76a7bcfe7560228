import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, OutputDir, Reply, Request, Result

if TYPE_CHECKING:
    from rich.console import RenderableType

    from cobre_engine.arrays import Floats
    from cobre_mcp.analysis.water import WaterPricer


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


class WaterValue(Result):
    hydro_id: int
    name: str
    storage_hm3: float
    value_per_hm3: float = Field(description="The saving from one more hm³ at the stage's end.")
    value_per_mwh: float | None = Field(description="Of the energy that it makes down the cascade; null if none.")


class Kink(Result):
    hydro_id: int
    loss_per_hm3: float = Field(description="The cost of one hm³ less.")


class WaterValues(Result):
    stage_id: int
    future_cost: float = Field(description="Of all later stages, in dollars of this stage, as in the costs table.")
    discount_factor: float = Field(description="From the next stage to this one. It is applied to every figure.")
    risk_adjusted: bool
    default_storage: str | None = Field(description="What the plants that `storage_hm3` leaves out hold.")
    default_inflows: str | None = Field(description="Null where the policy has no inflow lags.")
    default_commitments: str | None = Field(description="Of anticipated thermals; null where there are none.")
    water_values: list[WaterValue]
    kinks: list[Kink] = Field(description="Plants at which one hm³ less costs more than one hm³ more saves.")
    omitted_ids: list[int] = Field(default=[], description="Plants that a cut reply leaves out.")


def water_values(request: WaterRequest, context: Context) -> Reply[WaterValues]:
    import numpy as np

    from cobre_mcp.analysis.convergence import not_converged
    from cobre_mcp.analysis.naming import entity_position
    from cobre_mcp.analysis.report import state_warnings
    from cobre_mcp.analysis.run import Run
    from cobre_mcp.analysis.sampling import is_risk_averse
    from cobre_mcp.analysis.water import WaterPricer

    run = Run(request.output_dir)
    pricer = WaterPricer(run, request.stage_id, request.inflows_m3s)
    given, count = pricer.given_storage(request.storage_hm3), len(pricer.hydrology.ids)
    listed = sorted({entity_position(run.inputs, "hydros", id_, "ids") for id_ in request.ids}) or list(range(count))
    storage, default = pricer.default_storage() if len(given) < count else (np.zeros(count), None)
    storage[list(given)] = list(given.values())
    has_lags = any(variable.type.startswith("inflow_lag") for variable in run.inputs.state_variables)
    data = WaterValues(
        stage_id=pricer.stage.id,
        future_cost=pricer.at(storage)[0],
        discount_factor=pricer.stage.discount,
        risk_adjusted=is_risk_averse(run.results.training_inputs or run.inputs),
        default_storage=default,
        default_inflows="those expected from the case's past inflows" if has_lags else None,
        default_commitments=pricer.default_commitments,
        water_values=[_value(pricer, storage, hydro) for hydro in listed],
        kinks=list(_kinks(pricer, storage, listed)),
    )
    doubts = [*pricer.warnings, *pricer.caveats(storage), *pricer.far_from_simulated(given), *not_converged(run)]
    return Reply(data, [*state_warnings(run), *doubts])


def _value(pricer: "WaterPricer", storage: "Floats", hydro: int) -> WaterValue:
    from cobre_mcp.analysis.figures import rounded

    value, mwh = pricer.value_per_hm3(storage, hydro), pricer.hydrology.mwh_per_hm3[pricer.position, hydro]
    return WaterValue(
        hydro_id=int(pricer.hydrology.ids[hydro]),
        name=pricer.hydrology.names[hydro],
        storage_hm3=rounded(storage[hydro]),
        value_per_hm3=rounded(value),
        value_per_mwh=rounded(value / mwh) if mwh > 0 else None,
    )


def _kinks(pricer: "WaterPricer", storage: "Floats", hydros: list[int]) -> Iterator[Kink]:
    for hydro in hydros:
        more, less = (pricer.value_per_hm3(storage, hydro, side) for side in (1, -1))
        if storage[hydro] > 0 and not math.isclose(more, less, rel_tol=1e-6, abs_tol=1e-9):
            yield Kink(hydro_id=int(pricer.hydrology.ids[hydro]), loss_per_hm3=less)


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
    description="Price stored water at a stage and any storage. Gives the trained policy's future cost and each"
    " reservoir's water value, per hm³ and per MWh down its cascade. They are exact only near storages that training"
    " visited.",
    request=WaterRequest,
    result=WaterValues,
    function=water_values,
    view=_view,
    cut=_cut,
    rest="Call again with ids = data.omitted_ids for the other plants.",
)
