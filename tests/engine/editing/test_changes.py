"""What each kind of change does to the case that a run sees."""

import numpy as np
import pytest

from cobre_engine import load_case
from cobre_engine.scenarios.build import build_scenarios
from cobre_mcp.bundled import bundled
from tests.support import later_cases, later_variants
from tests.support.case_writer import read_case, write_case
from tests.support.edits import attempt, change, edit, files_of, inspect, resolved
from tests.support.full_case import full_case
from tests.support.schemas import kinds


def test_an_outage_lifts_the_minimum_and_keeps_the_stage_price(case):
    outage = change("outage", "thermal", ids="GAS", stages="1-2")
    assert kinds(attempt(case, outage)) == ["PhysicalConstraint"]  # a hard constraint makes it run in stage 2
    edit(case, outage, change("remove", "generic_constraint_bounds", ids=["Gasoduto"]))
    gas = resolved(case, "thermals", 0)
    assert (gas["min_generation_mw"], gas["max_generation_mw"]) == ({"0": 5, "1-2": 0}, {"0": 60, "1-2": 0})
    assert gas["cost_per_mwh"] == {"0,2": 150, "1": 175}


@pytest.mark.parametrize(
    "selection",
    [
        {"entity": "thermal", "id": 0, "stage_ids": [1, 2]},
        {"target": "thermals", "name": "Gas", "stages": {"from": 1, "to": 2}},
    ],
)
def test_a_change_in_other_words(case, selection):
    edit(case, {"op": "set", "field": "cost_per_mwh", "value": 90, **selection})
    assert resolved(case, "thermals", 0)["cost_per_mwh"] == {"0": 150, "1-2": 90}


def test_outages_of_other_equipment(case):
    edit(case, *(change("outage", kind, where={}, stages=[1]) for kind in ("hydros", "lines", "ncs", "contracts")))
    loaded = load_case(case)
    stage, sources = loaded.stages[1], loaded.uncertainty.availability
    assert not (stage.hydros.max_turbined_m3s.any() or stage.lines.direct_mw.any() or stage.contracts.max_mw.any())
    assert (sources.mean[1, 0], sources.std[1, 0], sources.fixed_mw[1, 1], sources.mean[0, 0]) == (0, 0, 0, 0.5)


def test_fields_are_set_and_scaled_and_rows_that_override_them_are_named(case):
    answer = attempt(
        case,
        change("set", "thermals", ids=[0], values={"max_mw": 70}),
        change("scale", "thermals", where={}, field="cost_per_mwh", factor=1.1),
        change("set", "hydros", ids=["sao simao"], values={"initial_storage_hm3": 250}),
        change("set", "config", values={"training.forward_passes": 3}),
        change("set", "stages", values={"annual_discount_rate": 0.2}),
    )
    assert "OverriddenByStage" in kinds(answer, "warnings")
    gas, loaded = resolved(case, "thermals", 0), load_case(case)
    assert (gas["max_generation_mw"], gas["cost_per_mwh"]) == ({"0,2": 70, "1": 50.5}, {"0,2": 165, "1": 192.5})
    assert resolved(case, "thermals", 1)["cost_per_mwh"] == [220, 330]
    assert (loaded.system.hydros.initial_storage_hm3[0], loaded.config.training.forward_passes) == (250, 3)
    assert loaded.stages[0].discount == pytest.approx(1.2 ** (-31 / 365.25))


def test_a_removed_hydro_takes_its_data_and_leaves_the_others_their_noise(case):
    before = load_case(case).uncertainty.noise_openings
    assert kinds(attempt(case, change("remove", "hydros", ids=[3]))) == ["MissingReference"]  # a pump draws from it
    edit(case, change("remove", "pumping_stations", ids=[0]), change("remove", "hydros", ids=["Ita"]))
    after = load_case(case)
    assert after.system.hydros.downstream.tolist() == [-1, -1]
    assert np.array_equal(after.uncertainty.noise_openings[1], before[1][:, [0, 2, 3]])
    assert after.uncertainty.correlation[1][0].matrix.tolist() == [[1, 0.1], [0.1, 1]]


def test_a_removed_thermal_leaves_the_constraints(case):
    edit(case, change("remove", "thermals", ids=[0, 1]))
    constraints = read_case(case)["constraints/generic_constraints.json"]["constraints"]
    assert [one["expression"] for one in constraints] == ["- line_exchange(0) - 4"]


def test_a_new_hydro_and_a_shorter_horizon(tiny_case):
    lake = inspect(tiny_case, "hydros", ids=[0])["entities"][0]["fields"]
    new = lake | {"id": 4, "name": "Pond", "initial_storage_hm3": 9, "mean_m3s": 7, "std_m3s": 0}
    edit(tiny_case, change("add", "hydros", values=new), change("remove", "stages", ids=[2]))
    loaded = load_case(tiny_case)
    assert loaded.uncertainty.inflows.mean_m3s.tolist() == [[40, 7], [40, 7]]
    assert loaded.uncertainty.noise_openings[1].tolist() == [[-1, 0], [1, 0]]


