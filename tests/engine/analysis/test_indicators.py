"""EARM, ENA, CMO, PLD and deficit risk, and tables with one row a stage."""

import numpy as np
import pytest

import cobre_engine
from cobre_engine import CallError, CobreWarning, query
from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.schemas import data
from tests.support.studies import iterations, tiny, with_inflows
from tests.support.variants import study, with_blocks

MONTH_HM3 = 0.0036 * 730.5
REPORTING = {"reporting": {"currency": "R$", "price_floor_per_mwh": 60, "price_cap_per_mwh": 500}}


@pytest.fixture(scope="module")
def full_lake(tmp_path_factory):
    """A lake that cannot turbine gains 10 m³/s from half full, through stages of 30 days from 1 January.

    The peak's 120 MW are short of 20 and priced by the deficit; the rest's 40 MW are gas. The last stage has no peak.
    """
    files = with_blocks(with_inflows(tiny(), [10, 10, 10]), hours=[(120, 600)] * 3, factors=(1.2, 0.4))
    files["scenarios/load_factors.json"]["load_factors"][2]["block_factors"][0]["factor"] = 0.4
    lake = files["system/hydros.json"]["hydros"][0]
    lake["generation"]["max_turbined_m3s"] = 0.0
    lake["energy_accounting"] = {"long_term_mean_m3s": [20] * 12}
    files["penalties.json"]["bus"]["deficit_segments"] = [{"depth_mw": None, "cost": 1000}]
    return study(tmp_path_factory.mktemp("lake"), files, REPORTING | iterations(2) | {"simulation.num_scenarios": 2})


def first(run, table, **arguments):
    return query(run, table, where={"scenario_id": 0}, **arguments).to_pydict()


def test_by_stage(full_lake):
    found, peak, rest = first(full_lake, "subsystems"), 120 * 120, 600 * 40
    assert found["earm_mwmonth"] == pytest.approx(np.array([60, 70, 80]) * 2.592 / MONTH_HM3)
    assert found["earm_share"] == pytest.approx([0.6, 0.7, 0.8])
    assert (found["ena_mwavg"], found["ena_share"]) == (pytest.approx([10] * 3), pytest.approx([0.5] * 3))
    assert found["cmo"] == pytest.approx([(1000 * peak + 50 * rest) / (peak + rest)] * 2 + [50])
    assert found["pld"] == pytest.approx([(500 * peak + 60 * rest) / (peak + rest)] * 2 + [60])
    assert (found["deficit_mwh"], found["deficit_risk"]) == (pytest.approx([2400, 2400, 0]), [1, 1, 0])
    assert first(full_lake, "system", price_limits=[None, 40])["pld"] == pytest.approx([40] * 3)


def test_a_stage_is_shared_between_months_by_its_days(full_lake):
    found = first(full_lake, "subsystems_by_month")
    assert (found["month"], found["hours"]) == ([1, 2, 3], pytest.approx([744, 672, 744]))
    assert found["earm_share"] == pytest.approx([0.5 + 0.1 * days / 30 for days in (31, 59, 90)])
    assert found["deficit_mwh"] == pytest.approx([80 * 31, 80 * 28, 80])
    assert found["deficit_risk"] == [1, 1, 0]  # one day of the second stage does not make March's risk
    year = first(full_lake, "system_by_year")
    assert year["cmo"] == pytest.approx([(2 * 1000 * 14_400 + 50 * 76_800) / (2 * 14_400 + 76_800)])


def test_answers_speak_the_currency(full_lake):
    report = cobre_engine.report(full_lake, period="year")
    (town,) = report.indicators.subsystems
    assert (report.currency, report.indicators.periods, town.earm_share) == ("R$", ["2030"], [0.8])
    assert "R$ " in report.findings[1] and not any(" $" in text for text in report.findings)
    assert query(full_lake, "buses", "spot_price").schema[0].metadata == {b"unit": b"R$/MWh"}


def test_a_run_and_a_sweep_speak_the_currency(tmp_path):
    case, overrides = write_case(tmp_path / "case", tiny()), REPORTING | iterations(2)
    assert data(operate("run", case_dir=case, overrides=overrides))["currency"] == "R$"
    variants = [{"name": "seed", "overrides": {"training.tree_seed": 3}}]
    swept = data(operate("sweep", case_dir=case, variants=variants, overrides=overrides))
    assert swept["currency"] == "R$" and "R$ " in swept["findings"][0]


def test_the_whole_system_weighs_its_buses_by_load(valley_run):
    buses = query(valley_run, "buses", where={"scenario_id": 3}).to_pydict()
    expected = np.average(buses["spot_price"], weights=buses["load_mwh"])
    assert query(valley_run, "system_by_year", "cmo", {"scenario_id": 3})["cmo"][0].as_py() == pytest.approx(expected)
    with pytest.warns(CobreWarning, match="MisleadingMean"):
        query(valley_run, "subsystems", "cmo", group_by="stage_id")
    with pytest.raises(CallError, match="floor and then the cap"):
        query(valley_run, "system", price_limits=[9, 1])


def test_a_table_by_stage_joins_the_blocks(valley_run):
    where = {"scenario_id": 5, "stage_id": 1, "hydro_id": 7}
    blocks = query(valley_run, "hydros", where=where).to_pydict()
    (stage,) = query(valley_run, "hydros_by_stage", where=where).to_pylist()
    assert stage["storage_final_hm3"] == blocks["storage_final_hm3"][1]
    assert stage["generation_mwh"] == pytest.approx(sum(blocks["generation_mwh"]))
    assert stage["turbined_m3s"] == pytest.approx(np.average(blocks["turbined_m3s"], weights=[200, 520]))
    assert len(cobre_engine.open_results(valley_run).table("hydros_by_stage")) == 40 * 3 * 2


def test_many_runs_are_compared_with_the_first(full_lake, tiny_run, valley_run):
    found = cobre_engine.compare(tiny_run, [valley_run, full_lake])
    assert [run.cost is None for run in found.runs] == [True, False, False]
    assert found.runs[2].cost == cobre_engine.compare(tiny_run, full_lake).cost
    assert found.runs[2].final_earm_share == pytest.approx(0.8)
    assert "CurrenciesDiffer" in {warning.kind for warning in found.warnings}
    town, shared = found.subsystems[0], "bus_id = 0 and scenario_id < 40"
    means = [query(run, "subsystems_by_year", "cmo", shared, aggregate="mean") for run in (tiny_run, valley_run)]
    assert town.cmo.difference == pytest.approx(means[1][0][0].as_py() - means[0][0][0].as_py())
    assert len(town.by_period["cmo"]) == len(found.periods) == 3
