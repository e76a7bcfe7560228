"""Reading a simulation's tables in scenario order, alike for both output modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cobre_engine.arrays import Ints
from cobre_engine.store.layout import batch_file, scenario_file
from cobre_engine.store.parquet import read_parquet
from cobre_engine.store.results.records import reading

if TYPE_CHECKING:
    import pyarrow.dataset

_BATCH_CELLS = 2_000_000
_STAGE_ID = pa.field("stage_id", pa.int32(), nullable=False)


@dataclass(frozen=True)
class ScenarioReader:
    """Reads the files that the simulation's record promises, so that a lost one is noticed and a stray one is not."""

    directory: Path
    scenario_ids: Ints
    batch_starts: Sequence[int] | None  # None where each scenario has its own files

    def batches(self, table: str, schema: pa.Schema, wanted: Ints | None) -> Iterator[pa.Table]:
        ids = self.scenario_ids if wanted is None else np.intersect1d(self.scenario_ids, wanted)
        if self.batch_starts is None:
            return self._streamed(table, schema, ids)
        return (_joined(parts, schema) for parts in _gathered(self._batched(table, schema, ids)))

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
        """There are thousands of small files, so all that can be is done once for a batch of them."""
        stored = pa.schema([field for field in schema if field.name != "scenario_id"] or [_STAGE_ID])
        files = _SameSchemaFiles(stored)
        for parts in _gathered(files.read(self.directory / scenario_file(table, id_)) for id_ in ids.tolist()):
            owners, ids = ids[: len(parts)].astype(np.int32).repeat([len(part) for part in parts]), ids[len(parts) :]
            yield conformed(_joined(parts, stored).append_column("scenario_id", pa.array(owners)), schema)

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


class _SameSchemaFiles:
    """Looks for the columns where the file before had them. `pq.ParquetFile` costs more than a small file's data."""

    def __init__(self, schema: pa.Schema) -> None:
        self._schema = schema
        self._positions: list[int] = []

    def read(self, path: Path) -> pa.Table:
        with reading(path):
            file = pq.ParquetReader()
            file.open(pa.BufferReader(path.read_bytes()), pre_buffer=False, page_checksum_verification=True)
            if self._positions:
                rows = file.read_all(self._positions, use_threads=False)
                if rows.schema.equals(self._schema):
                    return rows
            names = file.schema_arrow.names
            self._positions = [names.index(name) for name in self._schema.names if name in names]
            return conformed(file.read_all(self._positions, use_threads=False), self._schema)


def of_scenarios(table: pa.Table, ids: Ints | None) -> pa.Table:
    """The rows of these scenarios; all for None."""
    if ids is None:
        return table
    kept = np.isin(table["scenario_id"].to_numpy(), ids)
    return table if kept.all() else table.filter(kept)


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """A nullable column that an earlier release did not write is null."""
    present = set(table.column_names)
    arrays = [table[f.name] if f.name in present or not f.nullable else pa.nulls(len(table), f.type) for f in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def _gathered(parts: Iterator[pa.Table]) -> Iterator[list[pa.Table]]:
    """At least one batch, which may be empty."""
    waiting: list[pa.Table] = []
    cells = 0
    for part in parts:
        if cells >= _BATCH_CELLS:
            yield waiting
            waiting, cells = [], 0
        waiting.append(part)
        cells += (len(part) + 256) * part.num_columns  # a column costs memory even when it has few rows
        cells += part["solution"].nbytes // 8 if "solution" in part.schema.names else 0
    yield waiting


def _joined(parts: list[pa.Table], schema: pa.Schema) -> pa.Table:
    return pa.concat_tables(parts).combine_chunks() if parts else schema.empty_table()
