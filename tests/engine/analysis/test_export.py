import csv
import json
import shutil
import subprocess
import threading
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pytest

import cobre_engine
from cobre_engine.analysis.queries import source
from cobre_mcp.framework.context import Context
from tests.support.command import operate
from tests.support.schemas import data, kinds

READERS = {
    "csv": lambda path: pyarrow.csv.read_csv(path).to_pylist(),
    "json": lambda path: json.loads(path.read_text(encoding="utf-8")),
    "arrow": lambda path: pa.ipc.open_file(path).read_all().to_pylist(),
}


def export(run, table, **arguments):
    return Path(data(operate("export", output_dir=run, table=table, **arguments))["path"])


@pytest.mark.parametrize("format_", READERS)
def test_a_file_holds_the_table_to_the_last_bit(valley_run, tmp_path, monkeypatch, format_):
    monkeypatch.setattr(source, "_PIECE_CELLS", 60)
    rows = READERS[format_](export(valley_run, "hydros", path=tmp_path / f"hydros.{format_}"))
    assert {row.pop("hydro_name") for row in rows} == {"Lake", "Weir"}
    assert rows == cobre_engine.open_results(valley_run).table("hydros").to_pylist()
    assert READERS[format_](export(valley_run, "buses", where="load_mw < 0", path=tmp_path / f"none.{format_}")) == []


def test_a_query_can_be_exported_to_the_default_place(valley_run, tmp_path):
    run = shutil.copytree(valley_run, tmp_path / "run")
    for _ in range(2):
        path = export(run, "buses", format="json", group_by=["bus_name"], aggregate="max(load_mw)")
    assert path == run / "exports" / "buses.json"
    assert READERS["json"](path) == [
        {"bus_name": "Town", "load_mw_max": 190},
        {"bus_name": "Valley", "load_mw_max": 25},
    ]


def test_only_csv_marks_what_a_spreadsheet_would_run(hostile_run, tmp_path):
    names = {
        format_: {row["thermal_name"] for row in read(export(hostile_run, "thermals", path=tmp_path / f"t.{format_}"))}
        for format_, read in READERS.items()
    }
    assert names == {"csv": {"'=1+1", "São;'@A1"}, "json": {"=1+1", "São;@A1"}, "arrow": {"=1+1", "São;@A1"}}


@pytest.mark.skipif(not shutil.which("ssconvert"), reason="Gnumeric's ssconvert is not installed")
def test_a_spreadsheet_shows_a_formula_as_text(hostile_run, tmp_path):
    def opened(path):
        subprocess.run(["ssconvert", "--recalc", path, tmp_path / "shown.csv"], check=True, capture_output=True)
        with (tmp_path / "shown.csv").open(encoding="utf-8") as file:
            return next(csv.DictReader(file))["thermal_name"]

    (tmp_path / "naive.csv").write_text('thermal_id,thermal_name\n0,"=1+1"\n')
    assert opened(tmp_path / "naive.csv") == "2"
    assert opened(export(hostile_run, "thermals", path=tmp_path / "ours.csv")).lstrip("'") == "=1+1"


def test_nothing_is_replaced_unasked(valley_run, tmp_path):
    def refusal(path, **arguments):
        return kinds(operate("export", output_dir=valley_run, table="buses", path=path, **arguments))

    (tmp_path / "mine.csv").write_text("mine")
    assert refusal(tmp_path / "mine.csv") == refusal(tmp_path / "x.json", format="csv") == ["InvalidArgument"]
    assert refusal(valley_run / "run.json", overwrite=True) == ["InvalidArgument"]
    assert refusal(tmp_path / "mine.csv" / "x.csv") == ["WriteFailed"]
    assert (tmp_path / "mine.csv").read_text() == "mine"
    assert refusal(tmp_path / "mine.csv", overwrite=True) == []


def test_a_stopped_export_leaves_no_file(valley_run, tmp_path):
    context = Context(stop=threading.Event())
    context.stop.set()
    envelope = operate("export", context, output_dir=valley_run, table="buses", path=tmp_path / "buses.csv")
    assert kinds(envelope) == ["Interrupted"] and not list(tmp_path.iterdir())
