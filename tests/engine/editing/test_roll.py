"""A rolled case has the data of the same dates, and the old cuts never lift its bound above its optimum."""

from datetime import date

import numpy as np
import pytest

import cobre_engine
from cobre_engine import CallError, CaseError, edit_case, load_case, roll
from tests.support import later_cases, markov_cases, studies
from tests.support.case_writer import read_case, write_case
from tests.support.extensive_form import optimum
from tests.support.full_case import full_case
from tests.support.random_cases import random_case


def trained(folder, files=None, simulate=True, **overrides):
    overrides = {"simulation.enabled": True, "simulation.num_scenarios": 4} | overrides if simulate else overrides
    case = load_case(write_case(folder, files) if files else folder, overrides)
    return cobre_engine.run_study(case, train=True, simulate=simulate, threads=1)


def bound(folder, **overrides):
    return trained(folder, simulate=False, **overrides).training.final_lower_bound


def kinds(answer):
    return {warning.kind for warning in answer.warnings}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    trained(folder, studies.with_inflows(studies.tiny(), [70, 30, 20, 40], spread_m3s=15))
    return folder


def test_it_has_the_optimum_of_the_case_written_from_scratch(old, tmp_path):
    answer = roll(old, tmp_path / "new", storage_hm3={"Lake": 100})
    scratch = studies.with_inflows(studies.tiny(), [30, 20, 40, 40], spread_m3s=15)
    scratch["initial_conditions.json"]["storage"][0]["value_hm3"] = 100
    assert (answer.start_date, answer.end_date, answer.reused_stages) == ("2030-01-31", "2030-05-31", "0-1")
    assert bound(tmp_path / "new") == pytest.approx(optimum(scratch), rel=1e-9)


def test_the_old_cuts_are_the_start(old, tmp_path):
    roll(old, new := tmp_path / "new", scenario_id=1, extend=0)
    once = studies.iterations(1) | {"training.forward_passes": 1}
    assert bound(new, **once, **{"policy.mode": "fresh"}) < 0.999 * optimum(read_case(new))
    assert bound(new, **once) == pytest.approx(optimum(read_case(new)), rel=1e-9)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"op": "scale", "entity": "load", "factor": 0.5, "stages": [1]}, "from stage 1 on only"),
        ({"op": "set", "entity": "thermals", "ids": [0], "values": {"cost_per_mwh": 5}}, "cost_per_mwh of thermals 0"),
        ({"op": "add", "entity": "thermals", "like": 0, "values": {"name": "New"}}, "the list of thermals"),
        ({"op": "set", "entity": "noise_openings", "stages": [2], "values": {"value": 1}}, "openings of hydros 0"),
        ({"op": "set", "entity": "stages", "values": {"policy_graph.annual_discount_rate": 9}}, "discount"),
        ({"op": "remove", "entity": "stages", "ids": [2, 3]}, "another stage follows"),
    ],
)
def test_cuts_that_a_later_edit_undoes_never_enter_the_bound(old, tmp_path, change, reason):
    roll(old, new := tmp_path / "new", storage_hm3={0: 50})
    edit_case(new, change)
    run = trained(new, simulate=False)
    assert run.training.final_lower_bound == pytest.approx(optimum(read_case(new)), rel=1e-9)
    assert reason in next(warning.message for warning in run.warnings if warning.kind == "CutsNotReused")


def test_an_added_stage_that_earns_money_lowers_the_old_cuts(old, tmp_path):
    export = {"name": "Sale", "bus_id": 0, "type": "export", "price_per_mwh": -900, "min_mw": 0, "max_mw": 0}
    edit_case(old, {"op": "add", "entity": "contracts", "values": export}, into=tmp_path / "sale")
    trained(tmp_path / "sale")
    roll(tmp_path / "sale", new := tmp_path / "new")
    edit_case(new, {"op": "set", "entity": "contracts", "ids": [0], "stages": [3], "values": {"max_mw": 60}})
    run = trained(new, simulate=False)
    assert "CutsNotReused" not in kinds(run)
    assert 0 > run.training.final_lower_bound == pytest.approx(optimum(read_case(new)), rel=1e-9)


