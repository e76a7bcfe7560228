"""The tools on a study with Markov states. `wet_or_dry` has the figures."""

import csv
from collections import Counter
from pathlib import Path

import pytest

import cobre_engine
from tests.support.case_writer import read_case, write_case
from tests.support.command import operate
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.markov_cases import random_markov_case, wet_or_dry
from tests.support.processes import needs_mpi
from tests.support.schemas import data, kinds
from tests.support.studies import iterations, run

SETTINGS = iterations(3) | {"simulation.num_scenarios": 40}


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return run(tmp_path_factory.mktemp("markov"), wet_or_dry(), SETTINGS, simulate=True).output_directory


def test_water_is_worth_more_in_the_dry_state(output):
    """It saves diesel at 200 $/MWh if the next stage is dry. If that is wet, the turbines are already full."""
    wet, dry = (
        data(operate("water_values", output_dir=output, storage_hm3={"0": 1.0}, **state))
        for state in ({}, {"markov_state": "dry"})
    )
    assert (wet["markov_state"], dry["markov_state"]) == (0, 1)
    assert [own["water_values"][0]["value_per_mwh"] for own in (wet, dry)] == pytest.approx([0.2 * 200, 0.6 * 200])
    later = cobre_engine.water_values(output, 1, markov_state=1).markov_states
    assert [(state.name, state.probability) for state in later] == [("wet", 0.7), ("dry", 0.3)]
    assert kinds(operate("water_values", output_dir=output, markov_state=2)) == ["InvalidArgument"]


def test_the_default_lags_are_those_expected_in_the_state(tmp_path):
    """The second inflow moves by half of the first's distance from 80, and the first is 20 when dry."""
    files = wet_or_dry()
    for row in files["scenarios/inflow_seasonal_stats"]:
        row["std_m3s"] = 1.0
    lag = {"hydro_id": 0, "stage_id": 1, "lag": 1, "coefficient": 0.5, "residual_std_ratio": 0.5}
    files["scenarios/inflow_ar_coefficients"] = [lag]
    files["scenarios/inflow_seasonal_stats"][-1]["mean_m3s"] = 60.0
    output = run(tmp_path, files, iterations(6)).output_directory
    # After a dry stage come 50 m³/s when wet, with 50 MW of gas; and 30 when dry, with dear gas and 20 MW of diesel.
    expected = 720 * (0.4 * 50 * 50 + 0.6 * (50 * 100 + 20 * 200))
    assert cobre_engine.water_values(output, 0, {0: 0.0}, markov_state=1).future_cost == pytest.approx(expected)


def test_a_query_by_state_counts_only_the_time_in_that_state(output):
    def found(**arguments):
        table = cobre_engine.query(output, "thermals", "generation_mw", per_scenario=True, **arguments)
        return [tuple(round(value, 6) for value in row.values()) for row in table.to_pylist()]

    assert found(group_by="markov_state") == [(0, 20), (1, 80)]
    assert found(group_by=["stage_id", "markov_state"]) == [(0, 0, 20), (0, 1, 80), (1, 0, 20), (1, 1, 80)]
    assert found(where={"markov_state": 1}) == [(80,)]
    costs = operate("query", output_dir=output, table="costs", columns=["immediate_cost"], group_by=["markov_state"])
    assert data(costs)["rows"] == [[0, 720 * 1000], [1, 720 * 11_000]]


def test_report_plots_and_export(output):
    report = data(operate("report", output_dir=output, html=True))
    assert report["training"]["final_lower_bound"] == pytest.approx(720 * (0.75 * 4000 + 0.25 * 18_000))
    assert "stage 0" in str(data(operate("plot", output_dir=output, kind="water_value", stage_id=0)))
    path = Path(data(operate("export", output_dir=output, table="hydros", format="csv"))["path"])
    with path.open(encoding="utf-8-sig") as file:
        seen = Counter((row["markov_state"], float(row["incremental_inflow_m3s"])) for row in csv.DictReader(file))
    assert seen.keys() == {("0", 80), ("1", 20)} and seen.total() == 80


def test_compare_names_the_state_that_changed(tmp_path, output):
    files = wet_or_dry()
    files["constraints/thermal_bounds"][1]["cost_per_mwh"] = 120.0
    other = run(tmp_path, files, SETTINGS, simulate=True).output_directory
    (change,) = data(operate("compare", output_dir=output, other_dir=other))["input_changes"]
    assert (change["stage_ids"], change["markov_state"], change["base"], change["other"]) == ([1], 1, 100, 120)


def test_inspect_and_edit_reach_every_state(tmp_path):
    case = write_case(tmp_path, wet_or_dry())

    def resolved(entity, name):
        return data(operate("inspect_case", case_dir=case, entity=entity, ids=[0]))["entities"][0]["resolved"][name]

    def edit(**change):
        data(operate("edit_case", case_dir=case, changes=[{"ids": [0], "stages": "all", **change}]))

    assert resolved("hydros", "mean_m3s") == {"markov_state 0": 80, "markov_state 1": 20}
    assert data(operate("inspect_case", case_dir=case))["overview"]["horizon"]["most_markov_states"] == 2
    edit(op="scale", entity="thermals", field="cost_per_mwh", factor=1.5)
    assert resolved("thermals", "cost_per_mwh") == {"markov_state 0": 75, "markov_state 1": 150}
    edit(op="scale", entity="inflow", factor=0.5)
    assert resolved("hydros", "mean_m3s") == {"markov_state 0": 40, "markov_state 1": 10}
    edit(op="set", entity="hydros", values={"mean_m3s": 30})
    edit(op="outage", entity="thermals")
    assert (resolved("hydros", "mean_m3s"), resolved("thermals", "max_generation_mw")) == (30, 0)
    assert len(read_case(case)["scenarios/inflow_seasonal_stats"]) == 4


def test_estimate_counts_a_cut_for_each_state(output):
    estimate = data(operate("estimate", case_dir=output.parent, overrides=iterations(10), probe_seconds=0.2))
    assert 10 * 2 <= estimate["cuts"] <= 10 * 4 * 2  # equal trial points give one cut


@needs_mpi
def test_ranks_change_no_bit(tmp_path):
    case = write_case(tmp_path, random_markov_case(1))
    extra = {"training.cut_selection.enabled": True, "training.forward_passes": 5, "simulation.num_scenarios": 7}
    settings = {"case_dir": case, "solver": "highs", "overrides": iterations(4) | extra | {"simulation.enabled": True}}
    for name, workers in ("one", {"threads": 1}), ("three", {"ranks": 3}):
        data(operate("run", **settings, output_dir=case / name, **workers))
    one, three = ((policy_bits(case / name), simulation_bits(case / name)) for name in ("one", "three"))
    assert one == three
