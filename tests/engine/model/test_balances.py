"""Simulation results hold together. Everything is recomputed from the result tables and the case's raw files."""

import copy
from collections import defaultdict

import pytest

import cobre_engine
from tests.support.case_writer import read_case, write_case
from tests.support.random_cases import random_case
from tests.support.studies import iterations, rows, run, tiny, with_inflows

FEW = {**iterations(4), "simulation.num_scenarios": 3}
NOT_PARTS = {"total_cost", "immediate_cost", "future_cost", "hydro_violation_cost"}


class Run:
    def __init__(self, files, summary):
        self.files, self.summary = files, summary
        self.tables = cobre_engine.open_results(summary.output_directory).tables
        self.stages = {stage["id"]: stage for stage in files["stages.json"]["stages"]}

    def rows(self, table):
        return rows(self.summary, table) if table in self.tables else []

    def entities(self, file):
        lists = [value for value in self.files.get(f"system/{file}.json", {}).values() if isinstance(value, list)]
        return {entity["id"]: entity for entities in lists for entity in entities}

    def hours(self, row):
        return next(
            block["hours"] for block in self.stages[row["stage_id"]]["blocks"] if block["id"] == row["block_id"]
        )


@pytest.fixture(scope="module", params=[*range(16), "brazil"])
def simulated(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("balances")
    if request.param != "brazil":
        files = random_case(request.param)
        return Run(files, run(folder, files, FEW, simulate=True, solver=("highs", "kernel")[request.param % 2]))
    source = request.getfixturevalue("reference_cases") / "brazil/brazil-12"
    return Run(read_case(source), cobre_engine.run_study(cobre_engine.load_case(source, FEW | iterations(1)), folder))


def place(row, entity):
    return row["scenario_id"], row["stage_id"], row["block_id"], entity


@pytest.mark.one_in(2)
def test_the_load_balance_closes(simulated):
    net_mw = defaultdict(float)
    for table, file, key, column, sign in [
        ("hydros", "hydros", "hydro_id", "generation_mw", 1),
        ("thermals", "thermals", "thermal_id", "generation_mw", 1),
        ("non_controllables", "non_controllable_sources", "non_controllable_id", "generation_mw", 1),
        ("contracts", "energy_contracts", "contract_id", "power_mw", 1),
        ("pumping_stations", "pumping_stations", "pumping_station_id", "power_consumption_mw", -1),
    ]:
        entities = simulated.entities(file)
        for row in simulated.rows(table):
            net_mw[place(row, entities[row[key]]["bus_id"])] += sign * row[column]
    lines = simulated.entities("lines")
    for row in simulated.rows("exchanges"):
        line = lines[row["line_id"]]
        kept = 1 - line.get("losses_percent", 0) / 100
        net_mw[place(row, line["source_bus_id"])] += kept * row["reverse_flow_mw"] - row["direct_flow_mw"]
        net_mw[place(row, line["target_bus_id"])] += kept * row["direct_flow_mw"] - row["reverse_flow_mw"]
    for row in simulated.rows("buses"):
        served = net_mw[place(row, row["bus_id"])] + row["deficit_mw"] - row["excess_mw"]
        assert served == pytest.approx(row["load_mw"], abs=1e-4)


def test_the_water_balance_closes(simulated):
    hydros, pumps, arriving = simulated.entities("hydros"), simulated.entities("pumping_stations"), defaultdict(float)
    table = simulated.rows("hydros")
    for row in table:
        hydro = hydros[row["hydro_id"]]
        arriving[place(row, hydro.get("downstream_id"))] += row["turbined_m3s"] + row["spillage_m3s"]
        arriving[place(row, (hydro.get("diversion") or {}).get("downstream_id"))] += row["diverted_outflow_m3s"]
    for row in simulated.rows("pumping_stations"):
        pump = pumps[row["pumping_station_id"]]
        arriving[place(row, pump["destination_hydro_id"])] += row["pumped_flow_m3s"]
        arriving[place(row, pump["source_hydro_id"])] -= row["pumped_flow_m3s"]
    gain_hm3, first, last = defaultdict(float), {}, {}
    for row in table:
        key = row["scenario_id"], row["hydro_id"], row["stage_id"]
        entering = row["incremental_inflow_m3s"] + row["inflow_nonnegativity_slack_m3s"] + arriving[place(row, key[1])]
        leaving = row["outflow_m3s"] + row["diverted_outflow_m3s"] + row["evaporation_m3s"] + row["withdrawal_m3s"]
        gain_hm3[key] += 0.0036 * simulated.hours(row) * (entering - leaving)
        first.setdefault(key, row["storage_initial_hm3"])
        last[key] = row["storage_final_hm3"]
    for (scenario, hydro, stage), gain in gain_hm3.items():
        assert last[scenario, hydro, stage] - first[scenario, hydro, stage] == pytest.approx(gain, abs=1e-4)
        assert first.get((scenario, hydro, stage + 1)) in (None, pytest.approx(last[scenario, hydro, stage]))


def test_the_cost_parts_add_up(simulated):
    discounted, by_entity = 0.0, defaultdict(float)
    for table, column, part in [
        ("thermals", "generation_cost", "thermal_cost"),
        ("contracts", "total_cost", "contract_cost"),
        ("exchanges", "exchange_cost", "exchange_cost"),
        ("hydros", "spillage_cost", "spillage_cost"),
        ("non_controllables", "curtailment_cost", "curtailment_cost"),
        ("violations/generic", "slack_cost", "generic_violation_cost"),
    ]:
        for row in simulated.rows(table):
            by_entity[row["scenario_id"], row["stage_id"], part] += row[column]
    costs = {(row["scenario_id"], row["stage_id"]): row for row in simulated.rows("costs")}
    for row in costs.values():
        parts = sum(value for name, value in row.items() if name.endswith("_cost") and name not in NOT_PARTS)
        assert parts == pytest.approx(row["immediate_cost"], rel=1e-12, abs=1e-6)
        assert row["immediate_cost"] + row["future_cost"] == pytest.approx(row["total_cost"])
        discounted += row["discount_factor"] * parts
    for (scenario, stage, part), cost in by_entity.items():
        assert costs[scenario, stage][part] == pytest.approx(cost, abs=1e-2)
    assert discounted / 3 == pytest.approx(simulated.summary.simulation.mean_cost)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.one_in(3)
def test_the_marginal_cost_lies_between_the_finite_differences_in_load(seed, tmp_path):
    files = random_case(seed)
    files.pop("scenarios/load_factors.json", None)
    base = run(tmp_path, files, FEW, simulate=True)

    def first_stage_cost(step_mw):
        moved = copy.deepcopy(files)
        loads = moved["scenarios/load_seasonal_stats"]
        next(row for row in loads if (row["bus_id"], row["stage_id"]) == (bus, 0))["mean_mw"] += step_mw
        case = cobre_engine.load_case(write_case(tmp_path / f"moved{step_mw}", moved), FEW)
        return rows(cobre_engine.simulate(case, policy_dir=base.output_directory), "costs")[0]["total_cost"]

    first = [row for row in rows(base, "buses") if (row["scenario_id"], row["stage_id"]) == (0, 0)]
    bus = max(first, key=lambda row: row["load_mw"])["bus_id"]
    marginal = sum(row["spot_price"] * Run(files, base).hours(row) for row in first if row["bus_id"] == bus)
    less, same, more = map(first_stage_cost, (-0.5, 0.0, 0.5))
    slack = 1e-6 * abs(marginal) + 1e-9 * abs(same)
    assert (same - less) / 0.5 - slack <= marginal <= (more - same) / 0.5 + slack


def test_prices_and_water_values_match_a_hand_calculation(tmp_path):
    """70 MW of hydro leave gas on the margin, so one more m³/s for the stage saves 50 $/MWh."""
    summary = run(tmp_path, with_inflows(tiny(), [20]), FEW, simulate=True)
    lake = rows(summary, "hydros")[0]
    assert rows(summary, "buses")[0]["spot_price"] == pytest.approx(50)
    assert (lake["generation_mw"], lake["water_value_per_hm3"]) == pytest.approx((70, -50 / 0.0036))
