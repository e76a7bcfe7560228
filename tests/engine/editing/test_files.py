"""Files keep their form, and are written all or nothing."""

import json
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cobre_engine import load_case
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from tests.support.command import cobre, cobre_text, operate
from tests.support.edits import attempt, change, edit, files_of, resolved
from tests.support.schemas import kinds

LOAD = "scenarios/load_seasonal_stats"
SEVERAL = [
    change("outage", "thermals", ids=["Gas"], stages=[1]),
    change("scale", "load", factor=0.9),
    change("remove", "noise_openings"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_spreadsheets_csv_changes_in_one_cell(tiny_case, encoding):
    text = (
        'Previsão\r\nBus ID;stage_id;mean_mw;std_mw;nota\r\n0;0;100,50;0;"a;b"\r\n\r\n0;1;{};0;média\r\n0;2;1.000,0;0;'
    )
    (path := tiny_case / f"{LOAD}.csv").write_bytes(text.format("100,5").encode(encoding))
    edit(tiny_case, change("scale", "load", stages=[1], factor=0.25))
    assert path.read_bytes() == text.format("25,1250").encode(encoding)


def test_a_number_keeps_its_value_when_the_cell_that_settled_its_mark_goes(tiny_case):
    (tiny_case / f"{LOAD}.csv").write_text('bus_id,stage_id,mean_mw,std_mw\n0,0,"99,5",0\n0,1,1.200,0\n0,2,100,0\n')
    edit(tiny_case, change("set", "buses", ids=[0], stages=[0], values={"mean_mw": 90}))
    assert resolved(tiny_case, "buses", 0)["mean_mw"] == {"0": 90, "1": 1200, "2": 100}


def test_parquet_keeps_other_columns_and_widens_only_where_it_must(tiny_case):
    (tiny_case / f"{LOAD}.csv").unlink()
    columns = {"bus_id": pa.array([0] * 3, pa.int8()), "stage_id": [0, 1, 2], "mean_mw": [100] * 3}
    old = pa.table(columns | {"std_mw": pa.array([0.1] * 3, pa.float32()), "note": list("abc")}, metadata={"by": "x"})
    pq.write_table(old, path := tiny_case / f"{LOAD}.parquet")
    edit(
        tiny_case,
        change("remove", "noise_openings"),
        change("set", "bus", id=0, stages=1, values={"mean_mw": 0.5, "std_mw": 0.2}),
    )
    new = pq.read_table(path)
    assert new.drop_columns(["mean_mw", "std_mw"]).equals(old.drop_columns(["mean_mw", "std_mw"]), check_metadata=True)
    assert (new["mean_mw"].to_pylist(), new["std_mw"].type) == ([100, 0.5, 100], pa.float32())


def test_json_keeps_its_layout(tiny_case):
    path = tiny_case / "system/thermals.json"
    text = path.read_text().replace("Diesel", "Óleo").replace("200.0", "2.00e2").replace("\n", "\r\n")
    path.write_bytes(text.encode("cp1252"))
    edit(tiny_case, change("set", "thermals", ids=["oleo"], values={"generation": {"min_mw": 1.5}}))
    head, _, tail = text.rpartition('"min_mw": 0.0')
    assert path.read_bytes() == (head + '"min_mw": 1.5' + tail).encode("cp1252")


def test_a_variant_and_a_dry_run_leave_the_base_alone(tiny_case, tmp_path):
    (tiny_case / "output").mkdir()
    (tiny_case / "output/result").write_text("of the base")
    base, variant = files_of(tiny_case), tmp_path / "new/variant"
    tried = edit(tiny_case, SEVERAL[0], into=variant, dry_run=True)
    assert not (tried["written"] or variant.parent.exists() or edit(tiny_case, *SEVERAL, dry_run=True)["written"])
    assert edit(tiny_case, SEVERAL[0], into=variant)["files"] == tried["files"]
    assert files_of(tiny_case) == base
    del base["output/result"]
    new = b"thermal_id,stage_id,min_generation_mw,max_generation_mw\n0,1,0,0\n"
    assert files_of(variant) == base | {"constraints/thermal_bounds.csv": new}
    assert kinds(attempt(tiny_case, SEVERAL[1], into=variant)) == ["InvalidArgument"]


def test_edits_are_undone_in_turn_unless_their_files_changed(tiny_case):
    base = files_of(tiny_case)
    edit(tiny_case, *SEVERAL)
    assert edit(tiny_case, SEVERAL[1])["undoable_edits"] == 2
    left = (path := tiny_case / f"{LOAD}.csv").read_bytes()
    path.write_bytes(left + b"\n")
    assert "would lose" in attempt(tiny_case, undo=True)["errors"][0]["message"]
    path.write_bytes(left)
    assert [edit(tiny_case, undo=True)["undoable_edits"] for _ in range(2)] == [1, 0]
    assert files_of(tiny_case) == base
    assert not attempt(tiny_case, undo=True)["success"]


def test_a_record_of_format_1_is_undone(tmp_path):
    case = shutil.copytree(Path(__file__).parent / "stored/v1", tmp_path / "case")
    assert resolved(case, "buses", 0)["mean_mw"] == 90
    edit(case, undo=True)
    assert resolved(case, "buses", 0)["mean_mw"] == 100


KILLED_AT_EACH_STEP = """
import json, os, shutil, signal, sys
from tests.support.edits import edit
case, changes = sys.argv[1], json.loads(sys.argv[2])
edit(case, *changes, dry_run=True)
for step in range(200):
    copy = shutil.copytree(case, f"{case}-{step}")
    if not os.fork():
        left = iter(range(step))
        def watch(event, arguments):
            if event in ("os.rename", "os.remove", "os.mkdir") and copy in str(arguments) and next(left, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(watch)
        edit(copy, *changes)
        os._exit(0)
    if not os.wait()[1]:
        break
"""


def test_a_kill_at_any_step_leaves_the_old_case_or_the_new(tiny_case, tmp_path):
    edit(tiny_case, *SEVERAL, into=tmp_path / "new")
    old, new = (load_case(folder).file_hashes for folder in (tiny_case, tmp_path / "new"))
    words = [sys.executable, "-c", KILLED_AT_EACH_STEP, tiny_case, json.dumps(SEVERAL)]
    subprocess.run(words, check=True, cwd=Path(__file__).parents[3], timeout=240)
    outcomes = []
    for copy in tmp_path.glob(f"{tiny_case.name}-*"):
        outcomes.append(load_case(copy).file_hashes)
        assert attempt(copy, undo=True)["success"] == (outcomes[-1] == new)
        assert load_case(copy).file_hashes == old
    assert outcomes.count(old) > 2 < outcomes.count(new) == len(outcomes) - outcomes.count(old)


def test_a_write_that_fails_leaves_nothing(tiny_case):
    """The limit on a file's size lets every input pass, and stops the record of these many changes."""
    base = files_of(tiny_case)
    changes = json.dumps([SEVERAL[0]] * 100)
    answer = cobre(
        "edit",
        tiny_case,
        "--changes",
        changes,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
    )
    assert (kinds(answer), files_of(tiny_case)) == (["WriteFailed"], base)


def test_confinement_and_read_only_hold(tiny_case, tmp_path):
    confined, base = Context(caller="tool", guard=Guard((tiny_case,))), files_of(tiny_case)
    for context, more in (confined, {"into": tmp_path / "out"}), (Context(read_only=True), {}):
        assert kinds(operate("edit_case", context, case_dir=tiny_case, changes=SEVERAL, **more)) == ["PathNotAllowed"]
    (tmp_path / "out").mkdir()
    (tiny_case / ".cobre-edits").symlink_to(tmp_path / "out")
    assert kinds(operate("edit_case", confined, case_dir=tiny_case, changes=SEVERAL)) == ["PathNotAllowed"]
    assert (files_of(tiny_case), files_of(tmp_path / "out")) == (base, {})


def test_the_commands_show_names_as_text(tiny_case):
    rename = change("set", "thermals", ids=[0], values={"name": "[bold]"})
    assert "[bold]" in cobre_text("edit", tiny_case, "--changes", json.dumps(rename)).stdout
    assert (
        "0 [bold]" in cobre_text("inspect", tiny_case, "--entity", "thermals", "--ids", "0", "--stages", "1-2").stdout
    )
