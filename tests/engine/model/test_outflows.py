"""The minimum outflow, which most plants meet with column bounds instead of a row."""

import pytest

from cobre_engine.errors import RunError
from tests.support import extensive_form, later_cases
from tests.support.random_cases import random_case
from tests.support.studies import iterations, rows, run, tiny, with_inflows

HOURS = 720
FLOWS = "turbined_m3s", "spillage_m3s", "outflow_slack_below_m3s", "outflow_slack_above_m3s"


def river(inflow, least, most=None, load=100.0, least_gas=0.0):
    """One stage without storage. An hour of 1 m³/s costs 0.001 $ spilled, and 600 $ outside the outflow's limits."""
    files = with_inflows(tiny(), [inflow])
    lake = files["system/hydros.json"]["hydros"][0]
    lake["reservoir"]["max_storage_hm3"] = files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    lake["outflow"] = {"min_outflow_m3s": least, "max_outflow_m3s": most}
    files["scenarios/load_seasonal_stats"][0]["mean_mw"] = load
    files["system/thermals.json"]["thermals"][0]["generation"]["min_mw"] = least_gas
    return files


BY_HAND = {  # the case, its flows, and the cost of an hour
    "the spillway makes up the minimum": (river(120, 100.0), (80, 40, 0, 0), 20 * 50 + 0.04),
    "short at the spillway": (river(90, 100.0), (80, 10, 10, 0), 20 * 50 + 0.01 + 10 * 600),
    "short at both": (river(30, 100.0), (30, 0, 70, 0), 50 * 50 + 20 * 200 + 70 * 600),
    "more water than load": (river(60, 60.0, load=20.0), (20, 40, 0, 0), 0.04),
    "spilling and short": (river(40, 60.0, load=20.0), (20, 20, 20, 0), 0.02 + 20 * 600),
    "turbines cannot absorb excess": (
        river(10, 60.0, load=20.0, least_gas=30.0),
        (0, 10, 50, 0),
        30 * 50 + 10 * 0.01 + 0.01 + 50 * 600,
    ),
    "above the maximum": (river(90, 60.0, 70.0), (80, 10, 0, 20), 20 * 50 + 0.01 + 20 * 600),
}


@pytest.mark.parametrize("solver", ["highs", "kernel"])
@pytest.mark.parametrize("name", BY_HAND)
def test_flows_and_cost_are_those_worked_by_hand(tmp_path, name, solver):
    files, flows_m3s, cost_per_hour = BY_HAND[name]
    summary = run(tmp_path, files, iterations(1) | {"simulation.num_scenarios": 1}, simulate=True, solver=solver)
    (row,) = rows(summary, "hydros")
    assert [row[column] for column in FLOWS] == pytest.approx(flows_m3s, abs=1e-6)
    assert summary.training.final_lower_bound == pytest.approx(HOURS * cost_per_hour, rel=1e-8)


def test_a_conflict_names_only_limits_that_the_case_has(tmp_path):
    with pytest.raises(RunError) as caught:
        run(tmp_path, river(-5, 100.0), {"modeling.inflow_non_negativity.method": "none"})
    limits = "turbined flow of hydro 0 (Lake) at least 0; spillage of hydro 0 (Lake) at least 0."
    assert f"the water balance of hydro 0 (Lake); {limits}" in str(caught.value)


@pytest.mark.parametrize("seed", range(200, 212))
@pytest.mark.one_in(2)
def test_minima_near_the_turbine_limit_reach_the_optimum(tmp_path, seed):
    files = random_case(seed)
    for k, plant in enumerate(files["system/hydros.json"]["hydros"]):
        share = (0.6, 1.0, 1.3)[(seed + k) % 3]
        plant["outflow"] = {"min_outflow_m3s": share * plant["generation"]["max_turbined_m3s"]}
    for row in files.get("constraints/hydro_bounds", []):
        row.pop("max_outflow_m3s", None)
    bound = run(tmp_path, files, solver=("highs", "kernel")[seed % 2]).training.final_lower_bound
    assert bound == pytest.approx(extensive_form.optimum(files), rel=1e-6)


@pytest.mark.parametrize("least_outflow", [3.0, 30.0, 200.0])
def test_with_a_minimum_spillage_bounds_and_row_agree(tmp_path, least_outflow):
    """A maximum spillage keeps the row, also where it is too high to bind."""
    bounds = []
    for cap in {}, {"max_spillage_m3s": 1e5}:
        files = later_cases.base()
        for plant in later_cases.hydros(files):
            plant["outflow"] = {"min_outflow_m3s": least_outflow, "max_outflow_m3s": None}
        files["constraints/hydro_bounds"] = [
            {"hydro_id": hydro, "stage_id": stage, "min_spillage_m3s": 4.0} | cap
            for hydro in (0, 1)
            for stage in later_cases.STAGES
        ]
        bounds.append(run(tmp_path, files).training.final_lower_bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6)
