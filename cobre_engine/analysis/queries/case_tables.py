"""The case as a run used it, as tables for SQL."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from cobre_engine.analysis.columns import entity_column
from cobre_engine.analysis.queries.source import members_of, span_columns
from cobre_engine.arrays import Floats
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.store.results.derived import BY_STAGE
from cobre_engine.store.results.reader import Results
from cobre_engine.store.snapshot.differences import DERIVED
from cobre_engine.store.snapshot.fields import ENERGY
from cobre_engine.store.snapshot.inputs import Snapshot

_LEFT_OUT = (ENERGY, "bus", "inflow_history", "expression", *DERIVED)
_LISTS = ("segment_", "deficit_", "past_", "transitions", "inflow_probabilities")


def case_tables(results: Results) -> dict[str, Callable[[], pa.Table]]:
    """`case_X` has a row for each entity, with the first stage's values, and `case_X_by_stage` one for each stage."""
    inputs = results.inputs
    tables: dict[str, Callable[[], pa.Table]] = {"stages": partial(_stages, inputs), "blocks": partial(_blocks, inputs)}
    for family in (family for family in FAMILIES if len(inputs.ids.get(family, ()))):
        tables[f"case_{family}"] = partial(_entities, results, family, by_stage=False)
        tables[f"case_{family}{BY_STAGE}"] = partial(_entities, results, family, by_stage=True)
    return tables


def _stages(inputs: Snapshot) -> pa.Table:
    names = "start_date", "end_date", "hours", "openings", "risk_weight", "risk_tail_share"
    return pa.Table.from_pylist(
        [{"stage_id": stage.id} | {name: getattr(stage, name) for name in names} for stage in inputs.stages]
    )


def _blocks(inputs: Snapshot) -> pa.Table:
    blocks = pa.Table.from_pylist(
        [
            {"stage_id": stage.id, "block_id": id_, "block_name": name, "hours": float(hours)}
            for stage in inputs.stages
            for id_, name, hours in zip(stage.block_ids, stage.block_names, stage.block_hours, strict=True)
        ]
    )
    spans = span_columns([(stage, block) for stage in inputs.stages for block in range(len(stage.block_ids))])
    return pa.table(dict(zip(blocks.column_names, blocks.columns, strict=True)) | spans)


def _entities(results: Results, family: str, by_stage: bool) -> pa.Table:
    inputs, table = results.inputs, FAMILIES[family].table
    members, count = members_of(results, table, entity_column(table)), len(inputs.stages) if by_stage else 1
    stage_ids = np.repeat([stage.id for stage in inputs.stages[:count]], len(members))
    members = members.take(np.tile(np.arange(len(members)), count))
    columns: dict[str, Any] = {"stage_id": stage_ids} if by_stage else {}
    columns |= dict(zip(members.column_names, members.columns, strict=True))
    for (owner, name), array in inputs.arrays.items():
        if owner != family or name.startswith(_LEFT_OUT):
            continue
        values = np.broadcast_to(array[:count], (count, *array.shape[1:]))
        if name in FAMILIES[family].references and array.shape[2] == 1:
            ids = np.nan_to_num(values, nan=-1).ravel().astype(np.int64)
            columns[f"{name}_id"] = pa.array(ids, mask=ids < 0)
        elif (
            name.startswith(_LISTS)
            or name.endswith("_ids")
            or array.shape[2] not in (1, max(len(s.block_ids) for s in inputs.stages))
        ):
            columns[name] = pa.array([own[~np.isnan(own)] for own in values.reshape(len(members), -1)])
        else:
            columns[name.replace(".", "_")] = pa.array(_over_blocks(inputs, values).ravel(), from_pandas=True)
    if family == "thermals":
        columns["cost_per_mwh"] = inputs.field(family, "segment_cost_per_mwh")[:count, :, 0].ravel()
    return pa.table(columns)


def _over_blocks(inputs: Snapshot, values: Floats) -> Floats:
    """[stage, entity], each block weighing its hours."""
    if values.shape[2] == 1:
        return values[:, :, 0]
    stages = zip(values, inputs.stages, strict=False)
    return np.array([np.average(own[:, : len(s.block_hours)], axis=1, weights=s.block_hours) for own, s in stages])
