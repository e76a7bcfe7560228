"""Every table row and every list of factors names entities, stages and blocks that exist."""

from functools import partial
from typing import Any

import numpy as np

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.errors import Kind
from cobre_engine.inputs.files import ANY_STAGE, STAGE, Column
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import MOST_ALIKE, Fault, attempt
from cobre_engine.inputs.rules import Wrong, check, entry_place, first_repeat, no_such_block, refers, unique
from cobre_engine.inputs.table import Table


def check_rows(inputs: Inputs) -> None:
    attempt(_name_opening_stages, inputs)
    for table in inputs.tables.values():
        for column in table.spec.columns if len(table) else ():
            if column.refers_to:
                attempt(_check_references, inputs, table, column)
        if "block_id" in table.columns:
            attempt(_check_blocks, inputs, table)
    for own in FAMILIES.values():
        if own.factors is None or own.factors.name not in inputs.documents:
            continue
        name, owner, family = own.factors.name, own.registry.reference, inputs.family(own.name)
        place = entry_place(inputs.place(name).file, name, owner, family)
        rules = refers(owner, family), refers("stage_id", inputs.stages), unique(owner, "stage_id")
        for entry in attempt(inputs.entries, name, name) or ():
            check(entry, place, inputs.report, *rules, partial(_factor_blocks, inputs))


def _name_opening_stages(inputs: Inputs) -> None:
    """Older writers of the opening tree count the stages from 0, whatever their ids."""
    table, ids = inputs.tables["noise_openings"], inputs.stages.ids
    if len(table) and np.array_equal(np.unique(table["stage_id"]), np.arange(len(ids))):
        table.columns["stage_id"] = ids[table.ints("stage_id")].astype(float)
    _check_references(inputs, table, STAGE)


def _check_references(inputs: Inputs, table: Table, column: Column) -> None:
    family, values = inputs.family(column.refers_to or ""), table[column.name]
    dangling = ~np.isin(values, family.ids) & ~np.isnan(values) & ~((values < 0) & (column is ANY_STAGE))
    ids = np.unique(values[dangling])
    for group in [[id_] for id_ in ids] if len(ids) <= MOST_ALIKE // 2 else [ids]:
        rows = np.isin(table[column.name], group)
        id_ = int(table[column.name][rows.argmax()])
        table.refuse(rows, column.name, Fault(Kind.MISSING_REFERENCE, *family.missing(id_)), inputs.report)


def _check_blocks(inputs: Inputs, table: Table) -> None:
    stages = [inputs.stages[position] for position in inputs.stages.positions.values()]
    known = [stage.id << 32 | block.id for stage in stages for block in stage.blocks]
    given = table.gives("block_id")
    pairs = table.ints("stage_id") << 32 | np.nan_to_num(table["block_id"]).astype(np.int64)
    if (dangling := given & ~np.isin(pairs, known)).any():
        stage = stages[inputs.stages.locate(table["stage_id"])[dangling.argmax()]]
        fault = Fault(Kind.MISSING_REFERENCE, *no_such_block(stage, int(table["block_id"][dangling.argmax()])))
        table.refuse(dangling, "block_id", fault, inputs.report)


def _factor_blocks(inputs: Inputs, entry: Any) -> None:
    stage = inputs.stages[inputs.stages.positions[entry.stage_id]]
    ids = [factor.block_id for factor in entry.block_factors]
    if dangling := set(ids).difference(block.id for block in stage.blocks):
        raise Wrong(Kind.MISSING_REFERENCE, "block_factors", *no_such_block(stage, min(dangling)))
    if (repeated := first_repeat(ids)) is not None:
        raise Wrong(Kind.DUPLICATE_ID, "block_factors", f"has block {repeated} twice", "Keep one of them.")