@pytest.mark.parametrize(
    ("make", "seed"), [(random_case, 11), (random_case, 16), (random_case, 17), (markov_cases.random_markov_case, 18)]
)
def test_random_systems_reach_their_optimum_from_the_old_cuts(tmp_path, make, seed):
    trained(
        tmp_path / "old",
        make(seed),
        **studies.iterations(8),
        **{"training.cut_formulation": ("single", "multi")[seed % 2]},
    )
    assert roll(tmp_path / "old", new := tmp_path / "new", scenario_id=seed % 2).reused_cuts
    assert bound(new, **studies.iterations(15)) == pytest.approx(optimum(read_case(new)), rel=1e-6)


def test_drawn_openings_stay_with_their_dates(tmp_path):
    files = studies.with_inflows(studies.tiny(), [70, 30, 20], spread_m3s=15)
    del files["scenarios/noise_openings"]
    trained(tmp_path / "old", files)
    answer = roll(tmp_path / "old", tmp_path / "new")
    assert answer.reused_stages == "0" and "OpeningsFixed" in kinds(answer)


def test_every_file_follows_its_dates(tmp_path):
    files = full_case()
    files["system/batteries.json"]["batteries"][0]["entry_stage_id"] = 0
    before = load_case(write_case(tmp_path / "old", files))
    inflows = {"São Simão": 61, "Itá": 62, "Jaú": 63}
    state = {"storage_hm3": {0: 250, 3: 150, 7: 40}, "inflows_m3s": inflows, "soc_mwh": {"Bateria": 11}}
    answer = roll(tmp_path / "old", tmp_path / "new", fuel_mwh={"Gás": 0}, **state)
    after = load_case(tmp_path / "new")
    assert answer.reused_cuts == 0 and after.config.policy.mode == "fresh"
    assert [(stage.id, stage.start_date.month, stage.hours) for stage in after.stages][1:] == [(1, 3, 744), (2, 4, 720)]
    for was, now in zip(before.stages[1:], after.stages, strict=False):
        assert now.generic_rows == was.generic_rows and now.risk == was.risk
        for family, field in [
            *(("hydros", name) for name in ("max_storage_hm3", "filling", "uses_planes", "withdrawal_m3s")),
            *[("thermals", "max_mw"), ("buses", "load_factor"), ("contracts", "max_mw"), ("batteries", "max_soc_mwh")],
        ]:
            np.testing.assert_allclose(*(getattr(one.families[family], field) for one in (was, now)), rtol=1e-12)
    assert after.system.hydros.initial_storage_hm3.tolist() == [250, 150, 40]
    assert after.system.batteries.initial_soc_mwh.tolist() == [11]
    assert after.uncertainty.inflows.past_m3s.tolist() == [[61, 62, 63], [45, 45, 45]]
    assert after.uncertainty.inflows.pre_study_mean_m3s[:2, 0].tolist() == [40.5, 39.5]
    assert np.isnan(after.uncertainty.inflows.mean_m3s[2]).all()  # April's comes from the history, and not from March


@pytest.mark.parametrize("spelling", [dict, later_cases.as_novomodelo])
def test_later_formats_carry_lags_and_commitments(tmp_path, spelling):
    files = later_cases.base()
    files["config.json"]["training"]["stopping_rules"][0]["limit"] = 20
    later_cases.add_lags(files)
    later_cases.anticipate(files, 1, [20.0, 30.0], lead_stages=2)
    files["config.json"]["simulation"] = {"enabled": True, "selection": {"method": "sampled", "num_scenarios": 2}}
    run = cobre_engine.run_study(load_case(write_case(tmp_path / "old", spelling(files))), threads=1)
    answer = roll(tmp_path / "old", new := tmp_path / "new", scenario_id=1, inflows_m3s={1: 7.5})
    first = {
        table: [r for r in studies.rows(run, table) if (r["scenario_id"], r["stage_id"], r["block_id"]) == (1, 0, 0)]
        for table in ("hydros", "thermals")
    }
    after = load_case(new)
    assert after.system.hydros.initial_storage_hm3 == pytest.approx([r["storage_final_hm3"] for r in first["hydros"]])
    assert after.uncertainty.inflows.past_m3s[0, :2] == pytest.approx(
        [first["hydros"][0]["incremental_inflow_m3s"], 7.5]
    )
    assert after.system.thermals.initial_commitment_mw[1] == pytest.approx(
        [30, first["thermals"][1]["gnl_decision_mw"]]
    )
    assert answer.reused_stages == "0-1"
    assert bound(new) == pytest.approx(bound(new, **{"policy.mode": "fresh"}), rel=1e-7)


