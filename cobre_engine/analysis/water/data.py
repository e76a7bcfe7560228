"""The parts of an answer on water values."""

from typing import TYPE_CHECKING

from pydantic import Field

from cobre_engine.answers import Answer, Result

if TYPE_CHECKING:
    import pyarrow as pa


class WaterValue(Result):
    hydro_id: int
    name: str
    storage_hm3: float
    value_per_hm3: float = Field(description="The saving from one more hm³ at the stage's end.")
    value_per_mwh: float | None = Field(description="Of the energy that it makes down the cascade; null if none.")


class Kink(Result):
    hydro_id: int
    loss_per_hm3: float = Field(description="The cost of one hm³ less.")


class MarkovState(Result):
    id: int
    name: str
    probability: float = Field(description="Of being in it at this stage.")


class WaterValues(Answer):
    stage_id: int
    markov_state: int | None = Field(None, description="The one that is priced; null where the stage has none.")
    markov_states: list[MarkovState] = Field(default=[], description="All of this stage. Each has its own values.")
    future_cost: float = Field(description="Of all later stages, in dollars of this stage, as in the costs table.")
    discount_factor: float = Field(description="From the next stage to this one. It is applied to every figure.")
    currency: str = "$"
    risk_adjusted: bool
    default_storage: str | None = Field(description="What the plants that `storage_hm3` leaves out hold.")
    default_inflows: str | None = Field(description="Null where the policy has no inflow lags.")
    default_commitments: str | None = Field(description="Of anticipated thermals; null where there are none.")
    water_values: list[WaterValue]
    kinks: list[Kink] = Field(description="Plants at which one hm³ less costs more than one hm³ more saves.")
    omitted_ids: list[int] = Field(default=[], description="Plants that a cut reply leaves out.")

    @property
    def table(self) -> "pa.Table":
        """`water_values` as Arrow."""
        import pyarrow as pa

        return pa.table({name: [getattr(row, name) for row in self.water_values] for name in WaterValue.model_fields})
