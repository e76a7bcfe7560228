"""`where` takes the filters of `query`, on entities, entries and rows."""

import pytest

from tests.support.case_writer import write_case
from tests.support.command import cobre, operate
from tests.support.edits import attempt, change, edit, files_of, inspect, resolved
from tests.support.schemas import data, kinds
from tests.support.studies import tiny

NAMES = ["Gas", "Diesel", "Oil, and Coal", "Peaker", "Mixed"]


@pytest.fixture
def plants(tmp_path):
    """At 50, 200 and 300 $/MWh, then two with segments: at 250 and 400, and at 100 and 500."""
    files = tiny()
    thermals = files["system/thermals.json"]["thermals"]
    thermals.append(thermals[0] | {"id": 2, "name": NAMES[2], "cost_per_mwh": 300.0})
    for id_, prices in (3, (250.0, 400.0)), (4, (100.0, 500.0)):
        segments = [{"capacity_mw": 10.0, "cost_per_mwh": price} for price in prices]
        limits = {"min_mw": 0.0, "max_mw": 20.0}
        thermals.append({"id": id_, "name": NAMES[id_], "bus_id": 0, "cost_segments": segments, "generation": limits})
    return write_case(tmp_path / "plants", files)


def ids(found):
    return [row[0] for row in found["rows"]]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"cost_per_mwh": {">": 200}}, [2, 3]),
        ("cost_per_mwh between 50 and 200", [0, 1]),
        (["generation.max_mw < 50", "name != peaker"], [4]),
        ({"max_mw>=": 50, "id": {"not in": ["Gas"]}}, [1, 2]),
        ([{"column": "name", "op": "contains", "value": "E"}], [1, 3, 4]),
        ("thermal_id in (0, 4) and bus = 0", [0, 4]),
        ({"cost_per_mwh": [50, 300]}, [0, 2]),
        ({"cost_per_mwh": None}, [3, 4]),
        ({"generation": {"min_mw": 0, "max_mw": 20}}, [3, 4]),
        ({"name": NAMES[2], "cost_per_mwh": {">": 0}}, [2]),
        ({}, [0, 1, 2, 3, 4]),
    ],
)
def test_filters_on_entities(plants, where, expected):
    assert ids(inspect(plants, "thermals", where=where)) == expected


def test_the_dear_plants_are_taken_out(plants):
    answer = attempt(plants, change("outage", "thermals", where={"cost_per_mwh": {">": 200}}))
    assert [resolved(plants, "thermals", id_)["max_generation_mw"] for id_ in range(5)] == [50, 50, 0, 0, 20]
    (warning,) = (found for found in answer["warnings"] if found["kind"] == "PartlySelected")
    assert "Mixed" in warning["message"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [(["cost_per_mwh>=200", "max_mw=50"], [1, 2]), ([f"name={NAMES[2]}"], [2]), (["id=[0,3]"], [0, 3])],
)
def test_filters_on_the_command_line(plants, words, expected):
    flags = [part for word in words for part in ("--where", word)]
    assert ids(data(cobre("inspect", plants, "--entity", "thermals", *flags))) == expected


@pytest.mark.parametrize(
    "where",
    [
        "",
        [],
        [{}],
        {"and": []},
        {"cots": {"!=": 1}},
        {"cost_per_mwh": {"above": 1}},
        "cost_per_mwh > dear",
        "id=0 or id=1",
    ],
)
def test_a_faulty_filter_changes_nothing(plants, where):
    before = files_of(plants)
    assert kinds(attempt(plants, change("outage", "thermals", where=where))) == ["InvalidArgument"]
    assert files_of(plants) == before


def test_an_unknown_field_is_named(plants):
    answer = operate("inspect_case", case_dir=plants, entity="thermals", where={"cots": 50})
    assert (data(answer)["rows"], kinds(answer, "warnings")) == ([], ["UnknownField"])


def test_filters_on_rows_and_entries(plants):
    edit(
        plants,
        change("scale", "load_seasonal_stats", where="stage >= 1", field="mean_mw", factor=0.5),
        change(
            "set", "load_seasonal_stats", where={"mean_mw": {"<": 60}, "stage_id": {"!=": 1}}, values={"mean_mw": 7}
        ),
        change("set", "initial_conditions", where={"value_hm3": {">": 100}}, values={"value_hm3": 90}),
    )
    assert resolved(plants, "buses", 0)["mean_mw"] == {"0": 100, "1": 50, "2": 7}
    assert inspect(plants, "initial_conditions")["document"]["storage"][0]["value_hm3"] == 90
    assert len(inspect(plants, "load_seasonal_stats", where="row > 2", stages="0-1")["rows"]) == 1
