"""What would not fit in the process's memory is refused at once, by its cause."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cobre_engine
from cobre_engine.case.io import files as reading
from cobre_engine.case.io import parquet_file
from cobre_engine.host import os_calls
from tests.support.case_writer import write_case
from tests.support.inflow_cases import monthly_case

MIB = 2**20
LOADS = "scenarios/external_load_scenarios.parquet"
CAPPED_VALIDATION = """
import json, resource, sys
resource.setrlimit(getattr(resource, sys.argv[2]), (2**31, 2**31))
from cobre_engine import CaseError, validate_case
try:
    validate_case(sys.argv[1])
except CaseError as error:
    print(json.dumps([[e.kind, e.message] for e in error.errors]))
"""


@pytest.fixture
def group(tmp_path, monkeypatch):
    """Puts the process in the control group `job/step`, where `job` has this limit."""

    def limit(most, line="0::/job/step", folder="", name="memory.max"):
        root = tmp_path / "kernel"
        (root / folder / "job/step").mkdir(parents=True)
        (root / "cgroup").write_text(f"3:cpu,cpuacct:/other\n{line}\n")
        (root / folder / "job" / name).write_text(f"{most}\n")
        (root / folder / "job/step" / name).write_text("max\n")
        monkeypatch.setattr(os_calls, "PROCESS", root)
        monkeypatch.setattr(os_calls, "GROUPS", root)
        return root

    return limit


def refusal(call, *arguments):
    with pytest.raises(cobre_engine.CaseError) as raised:
        call(*arguments)
    (error,) = raised.value.errors
    return error


@pytest.mark.parametrize("version", [(), ("5:memory:/job/step", "memory", "memory.limit_in_bytes")], ids=["2", "1"])
def test_the_room_is_a_parent_group_s_limit_less_what_is_held(group, version):
    (group(64 * MIB, *version) / "statm").write_text("900 100 1 1 0 500 0\n")
    assert os_calls.memory_room().bytes == 64 * MIB - 100 * os_calls.os.sysconf("SC_PAGE_SIZE")


@pytest.mark.parametrize(("kind", "words"), [("RLIMIT_AS", "ulimit -v"), ("RLIMIT_DATA", "ulimit -d")])
def test_too_many_openings_for_a_resource_limit(tmp_path, kind, words):
    command = [sys.executable, "-c", CAPPED_VALIDATION, write_case(tmp_path, monthly_case(60, 200, 10_000)), kind]
    output = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    ((kind, message),) = json.loads(output.stdout)
    # 600,000 openings, with 200 noises and twice 201 draws of 8 bytes
    assert kind == "LimitExceeded" and all(part in message for part in ("600,000 openings", "2,755 MiB", words))


def test_the_fixed_limit_blames_the_openings_too(tmp_path):
    error = refusal(cobre_engine.load_case, write_case(tmp_path, monthly_case(120, 1000, 10_000), "parquet"))
    assert (error.kind, error.context["file"], error.context["field"]) == (
        "LimitExceeded",
        "stages.json",
        "num_scenarios",
    )


@pytest.mark.parametrize(
    ("openings", "training", "words"),
    [
        (10_000, {}, "30,000 openings"),
        (4, {"training.forward_passes": 100_000}, "100,000 passes,"),
        (500, {"training.forward_passes": 100, "training.cut_formulation": "multi"}, "1,000 openings"),
    ],
)
def test_a_run_that_cannot_fit_its_control_group_writes_nothing(tmp_path, group, openings, training, words):
    case = cobre_engine.load_case(write_case(tmp_path / "case", monthly_case(3, 20, openings)), training)
    group(8 * MIB)
    error = refusal(cobre_engine.run_study, case)
    assert error.kind == "LimitExceeded" and words in error.message and "control group" in error.message
    assert not (tmp_path / "case/output").exists()


def with_loads(folder, scenario_ids, values=100.0):
    write_case(folder, monthly_case(1))
    zeros = np.zeros(len(scenario_ids), np.int8)
    values = np.broadcast_to(values, zeros.shape)
    table = pa.table({"stage_id": zeros, "scenario_id": scenario_ids, "bus_id": zeros, "value_mw": values})
    pq.write_table(table, folder / LOADS, row_group_size=50_000)
    return folder


@pytest.mark.parametrize(("distinct", "most_read"), [(1, 100_000), (200_000, 600_000)])
def test_millions_of_equal_rows_are_refused_from_their_start(tmp_path, monkeypatch, distinct, most_read):
    folder, read = with_loads(tmp_path, np.minimum(np.arange(2_500_000, dtype=np.int32), distinct - 1)), []
    build = reading.build_table
    monkeypatch.setattr(reading, "build_table", lambda *given: read.append(len(given[1].rows)) or build(*given))
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(folder)
    (error,) = raised.value.errors
    assert (error.kind, error.context["file"], error.context["row"]) == ("DuplicateId", LOADS, distinct + 1)
    assert max(read) <= most_read and any("2,500,000 rows" in warning.message for warning in raised.value.warnings)


def test_a_long_table_is_read_whole_though_its_start_is_ambiguous(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_file, "_FIRST_ROWS", 2)
    case = cobre_engine.load_case(with_loads(tmp_path, np.arange(100), ["1,234"] * 99 + ["0,5"]))
    assert case.uncertainty.external["load"][0].ravel().tolist() == [1.234] * 99 + [0.5]


def test_a_table_too_long_for_the_memory_is_named(tmp_path, group):
    folder = with_loads(tmp_path / "case", np.arange(100_000))
    group(8 * MIB)
    error = refusal(cobre_engine.load_case, folder)
    assert (error.kind, error.context["file"]) == ("LimitExceeded", LOADS) and "100,000 rows" in error.message
