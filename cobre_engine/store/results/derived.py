"""Tables that no file holds: a block table with one row a stage, and the declaration of the sector's indicators."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Floats, Ints
from cobre_engine.model.tables import BLOCK_ID, STAGE_ID, Column, Table, id_column
from cobre_engine.store.results.tables import TABLES
from cobre_engine.store.snapshot.inputs import Snapshot, StageRecord

BY_STAGE = "_by_stage"
INDICATORS = (
    Column("earm_mwmonth", "MWmonth", "Stored energy (EARM) at the period's end", is_stock=True),
    Column("max_earm_mwmonth", "MWmonth", "The same with full reservoirs", is_stock=True),
    Column("earm_share", "", "`earm_mwmonth` as a share of that maximum, 0 to 1", nullable=True),
    Column("ena_mwavg", "MW", "Natural inflow energy (ENA)"),
    Column("mlt_mwavg", "MW", "Its long-term mean (MLT)", nullable=True),
    Column("ena_share", "", "`ena_mwavg` as a share of the MLT; 1 is 100%", nullable=True),
    Column("load_mwavg", "MW", "Load"),
    Column("cmo", "$/MWh", "Marginal cost (CMO), weighted by load; by hours where there is none"),
    Column("pld", "$/MWh", "As `cmo`, with each block's price held between the floor and the cap (PLD)"),
    Column("deficit_mwh", "MWh", "Unserved load"),
    Column("deficit_risk", "", "1 if load goes unserved in the period, else 0; its mean is the risk"),
)
_BUS_ID = id_column("bus_id", "Bus id")
INDICATOR_TABLES = {
    table.name: table
    for period, suffix in (("stage", ""), ("calendar month", "_by_month"), ("calendar year", "_by_year"))
    for keys in [(STAGE_ID,) if period == "stage" else ()]
    for table in (
        Table(f"subsystems{suffix}", "", f"scenario, {period} and bus", (*keys, _BUS_ID, *INDICATORS), "buses"),
        Table(f"system{suffix}", "", f"scenario and {period}", (*keys, *INDICATORS)),
    )
}
SUBSYSTEMS = replace(
    INDICATOR_TABLES["subsystems"],
    description="The sector's indicators, which `query` works out. `system` has them for all buses together, and"
    " either name with `_by_month` or `_by_year` has them by calendar period",
)


def has_stage_table(table: Table) -> bool:
    """Whether its name with `BY_STAGE` is a table too."""
    return table.family not in (None, "generic_constraints") and BLOCK_ID in table.columns


def stored_name(name: str) -> str:
    """Of the table whose files hold the rows."""
    stem = name.removesuffix(BY_STAGE)
    return stem if stem in TABLES and has_stage_table(TABLES[stem]) else name


def stage_table(table: Table) -> Table:
    columns = (replace(column, stage_row=None, accrues=False) for column in table.columns if column != BLOCK_ID)
    rows = table.rows.replace(", block", "")
    return replace(table, name=table.name + BY_STAGE, rows=rows, columns=tuple(columns))


def key_columns(table: Table) -> list[str]:
    """Of a block table: scenario, stage, block and entity."""
    names = [column.name for column in table.read_columns]
    return ["scenario_id", "stage_id", "block_id", names[names.index("block_id") + 1]]


def by_stage(table: Table, inputs: Snapshot, rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Joins the blocks of `rows`: amounts add up, a stage's own values count once, and the rest is a mean by hours."""
    scenario, stage_id, block_id, entity = (rows[name].to_numpy() for name in key_columns(table))
    stage, ids = stage_positions(inputs, stage_id), inputs.ids[str(table.family)]
    scenario = np.cumsum(np.diff(scenario, prepend=scenario[:1]) != 0)
    group = (scenario * len(inputs.stages) + stage) * len(ids) + np.searchsorted(ids, entity)
    group = (np.cumsum(np.bincount(group) > 0) - 1)[group]
    count, number = int(group.max(initial=-1)) + 1, np.arange(len(rows))
    first, last = np.full(count, len(rows)), np.zeros(count, np.int64)
    np.minimum.at(first, group, number)
    np.maximum.at(last, group, number)
    hours = block_hours(inputs, stage, block_id)
    is_chronological = np.array([own.chronological for own in inputs.stages])[stage[last]]

    def joined(column: Column) -> pa.Array:
        given = rows[column.name]
        if column.type != "float64" or (column.stage_row and not column.accrues):
            return given.take(first if column.stage_row == "first" else last)
        values = given.to_numpy()
        weights = ~np.isnan(values) * (1.0 if column.is_amount else hours)
        total, weight = (np.bincount(group, own, count) for own in (np.nan_to_num(values) * weights, weights))
        whole = total / np.where(weight > 0, 1.0 if column.is_amount else weight, np.nan)
        return pa.array(np.where(is_chronological, whole, values[last]) if column.accrues else whole, from_pandas=True)

    declared = {column.name: column for column in table.read_columns}
    return pa.Table.from_arrays([joined(declared[name]) for name in schema.names], schema=schema)


def stage_positions(inputs: Snapshot, stage_ids: Ints) -> Ints:
    """Stages are in id order."""
    return np.searchsorted([stage.id for stage in inputs.stages], stage_ids)


def block_hours(inputs: Snapshot, stages: Ints, block_ids: Ints) -> Floats:
    return by_block(inputs, stages, block_ids, lambda stage: stage.block_hours)


def by_block(
    inputs: Snapshot, stages: Ints, block_ids: Ints, values_of: Callable[[StageRecord], Sequence[float]]
) -> Floats:
    """The value of each pair of a stage's position and a block's id."""
    ids = np.unique([id_ for stage in inputs.stages for id_ in stage.block_ids])
    values = np.zeros((len(inputs.stages), len(ids)))
    for own, stage in zip(values, inputs.stages, strict=True):
        own[np.searchsorted(ids, stage.block_ids)] = values_of(stage)
    return values[stages, np.searchsorted(ids, block_ids)]
