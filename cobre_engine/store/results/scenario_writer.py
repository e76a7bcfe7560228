"""Writing simulated scenarios while the solvers work on the next ones."""

import queue
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pyarrow as pa

from cobre_engine.equipment.hydros.results import BY_BUS
from cobre_engine.model.tables import SCENARIO_ID
from cobre_engine.store.files import remove_files, writing
from cobre_engine.store.layout import TABLES_OWNER, batch_file, scenario_file
from cobre_engine.store.parquet import Columns, arrow_schema, arrow_table, parquet_bytes
from cobre_engine.store.results.duals import DUALS
from cobre_engine.store.results.tables import TABLES, result_tables
from cobre_engine.store.snapshot.inputs import Snapshot

Scenario: TypeAlias = dict[str, pa.Table]
_BATCH_BYTES = 32 << 20
_BATCH_SCENARIOS = 512
_TABLE_FILE = re.compile(r"scenario_id=\d{4,}/data\.parquet|batch_\d{6,}\.parquet")


def tables_of(inputs: Snapshot) -> tuple[str, ...]:
    """The simulation tables of a case: those of the equipment that it has."""
    has_lags = any(variable.type.startswith("inflow_lag") for variable in inputs.state_variables)
    has_feeders = (inputs.arrays.get(("hydros", "group_buses"), np.zeros(0)) >= 0).any()
    return tuple(
        name
        for name, table in TABLES.items()
        if table.by_scenario
        and (table.family is None or len(inputs.members(table.family, table.only_with)))
        and (has_lags or name != "inflow_lags")
        and (has_feeders or table is not BY_BUS)
    )


def table_files(directory: Path, table: str) -> list[str]:
    """The files in a table's folder that are named as a simulation names them."""
    folder = directory / table
    names = (path.relative_to(folder).as_posix() for glob in ("*.parquet", "*/*.parquet") for path in folder.glob(glob))
    return sorted(f"{table}/{name}" for name in names if _TABLE_FILE.fullmatch(name))


def remove_tables(directory: Path) -> None:
    """Delete the files that are named as a simulation's tables are, and no others."""
    with writing(directory):
        names = [name for table in TABLES.values() if table.by_scenario for name in table_files(directory, table.name)]
    remove_files((directory / name for name in (*names, TABLES_OWNER)), root=directory)


class ScenarioWriter:
    """Takes scenarios from any thread and writes them on its own. At most `capacity` wait; then `write` does."""

    def __init__(
        self,
        directory: Path,
        tables: Sequence[str],
        *,
        batched: bool,
        compression: str,
        capacity: int,
        check: Callable[[], None] = lambda: None,
        has_markov_states: bool = False,
        duals_directory: Path | None = None,
    ) -> None:
        """The table of duals is written too if it is given a folder to go under."""
        self._declared = {**result_tables(has_markov_states), DUALS.name: DUALS}
        self._elsewhere = {DUALS.name: duals_directory} if duals_directory else {}
        tables = [*tables, *self._elsewhere]
        self._check = check  # raises if nothing more must be written
        self._directory, self._tables, self._batched, self._compression = directory, tables, batched, compression
        self._queue: queue.Queue[tuple[int, Mapping[str, Columns]] | None] = queue.Queue(capacity)
        self._thread = threading.Thread(target=self._work, name="scenario writer", daemon=True)
        self._error: Exception | None = None
        self._batch_size = 0
        self._batches: dict[int, dict[int, Scenario]] = {}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def write(self, scenario_id: int, tables: Mapping[str, Columns]) -> None:
        if self._error:
            raise self._error
        if self._tables:
            self._queue.put((scenario_id, tables))

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._queue.put(None)
        self._thread.join()
        if kind is None:
            if self._error:
                raise self._error
            while self._batches:
                self._flush(min(self._batches))

    def _work(self) -> None:
        while item := self._queue.get():  # after an error it only drains the queue, so that no solver waits for ever
            try:
                if not self._error:
                    self._store(*item)
            except Exception as error:
                self._error = error

    def _store(self, scenario_id: int, given: Mapping[str, Columns]) -> None:
        self._check()
        scenario = {name: arrow_table(self._declared[name].columns, given.get(name, {})) for name in self._tables}
        if self._batched:
            self._add_to_batch(scenario_id, scenario)
        else:
            for name, table in scenario.items():
                self._write_file(name, scenario_file(name, scenario_id), table)

    def _add_to_batch(self, scenario_id: int, scenario: Scenario) -> None:
        """Batches are runs of ids, so that the files do not depend on which thread finished first."""
        self._batch_size = self._batch_size or _batch_size(scenario)
        number = scenario_id // self._batch_size
        self._batches.setdefault(number, {})[scenario_id] = scenario
        if len(self._batches[number]) == self._batch_size:
            self._flush(number)
        elif sum(map(len, self._batches.values())) > max(3 * self._batch_size, self._queue.maxsize):
            self._flush(min(self._batches))  # another rank has the rest of it

    def _flush(self, number: int) -> None:
        self._check()
        scenarios = sorted(self._batches.pop(number).items())
        ids = [scenario_id for scenario_id, _ in scenarios]
        for name in self._tables:
            parts = [scenario[name] for _, scenario in scenarios]
            column = pa.array(np.repeat(np.array(ids, np.int32), [len(part) for part in parts]))
            table = pa.concat_tables(parts).add_column(0, arrow_schema((SCENARIO_ID,)).field(0), column)
            self._write_file(name, batch_file(name, ids[0]), table)

    def _write_file(self, name: str, file: str, table: pa.Table) -> None:
        path = self._elsewhere.get(name, self._directory) / file
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(parquet_bytes(table, self._compression))


def _batch_size(scenario: Scenario) -> int:
    dense = (table for name, table in scenario.items() if name not in ("violations/generic", DUALS.name))
    cells = sum(len(table) * table.num_columns for table in dense)
    return int(np.clip(_BATCH_BYTES // max(1, 8 * cells), 2, _BATCH_SCENARIOS))
