"""Removing many entities at once, and what goes with them."""

import cProfile
import json
import pstats

import pytest

from cobre_engine import load_case
from cobre_engine.editing.changes.apply import apply_changes
from cobre_engine.editing.draft.draft import Draft
from cobre_engine.editing.request import Change
from tests.support import later_cases
from tests.support.case_writer import write_case
from tests.support.edits import attempt, change, edit, inspect
from tests.support.studies import tiny

CONSTRAINTS = "constraints/generic_constraints.json"


@pytest.mark.parametrize("written", [dict, later_cases.as_novomodelo])
def test_a_removed_source_leaves_the_later_formats_constraints(tmp_path, written):
    files = later_cases.base()
    sources = [later_cases.entity(id_, bus_id=0, max_generation_mw=10.0) for id_ in (0, 1)]
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": sources}
    mixed = "non_controllable_generation(0) + thermal_generation(0) - 2 * non_controllable_generation(1)"
    for expression in mixed, "non_controllable_curtailment(0)":
        later_cases.constrain(files, expression, bound_upper=1000.0)
    case = write_case(tmp_path / "case", written(files), "parquet")
    assert edit(case, change("remove", "ncs", ids=[0]))["valid"]
    (left,) = json.loads((case / CONSTRAINTS).read_text())["constraints"]
    assert left["expression"] == "thermal_generation(0) - 2 * non_controllable_generation(1)"


def test_a_constraint_goes_with_the_last_of_its_entities(tmp_path):
    files = later_cases.base()
    later_cases.constrain(files, "thermal_generation(0) + thermal_generation(2)", bound_upper=1000.0)
    answer = attempt(write_case(tmp_path / "case", files), change("remove", "thermals", ids=[2, 0]))
    said = [one["message"] for one in answer["warnings"] if one["kind"] == "ConstraintChanged"]
    assert ["thermal 2" in said[0], "terms are gone" in said[0], "it is removed" in said[1]] == [True] * 3
    assert inspect(tmp_path / "case", "generic_constraint_bounds")["total"] == 0


@pytest.mark.parametrize("ids", [[1, 2], [2, 1]])
def test_the_river_joins_across_neighbours_that_go_together(tmp_path, ids):
    files = tiny()
    (first,) = files["system/hydros.json"]["hydros"]
    plants = [first | {"id": n, "name": f"H{n}", "downstream_id": n + 1 if n < 3 else None} for n in range(4)]
    files["system/hydros.json"]["hydros"] = plants
    draft = Draft(write_case(tmp_path / "case", files), None)
    apply_changes(draft, [Change.of(change("remove", "hydros", ids=ids))])
    assert [(one["id"], one["downstream_id"]) for one in draft.document("hydros")["hydros"]] == [(0, 3), (3, None)]


def with_thermals(folder, count):
    files = tiny()
    first = files["system/thermals.json"]["thermals"][0]
    files["system/thermals.json"]["thermals"] = [first | {"id": n, "name": f"T{n}"} for n in range(count)]
    files["constraints/thermal_bounds"] = [{"thermal_id": n, "stage_id": 0, "cost_per_mwh": n} for n in range(count)]
    total = " + ".join(f"thermal_generation({n})" for n in range(count))
    limit = {"id": 0, "name": "All", "expression": total, "sense": "<=", "slack": {"enabled": False}}
    files[CONSTRAINTS] = {"constraints": [limit]}
    return write_case(folder, files)


@pytest.mark.parametrize(
    ("entity", "spelling"), [("thermals", int), ("thermals", "t{}".format), ("thermal_bounds", "T{}".format)]
)
def test_the_work_grows_in_step_with_the_ids(tmp_path, entity, spelling):
    """It is counted in calls: four times the entities would take sixteen times as many if each scanned the rest."""
    calls = []
    for count in 100, 400:
        draft = Draft(with_thermals(tmp_path / str(count), count), None)
        removal = Change.of(change("remove", entity, ids=[spelling(n) for n in range(1, count)]))
        with cProfile.Profile() as profile:
            apply_changes(draft, [removal])
        calls.append(pstats.Stats(profile).total_calls)
        assert draft.table("thermal_bounds")["thermal_id"].tolist() == [0]
    assert calls[1] < 5 * calls[0]


def test_thousands_go_in_one_change(tmp_path):
    case = with_thermals(tmp_path / "case", 3000)
    edit(case, change("remove", "thermals", ids=[n for n in range(3000) if n != 7]))
    assert load_case(case).system.thermals.names == ("T7",)
    assert json.loads((case / CONSTRAINTS).read_text())["constraints"][0]["expression"] == "thermal_generation(7)"
