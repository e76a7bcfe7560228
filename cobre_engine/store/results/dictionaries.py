"""The dictionaries that Cobre 0.5.1 writes beside its results, for scripts that read them."""

import csv
import io
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.model.tables import Column
from cobre_engine.store.files import json_bytes
from cobre_engine.store.parquet import arrow_table, parquet_bytes
from cobre_engine.store.results.tables import result_tables
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.store.snapshot.states import state_dictionary

_ENTITY_TYPES = dict(
    sorted(((name, family.code) for name, family in FAMILIES.items() if family.code), key=lambda item: item[1])
)
_BOUND_TYPES = [
    f"{what}_{end}" for what in ("storage", "turbined", "outflow", "generation", "flow") for end in ("min", "max")
]
_BOUND_COLUMNS = (
    Column("entity_type_code", "", "", "int8"),
    Column("entity_id", "", "", "int32"),
    Column("stage_id", "", "", "int32"),
    Column("block_id", "", "", "int32", nullable=True),
    Column("bound_type_code", "", "", "int8"),
    Column("bound_value", "", ""),
)
_SHORT_TYPES = {"int8": "i8", "int32": "i32", "int64": "i64", "float64": "f64", "bool": "bool"}
DICTIONARIES = tuple(
    f"training/dictionaries/{name}"
    for name in ("codes.json", "entities.csv", "variables.csv", "bounds.parquet", "state_dictionary.json")
)


def dictionaries(inputs: Snapshot, compression: str) -> dict[str, bytes]:
    """The content of each of `DICTIONARIES`."""
    contents = (
        _codes(),
        _csv(["entity_type_code", "entity_id", "name", "bus_id", "system_id"], _entities(inputs)),
        _csv(["file", "column", "type", "unit", "description", "nullable"], _variables(inputs)),
        parquet_bytes(pa.concat_tables(_bounds(inputs)), compression),
        state_dictionary(inputs),
    )
    return dict(zip(DICTIONARIES, contents, strict=True))


def _codes() -> bytes:
    return json_bytes(
        {
            "version": "1.0",
            "bound_type": dict(enumerate(_BOUND_TYPES)),
            "contract_type": dict(enumerate(["import", "export"])),
            "entity_type": dict(_ENTITY_TYPES.values()),
            "operative_state": dict(enumerate(["deactivated", "maintenance", "operating", "saturated"])),
            "storage_binding": dict(enumerate(["none", "below_minimum", "above_maximum", "both"])),
        }
    )


def _csv(header: list[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode(errors="replace")


def _entities(inputs: Snapshot) -> Iterator[tuple[object, ...]]:
    for family, (code, _) in _ENTITY_TYPES.items():
        ids = inputs.ids[family]
        has_bus = (family, "bus") in inputs.arrays
        buses = inputs.field(family, "bus")[0, :, 0] if has_bus else ids if family == "buses" else [-1] * len(ids)
        for entity_id, name, bus in zip(ids, inputs.names[family], buses, strict=True):
            yield code, entity_id, _as_text(name), int(bus), 0


def _as_text(name: str) -> str:
    """A spreadsheet would run a name such as =1+1 as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def _variables(inputs: Snapshot) -> Iterator[tuple[object, ...]]:
    for table in result_tables(inputs.chain.has_states).values():
        file = "generic_violations" if table.name == "violations/generic" else table.name
        for c in table.columns:
            yield file, c.name, _SHORT_TYPES[c.type], c.unit, c.description, str(c.nullable).lower()


def _bounds(inputs: Snapshot) -> Iterator[pa.Table]:
    """One row for a stage whose blocks share a limit, and a row for each block otherwise. No row means no limit."""
    stage_ids = np.array([stage.id for stage in inputs.stages])
    width = max(len(stage.block_ids) for stage in inputs.stages)
    block_ids = np.array([stage.block_ids + (-1,) * (width - len(stage.block_ids)) for stage in inputs.stages])
    for family, own in FAMILIES.items():
        for bound_type, name in own.bounds.items():
            values = inputs.field(family, name) if name else np.zeros((len(stage_ids), len(inputs.ids[family]), 1))
            shared = ((values == values[..., :1]) | np.isnan(values)).all(axis=2, keepdims=True)
            stage, entity, block = np.nonzero(np.isfinite(values) & (~shared | (np.arange(values.shape[2]) == 0)))
            columns = {
                "entity_type_code": np.full(len(stage), _ENTITY_TYPES[family][0]),
                "entity_id": inputs.ids[family][entity],
                "stage_id": stage_ids[stage],
                "block_id": np.where(shared[stage, entity, 0], -1, block_ids[stage, block]),
                "bound_type_code": np.full(len(stage), _BOUND_TYPES.index(bound_type)),
                "bound_value": values[stage, entity, block],
            }
            yield arrow_table(_BOUND_COLUMNS, columns)
