"""What analysis takes from the declarations of the result tables and of the equipment families."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.model.tables import BLOCK_ID, STAGE_ID, Column, Table
from cobre_engine.store.results.tables import COSTS

_RATE_UNITS = ("MW", "m3/s")


@dataclass(frozen=True)
class Aggregation:
    """An amount adds over plants and time (MWh, $), a rate over plants only (MW, storage), a level over neither."""

    kind: Literal["amount", "rate", "level"]
    stage_row: Literal["first", "last"] | None = None  # as in `Column`
    accrues: bool = False

    @property
    def is_weighted(self) -> bool:
        """By hours, in a mean."""
        return self.kind != "amount"


def aggregation_of(table: Table, column: Column) -> Aggregation:
    """How a column's rows may be averaged and added."""
    if not table.by_scenario:
        return Aggregation("amount")
    kind: Literal["amount", "rate", "level"] = "level"
    if column.is_stock or column.unit in _RATE_UNITS:
        kind = "rate"
    elif column.is_amount:
        kind = "amount"
    return Aggregation(kind, column.stage_row, column.accrues)


def entity_column(table: Table) -> str | None:
    """The id column of the entities that a simulation table's rows are about."""
    others = (column.name for column in table.columns if column not in (STAGE_ID, BLOCK_ID))
    return next((name for name in others if name.endswith("_id")), None)


def row_spans(table: Table) -> tuple[bool, bool]:
    """Whether a simulation table has rows for blocks, and whether it has rows for whole stages."""
    has_blocks = table.family is not None and BLOCK_ID in table.columns
    return has_blocks, not has_blocks or table.family == "generic_constraints"


class EnergySource(NamedTuple):
    """A family that gives energy to its buses, or takes it."""

    family: str
    label: str
    table: str
    column: str  # in MWh; negative where it takes energy


ENERGY_SOURCES = [
    EnergySource(name, family.supply.label, family.table.name, family.supply.column)
    for name, family in FAMILIES.items()
    if family.supply
]
COST_PARTS = [cost.name for cost in COSTS if not cost.subtotal_of]  # they add up to a stage's own cost
PENALTIES = {cost.name for cost in COSTS if cost.is_penalty}
CAUSES = {
    cost.name: cost.cause or ("penalty" if cost.is_penalty else cost.name.removesuffix("_cost")) for cost in COSTS
}
INNER_ROWS = {(family.title, quantity) for family in FAMILIES.values() for quantity in family.inner_rows}
FAMILY_OF_ID = {entity_column(family.table): name for name, family in FAMILIES.items()}
TABLE_ALIASES = {name: family.table.name for name, family in FAMILIES.items()} | dict.fromkeys(
    ("violations", "generic"), "violations/generic"
)
