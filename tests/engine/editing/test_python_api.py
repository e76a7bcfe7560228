"""The functions of `cobre_engine` that write, show and change a case."""

import subprocess
import sys

import numpy as np
import pytest

import cobre_engine
from cobre_engine.equipment.families import FAMILIES
from tests.support.case_writer import write_case
from tests.support.edits import files_of
from tests.support.full_case import full_case

OUTAGE = {"op": "outage", "entity": "thermals", "ids": ["Gas"], "stages": [1]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cobre_engine.init_case("study").case_directory == tmp_path / "study"
    return "study"


def test_a_case_is_written_changed_and_restored(folder, tmp_path):
    before = files_of(tmp_path / folder)
    assert cobre_engine.validate(folder).thermals == 2
    done = cobre_engine.edit_case(folder, [OUTAGE])
    assert (done.written, done.valid, done.undoable_edits) == (True, True, 1)
    (gas,) = cobre_engine.inspect_case(folder, "thermals", "Gas", stages=1).entities
    assert gas.resolved["max_generation_mw"] == 0
    cobre_engine.edit_case(folder, undo=True)
    assert files_of(tmp_path / folder) == before


def test_a_variant_takes_numpy_values(folder):
    ids = cobre_engine.load_case(folder).system.thermals.ids
    price = {"op": "set", "entity": "thermals", "ids": ids, "stages": range(2), "values": {"cost_per_mwh": np.int64(7)}}
    cobre_engine.edit_case(folder, price, into="variant")
    rows = cobre_engine.inspect_case("variant", "thermal_bounds").table
    assert rows.select(["thermal_id", "stage_id", "cost_per_mwh"]).to_pydict() == {
        "thermal_id": [0, 0, 1, 1],
        "stage_id": [0, 1, 0, 1],
        "cost_per_mwh": [7] * 4,
    }
    assert cobre_engine.inspect_case(folder, "thermal_bounds").total == 0


def test_faults_are_warnings_to_inspection_and_errors_to_validation(folder, tmp_path):
    (tmp_path / folder / "scenarios/load_seasonal_stats.csv").write_text(
        "bus_id,stage_id,mean_mw,std_mw\n0,0,x,0\n0,1,5,0"
    )
    assert cobre_engine.inspect_case(folder, "load").table["mean_mw"].to_pylist() == ["x", "5"]
    seen = cobre_engine.inspect_case(folder)
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate(folder)
    assert not seen.valid
    assert [one.kind for one in seen.warnings] == [one.kind for one in raised.value.errors]


@pytest.mark.parametrize(
    ("function", "arguments", "field"),
    [
        ("edit_case", {"changes": [OUTAGE, {"op": "drop"}]}, "changes.1"),
        ("edit_case", {"changes": [OUTAGE | {"ids": [1.5]}]}, "changes.0.ids"),
        ("edit_case", {"changes": [{"op": "set", "entity": "config", "values": {"a": object()}}]}, "changes.0"),
        ("edit_case", {"changes": [OUTAGE | {"ids": ["Coal"]}]}, "changes.0.ids"),
        ("inspect_case", {"entity": "thermals", "ids": []}, "ids"),
        ("inspect_case", {"entity": "thermals", "offset": -1}, "offset"),
        ("inspect_case", {"entity": "thermals", "limit": 0}, "limit"),
        ("init_case", {"template": "huge"}, "template"),
        ("init_case", {}, "case_dir"),
    ],
)
def test_a_wrong_argument_is_named(folder, function, arguments, field):
    with pytest.raises(cobre_engine.CallError) as raised:
        getattr(cobre_engine, function)(folder, **arguments)
    assert raised.value.errors[0].context["field"] == field


def test_schemas_of_inputs_and_results():
    assert {"config", "output/hydros"} <= {one.name for one in cobre_engine.get_schema().schemas}
    assert "thermals" in cobre_engine.get_schema("system/thermals.json").json_schema["properties"]
    assert {one.name: one.unit for one in cobre_engine.get_schema("output/thermals").columns}["generation_mw"] == "MW"
    with pytest.raises(cobre_engine.CallError):
        cobre_engine.get_schema("config", format="newest")


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_shown_and_changed_from_its_declaration(tmp_path, name):
    case, editing = write_case(tmp_path / "case", full_case()), FAMILIES[name].editing
    listing = cobre_engine.inspect_case(case, name)
    assert cobre_engine.inspect_case(case).overview["counts"][name] == listing.total
    for id_, *_ in listing.rows[:1]:
        changes = [{"op": "set", "entity": name, "ids": id_, "values": {"name": "New"}}]
        changes += [{"op": "outage", "entity": name, "ids": "New", "stages": 1}] * bool(editing.outage)
        assert cobre_engine.edit_case(case, changes).valid
        (entity,) = cobre_engine.inspect_case(case, name, "New", stages=1).entities
        assert set(editing.resolved) <= set(entity.resolved)
        assert not any(entity.resolved.get(column) for column in editing.outage)


def test_the_tools_are_defined_without_numpy():
    modules = ", ".join(
        f"cobre_mcp.operations.{name}" for name in ("edit_case", "inspect_case", "init_case", "validate", "get_schema")
    )
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'numpy' not in sys.modules"], check=True)
