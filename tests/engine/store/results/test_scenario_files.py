"""The scenario writer and reader, with several threads and ranks."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cobre_engine import RunError
from cobre_engine.store.layout import scenario_file
from cobre_engine.store.parquet import arrow_schema, parquet_bytes, read_parquet
from cobre_engine.store.results import scenario_reader, scenario_writer
from cobre_engine.store.results.scenario_reader import ScenarioReader
from cobre_engine.store.results.scenario_writer import ScenarioWriter, table_files
from cobre_engine.store.results.tables import TABLES

TABLE = "violations/generic"


def violations(scenario):
    """Scenario n has n % 3 rows, and their cost is n."""
    rows = np.arange(scenario % 3)
    columns = {"stage_id": rows, "block_id": rows - 1, "constraint_id": rows, "slack_value": rows}
    return {TABLE: columns | {"slack_cost": np.full(len(rows), scenario)}} if len(rows) else {}


def writer_in(folder, batched=False, capacity=2):
    return ScenarioWriter(folder, [TABLE], batched=batched, compression="zstd", capacity=capacity)


@pytest.mark.parametrize("batched", [False, True])
def test_scenarios_of_interleaved_ranks_come_back_whole_and_in_order(tmp_path, monkeypatch, batched):
    monkeypatch.setattr(scenario_writer, "_BATCH_SCENARIOS", 8)
    monkeypatch.setattr(scenario_reader, "_BATCH_CELLS", 5000)
    ids = np.arange(100)
    for rank in range(3):
        with writer_in(tmp_path, batched) as writer, ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda n, writer=writer: writer.write(n, violations(n)), ids[ids // 2 % 3 == rank].tolist()))
    starts = [int(name[-14:-8]) for name in table_files(tmp_path, TABLE)] if batched else None
    reader, schema = ScenarioReader(tmp_path, ids, starts), arrow_schema(TABLES[TABLE].read_columns)
    for wanted in [7], [97], [1, 4, 7, 10, 94], [0]:
        found = reader.batches(TABLE, schema, np.array(wanted))
        assert [cost for piece in found for cost in piece["slack_cost"].to_pylist()] == [n for n in wanted if n % 3]
    pieces = list(reader.batches(TABLE, schema, None))
    rows = [(row["scenario_id"], row["block_id"], row["slack_cost"]) for piece in pieces for row in piece.to_pylist()]
    assert rows == [(n, block, n) for n in range(100) for block in (None, 0)[: n % 3]]
    assert len(pieces) > 2 and sum(len(set(piece["scenario_id"].to_pylist())) for piece in pieces) == 66


def test_columns_are_found_by_name_in_each_file(tmp_path):
    with writer_in(tmp_path) as writer:
        for n in 1, 4, 7:
            writer.write(n, violations(n))
    moved = tmp_path / scenario_file(TABLE, 4)
    rows = read_parquet(moved)
    moved.write_bytes(parquet_bytes(rows.select(rows.column_names[::-1]), "zstd"))
    schema = arrow_schema(tuple(c for c in TABLES[TABLE].read_columns if c.name in ("scenario_id", "slack_cost")))
    [found] = ScenarioReader(tmp_path, np.array([1, 4, 7]), None).batches(TABLE, schema, None)
    assert found.to_pydict() == {"scenario_id": [1, 4, 7], "slack_cost": [1, 4, 7]}


def test_solvers_wait_when_the_channel_is_full(tmp_path):
    slow_disk, accepted = threading.Event(), []

    class Held(dict):
        def get(self, *arguments):
            slow_disk.wait(60)
            return super().get(*arguments)

    with writer_in(tmp_path, capacity=3) as writer:
        for n in range(4):  # one is being written, and three wait
            writer.write(n, Held())
        fifth = threading.Thread(target=lambda: accepted.append(writer.write(4, {})))
        fifth.start()
        fifth.join(0.2)
        blocked = not accepted
        slow_disk.set()
        fifth.join()
    assert blocked and len(table_files(tmp_path, TABLE)) == 5


@pytest.mark.parametrize("batched", [False, True])
def test_a_failed_write_reaches_the_caller(tmp_path, batched):
    (tmp_path / "violations").touch()
    with pytest.raises(RunError, match="WriteFailed"), writer_in(tmp_path, batched) as writer:
        for n in range(20):
            writer.write(n, violations(n))
