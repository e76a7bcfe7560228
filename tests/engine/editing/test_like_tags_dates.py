import numpy as np
import pytest

import cobre_engine
from tests.support import later_cases, studies
from tests.support.case_writer import write_case
from tests.support.edits import attempt, change, edit, inspect, resolved
from tests.support.full_case import full_case
from tests.support.thermal_cases import FUEL


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case", full_case())


@pytest.mark.parametrize(
    ("kind", "name"),
    [("thermals", "Gás"), ("thermals", "Óleo"), ("lines", "Ligação"), ("batteries", "Bateria"), ("ncs", "Sol")],
)
def test_a_copy_runs_with_the_values_of_its_model_in_every_stage(case, kind, name):
    edit(case, change("add", kind, like=name, values={"name": "Twin"}))
    assert resolved(case, kind, "Twin") == resolved(case, kind, name)


def test_given_values_win_over_the_copied_rows_and_segments(case):
    edit(
        case,
        change("add", "thermals", like="Gás", values={"name": "A", "max_mw": 90}),
        change("add", "thermals", like="Óleo", values=[{"name": "B", "max_mw": 90, "entry_stage_id": None}]),
    )
    stages = cobre_engine.load_case(case).stages
    assert [stage.thermals.max_mw[0, 2:].tolist() for stage in stages] == [[90, 90]] * 3
    assert [stage.thermals.segment_cost_per_mwh[2, 0] for stage in stages] == [150, 175, 150]
    assert stages[0].thermals.segment_mw[3].tolist() == [60, 30]


def test_a_copied_hydro_brings_no_water_and_a_copied_source_shares_the_weather(case):
    edit(case, change("add", "hydros", like="Itá", values={"name": "Itá 2"}))
    edit(case, change("add", "ncs", like="Eólica", values={"name": "Eólica 2"}))
    loaded = cobre_engine.load_case(case)
    assert loaded.system.hydros.initial_storage_hm3[3] == 200
    assert loaded.stages[0].hydros.productivity_mw_per_m3s[3] == 0.6
    assert not loaded.uncertainty.inflows.mean_m3s[:, 3].any()
    noise = np.array(loaded.uncertainty.noise_openings)
    assert noise[..., 4].any() and (noise[..., 4] == noise[..., 5]).all()


def test_copies_in_a_later_format_resize_their_groups_and_inherit_no_fuel(tmp_path):
    files = later_cases.base()
    later_cases.anticipate(files, 0, [20.0], lead_stages=1)
    case = write_case(tmp_path, later_cases.as_novomodelo(files))
    bigger = {"name": "H", "max_generation_mw": 140}
    edit(case, change("add", "hydros", like=0, values=bigger), change("add", "thermals", like=0, values={"name": "T"}))
    loaded = cobre_engine.load_case(case)
    assert loaded.stages[0].hydros.max_generation_mw[0, 3] == 140
    assert loaded.system.thermals.initial_commitment_mw[:, 0].tolist() == [20, 0, 0, 0]


@pytest.mark.parametrize(("entity", "like"), [("buses", 0), ("thermal_bounds", 0), ("thermals", "Coal")])
def test_only_equipment_that_exists_is_copied(case, entity, like):
    (error,) = attempt(case, change("add", entity, like=like, values={"name": "X"}))["errors"]
    assert error["context"]["field"] == "changes.0.like"


def test_tags_select_and_group_in_edits_inspection_and_queries(tmp_path):
    case = write_case(tmp_path, studies.dry(2))
    edit(
        case,
        change("set", "thermals", ids=["Gas"], values={"fuel": "gás"}),
        change("add", "thermals", like="Gas", values={"name": "Gas 2", "max_mw": 20}),
        change("outage", "thermals", where={"fuel": "GAS"}, stages="2030-01-31"),
    )
    assert [row[1] for row in inspect(case, "thermals", where="fuel = gás")["rows"]] == ["Gas", "Gas 2"]
    groups = inspect(case)["overview"]["tags"]
    assert [(g["value"], g["count"], g["installed_mw"]) for g in groups] == [("gás", 2, 70), (None, 1, 50)]
    output = cobre_engine.run_study(cobre_engine.load_case(case), train=True, simulate=True, threads=1).output_directory

    def power(**arguments):
        found = cobre_engine.query(output, "thermals", aggregate="mean(generation_mw)", per_scenario=True, **arguments)
        return found.columns[-1].to_pylist()

    assert power(group_by="fuel") == pytest.approx([35, 50])  # the load is short of power, so all that can run does
    assert power(where={"fuel": "gas", "stage_id": "2030-01-15"}) == pytest.approx([70])
    assert power(where={"fuel": "gas", "stage_id": "2030-02"}) == pytest.approx([0])


def test_a_fuel_tag_leaves_a_fuel_contract_alone(tmp_path):
    case, contract = write_case(tmp_path, studies.dry(2)), FUEL | {"max_inventory_mwh": 9}
    edit(case, *(change("set", "thermals", ids=["Gas"], values={"fuel": value}) for value in (contract, "gas")))
    thermals = cobre_engine.load_case(case).system.thermals
    assert (thermals.tags["fuel"], thermals.max_fuel_mwh[0]) == (("gas", None), 9)


@pytest.mark.parametrize(
    ("stages", "ids"),
    [
        ("2025", [0, 1, 2]),
        (2025, [0, 1, 2]),
        ("2025-02", [1]),
        ("2025-02-28", [1]),
        ("2025-01,2025-3", [0, 2]),
        ("2025-02..2025-03", [1, 2]),
        ("2025-01-20 to 2025-02-10", [0, 1]),
        ("2025-2025", [0, 1, 2]),
    ],
)
def test_stages_are_named_by_date(case, stages, ids):
    assert [stage["id"] for stage in inspect(case, "stages", stages=stages)["document"]["stages"]] == ids


@pytest.mark.parametrize("stages", ["2026", "2025-04-01", "2025-13", "2025-02-30", "2025-03..2025-01"])
def test_a_date_outside_the_study_is_refused(case, stages):
    (error,) = attempt(case, change("outage", "thermals", ids=[0], stages=stages))["errors"]
    assert "2025-01-01 to 2025-03-31" in error["suggestion"]


def test_a_service_window_takes_dates(case):
    edit(case, change("set", "thermals", ids=["Gás"], values={"entry_stage_id": "2025-02"}))
    assert [bool(stage.thermals.in_service[0]) for stage in cobre_engine.load_case(case).stages] == [False, True, True]
