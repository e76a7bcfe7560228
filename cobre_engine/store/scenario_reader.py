"""Reading a simulation's tables in scenario order, alike for both output modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Ints
from cobre_engine.store.layout import batch_file, scenario_file
from cobre_engine.store.parquet import read_parquet
from cobre_engine.store.records import reading

if TYPE_CHECKING:
    import pyarrow.dataset

_BATCH_CELLS = 2_000_000


@dataclass(frozen=True)
class ScenarioReader:
    """Reads the files that the simulation's record promises, so that a lost one is noticed and a stray one is not."""

    directory: Path
    scenario_ids: Ints
    batch_starts: Sequence[int] | None  # None where each scenario has its own files

    def batches(self, table: str, schema: pa.Schema, wanted: Ints | None) -> Iterator[pa.Table]:
        ids = self.scenario_ids if wanted is None else np.intersect1d(self.scenario_ids, wanted)
        read = self._streamed if self.batch_starts is None else self._batched
        return _joined(read(table, schema, ids), schema)

    def dataset(self, table: str, schema: pa.Schema) -> "pyarrow.dataset.Dataset":
        import pyarrow.dataset as ds

        name, numbers = (batch_file, self.batch_starts) if self.batch_starts else (scenario_file, self.scenario_ids)
        paths = [self.directory / name(table, int(number)) for number in numbers]
        for path in paths:
            with reading(path):
                path.stat()
        hive = ds.partitioning(pa.schema([schema.field("scenario_id")]), flavor="hive")
        base = str(self.directory / table)
        return ds.dataset(list(map(str, paths)), schema, "parquet", partitioning=hive, partition_base_dir=base)

    def _streamed(self, table: str, schema: pa.Schema, ids: Ints) -> Iterator[pa.Table]:
        stored = [column for column in schema.names if column != "scenario_id"] or ["stage_id"]
        for scenario_id in ids.tolist():
            path = self.directory / scenario_file(table, scenario_id)
            with reading(path):
                part = read_parquet(path, stored)
                part = part.append_column("scenario_id", pa.array(np.full(len(part), scenario_id, np.int32)))
                part = conformed(part, schema)
            yield part

    def _batched(self, table: str, schema: pa.Schema, ids: Ints) -> Iterator[pa.Table]:
        """The files of several ranks interleave, so rows past the next file's first scenario wait for it."""
        starts, waiting = [*(self.batch_starts or ()), np.iinfo(np.int32).max], None
        columns = list(dict.fromkeys(["scenario_id", *schema.names]))
        for start, next_start in pairwise(starts):
            path = self.directory / batch_file(table, start)
            with reading(path):
                if len(ids) < len(self.scenario_ids) and not of_scenarios(read_parquet(path, ["scenario_id"]), ids):
                    continue
                rows = of_scenarios(read_parquet(path, columns), ids)
                if waiting:
                    rows = pa.concat_tables([waiting, rows])
                    rows = rows.take(np.argsort(rows["scenario_id"].to_numpy(), kind="stable"))
                ready = int(np.searchsorted(rows["scenario_id"].to_numpy(), next_start))
                part, waiting = conformed(rows.slice(0, ready), schema), rows.slice(ready)
            yield part
        if waiting:
            yield conformed(waiting, schema)


def of_scenarios(table: pa.Table, ids: Ints | None) -> pa.Table:
    if ids is None:
        return table
    kept = np.isin(table["scenario_id"].to_numpy(), ids)
    return table if kept.all() else table.filter(kept)


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """A nullable column that an earlier release did not write is null."""
    present = set(table.column_names)
    arrays = [table[f.name] if f.name in present or not f.nullable else pa.nulls(len(table), f.type) for f in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def _joined(parts: Iterator[pa.Table], schema: pa.Schema) -> Iterator[pa.Table]:
    waiting, cells = [schema.empty_table()], 0
    for part in parts:
        if cells >= _BATCH_CELLS:
            yield pa.concat_tables(waiting).combine_chunks()
            waiting, cells = [], 0
        waiting.append(part)
        cells += (len(part) + 256) * part.num_columns  # a column costs memory even when it has few rows
    yield pa.concat_tables(waiting).combine_chunks()
