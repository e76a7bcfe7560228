"""An entity's values in some stages. They are rows in the tables of bounds, prices and statistics."""

from math import nan

import numpy as np

from cobre_engine.arrays import Bools
from cobre_engine.editing.changes.rows import add_missing
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.draft.kinds import CONSTRAINTS, EntityKind
from cobre_engine.editing.draft.table import Table
from cobre_engine.inputs.files import TableFile


def stage_columns(draft: Draft, family: EntityKind) -> dict[str, tuple[str, str]]:
    """Each value that a member may have by stage, to its table and that table's column of ids."""
    return {
        column.name: (spec.name, owner)
        for spec, owner in draft.table_specs(family)
        if _is_by_stage(spec, owner)
        for column in spec.columns
        if not column.key
    }


def _is_by_stage(spec: TableFile, owner: str) -> bool:
    return {column.name for column in spec.columns if column.key} - {"block_id", "markov_state"} == {owner, "stage_id"}


def column_of(family: EntityKind, key: str) -> str:
    """The name that a field has in the tables by stage."""
    return family.editing.columns.get(key, key.rpartition(".")[2])


def put_by_stage(
    draft: Draft, family: EntityKind, ids: list[int], stages: list[int], name: str, value: float, in_blocks: bool = True
) -> None:
    """In every block and Markov state: a row for one would win over the stage's, so it takes the value too."""
    table_name, owner = stage_columns(draft, family)[name]
    table = draft.table(table_name)
    keys = {owner: list(map(float, ids)), "stage_id": list(map(float, stages))}
    # A constraint's rows add to each other, so one for the stage would also bind the blocks that had none.
    whole_stage = {"block_id": [nan]} if "block_id" in table.columns and family is not CONSTRAINTS else {}
    whole_stage |= _every_state(table)
    if not np.isnan(value):
        add_missing(table, keys | whole_stage)
    rows = table.matching(keys)
    table.put(rows & (table.matching(whole_stage) | (~np.isnan(table[name]) & in_blocks)), name, value)
    if np.isnan(value):
        table.drop(rows & _is_blank(table))


def _every_state(table: Table) -> dict[str, list[float]]:
    """The key of a row for all Markov states. Not for statistics, whose rows come whole and cover every state."""
    is_statistics = sum(column.required and not column.key for column in table.columns.values()) > 1
    return {"markov_state": [nan]} if "markov_state" in table.columns and not is_statistics else {}


def _is_blank(table: Table) -> Bools:
    values = [np.isnan(table[name]) for name in table.columns if name not in table.keys]
    has_remarks = len(table.sheet.columns) > len(table.positions)
    return np.asarray(np.all(values, axis=0) & (not has_remarks))


def stages_with(
    draft: Draft, family: EntityKind, id_: int, name: str, whole: bool = False, every_state: bool = False
) -> list[int]:
    """Those in which a row gives the member this value. With `whole`, a row for all the blocks, and likewise states."""
    table_name, owner = stage_columns(draft, family)[name]
    table = draft.table(table_name)
    rows = table.matching({owner: id_} | ({"block_id": nan} if whole else {})) & ~np.isnan(table[name])
    rows &= table.matching(_every_state(table) if every_state else {})
    return [int(stage) for stage in np.unique(table["stage_id"][rows & np.isfinite(table["stage_id"])])]
