"""How a result table is declared."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

ColumnType: TypeAlias = Literal["int8", "int32", "int64", "float64", "bool", "binary"]
COUNT = "times"  # the unit of events, which add up


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    description: str
    type: ColumnType = "float64"
    nullable: bool = False
    # A value of the whole stage is repeated in each block, or follows chronological ones. This block stands for it.
    stage_row: Literal["first", "last"] | None = None
    is_stock: bool = False  # it adds up over entities, and not over time
    accrues: bool = False  # chronological blocks each have their own, which add up

    @property
    def is_amount(self) -> bool:
        """Whether it adds up over time too. A slack has its constraint's unit."""
        return not self.is_stock and (self.unit in ("MWh", "$", "hm3", "ms", COUNT) or self.name == "slack_value")


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    rows: str  # what one row is
    columns: tuple[Column, ...]
    family: str | None = None  # the entities that its rows are about
    only_with: str | None = None  # a flag of theirs: those without it have no rows, and with none there is no table

    @property
    def by_scenario(self) -> bool:
        """Whether it is split by scenario. Readers then get a `scenario_id` column before the others."""
        return self.name not in ("convergence", "scenario_costs")

    @property
    def read_columns(self) -> tuple[Column, ...]:
        return (SCENARIO_ID, *self.columns) if self.by_scenario else self.columns


def id_column(name: str, description: str) -> Column:
    return Column(name, "", description, "int32")


def cost_column(name: str, description: str) -> Column:
    return Column(name, "$", description)


def flow_column(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "m3/s", description, nullable=nullable)


def stock_column(name: str, unit: str, description: str, stage_row: Literal["first", "last"] = "last") -> Column:
    return Column(name, unit, description, stage_row=stage_row, is_stock=True)


def of_the_stage(column: Column, *, accrues: bool = False) -> Column:
    return replace(column, stage_row="last", accrues=accrues)


def power_and_energy(stem: str, description: str) -> tuple[Column, Column]:
    return Column(f"{stem}_mw", "MW", description), Column(f"{stem}_mwh", "MWh", f"`{stem}_mw` times the block's hours")


SCENARIO_ID = id_column("scenario_id", "Scenario, from 0")
STAGE_ID = id_column("stage_id", "Stage id")
BLOCK_ID = Column("block_id", "", "Block id; null in a row for the whole stage", "int32", nullable=True)
OPERATIVE_STATE = Column("operative_state_code", "", "Service state: `operative_state` in codes.json", "int8")


def block_table(
    family: str, description: str, noun: str, *columns: Column, name: str | None = None, only_with: str | None = None
) -> Table:
    """A family's table, with a row for each block and entity. The first of the columns holds the entity's id."""
    return Table(
        name or family,
        description,
        f"scenario, stage, block and {noun}",
        (STAGE_ID, BLOCK_ID, *columns),
        family,
        only_with,
    )


@dataclass(frozen=True)
class Cost:
    """A part of a stage's cost, which a family charges under this name. It is a column of the table `costs`."""

    name: str
    description: str
    is_penalty: bool = True  # else it is money that someone pays, or the cost of deficit
    is_recent: bool = False  # results that were stored before it came read it as null
    subtotal_of: tuple[str, ...] = ()  # if it only adds up other parts
    cause: str | None = None  # what `explain` calls it. By default `penalty` if it is one, else its name less `_cost`