@pytest.mark.parametrize("mode", ["parallel", "chronological"])
def test_water_in_transit_is_that_of_the_scenario(tmp_path, mode):
    files = later_cases.base()
    later_cases.hydros(files)[0]["travel_time_hours"] = 600.0
    before = {"hydro_id": 0, "start_date": "2023-12-01", "end_date": "2024-01-01", "value_m3s": 30.0}
    files["initial_conditions.json"]["past_defluences"] = [before]
    for stage in files["stages.json"]["stages"]:
        stage["block_mode"] = mode
    files["config.json"]["simulation"] = {"enabled": True, "selection": {"method": "sampled", "num_scenarios": 1}}
    run = cobre_engine.run_study(load_case(write_case(tmp_path / "old", files), studies.iterations(3)), threads=1)
    assert roll(tmp_path / "old", tmp_path / "new", scenario_id=0).reused_stages == "0-1"
    on_its_way = [r["in_transit_hm3"] for r in studies.rows(run, "hydros") if (r["stage_id"], r["hydro_id"]) == (0, 1)]
    assert load_case(tmp_path / "new").system.hydros.initial_in_transit_hm3.sum() == pytest.approx(on_its_way[-1])


def test_a_new_stage_repeats_the_one_a_year_earlier(tmp_path):
    files = studies.with_inflows(studies.tiny(), range(10, 23))
    days = [date(2027 + month // 12, month % 12 + 1, 1) for month in range(14)]
    for stage, start, end in zip(files["stages.json"]["stages"], days, days[1:], strict=False):
        stage |= {"start_date": str(start), "end_date": str(end)}
        stage["blocks"][0]["hours"] = 24 * (end - start).days
    roll(write_case(tmp_path / "old", files), tmp_path / "new", 2, storage_hm3={0: 1})
    after = load_case(tmp_path / "new")
    assert after.uncertainty.inflows.mean_m3s[-3:, 0].tolist() == [22, 11, 12]
    assert [stage.hours for stage in after.stages[-2:]] == [29 * 24, 31 * 24]


def test_a_cycle_turns_and_keeps_all_its_cuts(tmp_path):
    files = studies.with_inflows(studies.tiny(), [70, 20, 40])
    closing = {"source_id": 2, "target_id": 0, "probability": 1}
    files["stages.json"]["policy_graph"] = {"type": "cyclic", "annual_discount_rate": 50, "transitions": [closing]}
    trained(tmp_path / "old", files)
    assert roll(tmp_path / "old", tmp_path / "new", storage_hm3={0: 129.6}).reused_stages == "0-2"
    scratch = studies.with_inflows(files, [20, 40, 70])
    assert bound(tmp_path / "new") == pytest.approx(bound(write_case(tmp_path / "scratch", scratch)), rel=1e-7)


def test_the_chain_goes_on_from_the_last_markov_state(tmp_path):
    old = write_case(tmp_path / "old", markov_cases.wet_or_dry())
    roll(old, tmp_path / "dry", storage_hm3={0: 0}, markov_state="dry")
    assert "StateNotObserved" in kinds(roll(old, tmp_path / "any", storage_hm3={0: 0}))
    assert load_case(tmp_path / "dry").markov.initial == pytest.approx((0.4, 0.6))
    assert load_case(tmp_path / "any").markov.initial == pytest.approx((0.7, 0.3))


@pytest.mark.parametrize(
    "arguments",
    [
        {"stages": 3},
        {"stages": 0},
        {"extend": -1},
        {"storage_hm3": {}},
        {"storage_hm3": {"Pond": 1}},
        {"storage_hm3": {0: "full"}},
        {"storage_hm3": {0: 1, "Lake": 2}},
        {"inflows_m3s": {0: [1, 2]}},
        {"scenario_id": 0},
        {"markov_state": "wet"},
        {"committed_mw": {"Gas": 5}},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named_and_nothing_is_written(tmp_path, arguments):
    with pytest.raises(CallError) as raised:
        roll(write_case(tmp_path / "old", studies.tiny()), tmp_path / "new", **{"storage_hm3": {0: 1}} | arguments)
    assert [raised.value.errors[0].context["field"]] == list(arguments) and not (tmp_path / "new").exists()


def test_an_observed_storage_that_cannot_be_is_refused(tmp_path):
    with pytest.raises(CaseError, match="outside the range"):
        roll(write_case(tmp_path / "old", studies.tiny()), tmp_path / "new", storage_hm3={0: 1000})
