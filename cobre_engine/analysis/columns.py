"""What kind of quantity a result column is, which decides how its rows may be averaged and added."""

from dataclasses import dataclass
from typing import Literal

from cobre_engine.model.tables import Column, Table

_AMOUNT_UNITS = ("MWh", "$", "hm3", "ms")
_RATE_UNITS = ("MW", "m3/s")
_STOCKS = ("storage_initial_hm3", "storage_final_hm3", "stored_energy_mwh")
_SHORTFALLS = ("storage_violation_below_hm3", "filling_target_violation_hm3")
_OF_THE_STAGE = (
    *_STOCKS,
    *_SHORTFALLS,
    "water_value_per_hm3",
    "storage_binding_code",
    "incremental_inflow_m3s",
    "inflow_nonnegativity_slack_m3s",
    "inflow_truncated_m3s",
    "evaporation_m3s",
    "evaporation_violation_pos_m3s",
    "evaporation_violation_neg_m3s",
    "withdrawal_m3s",
    "water_withdrawal_violation_pos_m3s",
    "water_withdrawal_violation_neg_m3s",
)


@dataclass(frozen=True)
class Aggregation:
    """An amount adds over plants and time (MWh, $), a rate over plants only (MW, storage), a level over neither."""

    kind: Literal["amount", "rate", "level"]
    stage_row: Literal["first", "last"] | None = None  # for a value of the whole stage: the block that stands for it
    accrues: bool = False  # chronological blocks each have their own, which add up

    @property
    def is_weighted(self) -> bool:
        return self.kind != "amount"


def aggregation_of(table: Table, column: Column) -> Aggregation:
    name = column.name
    if table.name == "hydros" and name in _OF_THE_STAGE:
        row: Literal["first", "last"] = "first" if name == "storage_initial_hm3" else "last"
        return Aggregation("rate" if name in _STOCKS else _kind(column), row, name in _SHORTFALLS)
    return Aggregation(_kind(column) if table.by_scenario else "amount")


def _kind(column: Column) -> Literal["amount", "rate", "level"]:
    if column.unit in _AMOUNT_UNITS or column.name == "slack_value":
        return "amount"
    return "rate" if column.unit in _RATE_UNITS else "level"