def test_load_is_scaled_in_its_stages(case):
    edit(case, change("scale", "load", stages=[1], factor=1.1))
    assert resolved(case, "buses", "Sudeste")["mean_mw"] == {"0,2": 150.5, "1": 165.55}


def inflow_path(folder):
    """[stage, hydro] along the first openings."""
    scenarios = build_scenarios(load_case(folder))
    lags, path = scenarios.initial_lags_m3s, []
    for stage in scenarios.stages:
        path.append(stage.openings[0, : lags.shape[1]] + (stage.lag_coefficients * lags).sum(axis=0))
        lags = np.vstack([path[-1], lags])[: len(lags)]
    return np.array(path)


@pytest.mark.parametrize("stages", [[0], [1], [0, 1, 2]])
@pytest.mark.parametrize("model", ["standardised", "original units", "fitted"])
def test_scaling_inflow_multiplies_a_path_in_those_stages_alone(tmp_path, model, stages):
    files = full_case()
    if model == "original units":
        for row in files["scenarios/inflow_ar_coefficients"]:
            del row["residual_std_ratio"]
    if model == "fitted":
        files = read_case(bundled("examples") / "cascade")
    folder = write_case(tmp_path / "scaled", files)
    expected = inflow_path(folder)
    expected[stages, 0] *= 0.5
    edit(folder, change("scale", "inflow", ids=[0], stages=stages, factor=0.5))
    assert inflow_path(folder) == pytest.approx(expected)


def test_a_broken_case_is_mended_one_fault_at_a_time(tiny_case):
    thermals, config = tiny_case / "system/thermals.json", tiny_case / "config.json"
    whole = files_of(tiny_case)
    thermals.write_text(thermals.read_text().replace("200.0", "-200.0"))
    config.write_text(config.read_text().replace("200}", "200,}"))
    assert inspect(tiny_case)["valid"] is False
    assert any("200,}" in text for _, text in inspect(tiny_case, "config")["rows"])
    assert not edit(tiny_case, change("replace_text", "config", values={"200,}": "200}"}))["valid"]
    assert not attempt(tiny_case, change("set", "thermals", ids=["Gas"], values={"bus_id": 9}))["success"]
    assert edit(tiny_case, change("set", "thermals", ids=["Diesel"], values={"cost_per_mwh": 200.0}))["valid"]
    assert whole.items() <= files_of(tiny_case).items()


def test_a_name_is_never_guessed_between_two(tiny_case):
    edit(tiny_case, change("set", "thermals", ids=[1], values={"name": "Gás"}))
    assert inspect(tiny_case, "thermals", ids=["Gás"])["entities"][0]["id"] == 1
    assert "More than one" in attempt(tiny_case, change("outage", "thermals", ids=["gas"]))["errors"][0]["message"]


def test_a_wrong_shape_is_shown_the_right_one(tiny_case):
    error = attempt(tiny_case, change("outage", "thermals", plant="Gas"))["errors"][0]
    assert '{"op":"outage","entity":"thermals","ids":["Gas"]' in error["message"]


@pytest.mark.parametrize("format_", ["cobre-0.18", "novomodelo-0.23"])
def test_a_later_format_keeps_its_spelling(tmp_path, format_):
    later_variants.anticipated(files := later_cases.base())
    folder = write_case(
        tmp_path / "later", files if format_ == "cobre-0.18" else later_cases.as_novomodelo(files), "parquet"
    )
    answer = edit(
        folder,
        *(change("outage", kind, where={}, stages=[0]) for kind in ("thermals", "hydros")),
        change("set", "config", values={"training.selection.forward_passes": 7}),
        change("scale", "inflow", factor=0.9),
    )
    loaded = load_case(folder)
    assert (answer["format"], loaded.config.training.forward_passes) == (format_, 7)
    assert not (loaded.stages[0].thermals.max_mw.any() or loaded.system.thermals.initial_commitment_mw[:, 0].any())
    assert not loaded.stages[0].hydros.max_generation_mw.any()


def test_an_empty_selection_shows_everything_and_changes_nothing(tiny_case):
    assert inspect(tiny_case, "", ids=[], stages=[], where={})["overview"]["counts"]["thermals"] == 2
    assert kinds(attempt(tiny_case, change("scale", "load", ids=[], factor=2))) == ["InvalidArgument"]


def test_an_outage_makes_its_table_in_parquet_where_the_case_has_parquet(tiny_case, tmp_path):
    folder = write_case(tmp_path / "parquet", read_case(tiny_case), "parquet")
    files = edit(folder, change("outage", "thermals", ids=[0], stages=[0, 1]))["files"]
    assert [(file["file"], file["action"]) for file in files] == [("constraints/thermal_bounds.parquet", "created")]
    assert resolved(folder, "thermals", 0)["max_generation_mw"] == {"0-1": 0, "2": 50}
