"""Prices that follow a process, and regimes that are only inferred."""

import json
import random
from math import exp, pi, sqrt

import numpy as np
import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.extensive_form import optimum
from tests.support.full_case import changed
from tests.support.jobs import policy_bits, simulation_bits
from tests.support.markov_cases import wet_or_dry
from tests.support.process_cases import PRICES, REGIMES, chance, optimum_of_histories, with_gas_price, with_regimes
from tests.support.random_cases import random_case
from tests.support.studies import iterations, rows, run, tiny, with_inflows
from tests.support.tree_cases import fan

GAP = {"type": "gap", "relative_tolerance": 1e-7}
EXACT = iterations(40, GAP) | {"training.forward_pass.type": "complete_tree", "simulation.method": "enumerated"}
EVERY_BELIEF = {"modeling.hidden_regimes.belief_points": 9}
FUEL = {"max_inventory_mwh": 20_000, "initial_inventory_mwh": 0, "take_or_pay_mw": 5, "max_delivery_mw": 15}


def uncertain(stages=3):
    return with_inflows(tiny(), [45, 35, 30][:stages], 25.0)


def chain_of(tmp_path, files, overrides=None):
    return cobre_engine.load_case(write_case(tmp_path, files), overrides).as_trained


def cyclic(files):
    graph = {"type": "cyclic", "annual_discount_rate": 0.9}
    last = len(files["stages.json"]["stages"]) - 1
    files["stages.json"]["policy_graph"] = graph | {
        "transitions": [{"source_id": last, "target_id": 0, "probability": 1}]
    }
    return files


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    files = with_regimes(with_gas_price(uncertain(2), initial_factor=1.2))
    return files, run(tmp_path_factory.mktemp("both"), files, EXACT, simulate=True)


def test_water_is_kept_while_gas_is_cheap(tmp_path):
    """The lake has 10 MW for one of two stages. Gas costs 30 or 70, and then in the mean 40 or 60."""
    files = with_inflows(tiny(), [0, 0])
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 25.92
    files["system/thermals.json"]["thermals"][0]["generation"]["max_mw"] = 100.0
    summary = run(tmp_path, with_gas_price(files), EXACT, simulate=True)
    assert summary.simulation.mean_cost == pytest.approx(720 * (200 * 50 - 10 * (40 + 70) / 2))
    values = [cobre_engine.water_values(summary.output_directory, 0, markov_state=state) for state in (0, 1)]
    assert [own.water_values[0].value_per_mwh for own in values] == pytest.approx([40, 60])
    assert [state.name for state in values[0].markov_states] == ["Gas price ×0.6", "Gas price ×1.4"]


def mixed(seed):
    """Prices, beliefs, Markov states, CVaR, lags, fuel and a contract, each now and then."""
    rng = random.Random(seed)
    files = wet_or_dry() if seed % 4 == 3 else uncertain()
    if seed % 4 == 3:
        files["scenarios/noise_openings"] = uncertain(2)["scenarios/noise_openings"]
        for own in *files["scenarios/inflow_seasonal_stats"], *files["stages.json"]["stages"]:
            own |= {"num_scenarios": 2} if "blocks" in own else {"std_m3s": 15.0}
    elif rng.random() < 0.7:
        lag = {"hydro_id": 0, "lag": 1, "coefficient": 0.3, "residual_std_ratio": 0.7}
        files["scenarios/inflow_ar_coefficients"] = [lag | {"stage_id": t} for t in (1, 2)]
    for stage in files["stages.json"]["stages"]:
        stage["risk_measure"] = {"cvar": {"alpha": rng.uniform(0.2, 0.6), "lambda": rng.choice([0, 0.6])}}
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.2
    files["system/thermals.json"]["thermals"][1]["fuel"] = FUEL | {
        "contract_price_per_mwh": 40,
        "spot_price_per_mwh": 60,
    }
    purchase = {"id": 2, "name": "Import", "bus_id": 0, "type": "import", "price_per_mwh": 90.0}
    files["system/energy_contracts.json"] = {"contracts": [purchase | {"limits": {"min_mw": 0.0, "max_mw": 5.0}}]}
    if seed % 4 != 1:
        driven = {"contract_ids": [2], rng.choice(["spot_fuel_thermal_ids", "contract_fuel_thermal_ids"]): [1]}
        files = with_gas_price(files, persistence=rng.uniform(0, 0.9), initial_factor=rng.uniform(0.9, 1.5), **driven)
    thirds = {"dry": (0.6, 0.3, 0.1), "wet": (0.1, 0.4, 0.5)} if seed % 2 else {}
    return with_regimes(files, starts_dry=round(rng.random(), 3), **thirds) if seed % 4 else files


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_random_mixes_reach_the_optimum_over_all_histories(tmp_path, seed):
    files = mixed(seed)
    settings = EXACT | (EVERY_BELIEF if REGIMES in files else {})
    settings |= {"training.cut_formulation": "multi" if seed == 3 else "single"}
    training = run(tmp_path, files, settings, solver="kernel" if seed % 2 else "highs").training
    assert training.final_lower_bound == pytest.approx(optimum_of_histories(files))


def random_system(seed):
    files = dict(random_case(seed))
    thermals = [own["id"] for own in files["system/thermals.json"]["thermals"] if not own.get("gnl_config")]
    contracts = [own["id"] for own in files.get("system/energy_contracts.json", {}).get("contracts", ())]
    files = with_gas_price(files, thermal_ids=thermals, contract_ids=contracts, volatility=0.3)
    return with_regimes(files, (0.6, 0.3, 0.1), (0.1, 0.4, 0.5))


@pytest.mark.parametrize("seed", [3, 8])
def test_random_systems_reach_it(tmp_path, seed):
    files = random_system(seed)
    training = run(tmp_path, files, EXACT | EVERY_BELIEF).training
    assert training.final_lower_bound == pytest.approx(optimum_of_histories(files))


def test_each_state_has_its_own_water_value_before_extra_years(tmp_path):
    """There is never enough water to stop burning gas, so it is worth the next year's mean price."""
    files = with_inflows(tiny(), [0])
    files["stages.json"]["stages"][0]["end_date"] = "2031-01-01"
    files["system/thermals.json"]["thermals"][0]["generation"]["max_mw"] = 100.0
    settings = EXACT | {"policy.end_value.extra_years": 1}
    output = run(tmp_path, with_gas_price(files), settings, simulate=True).output_directory
    values = [cobre_engine.water_values(output, 0, {0: 1.0}, markov_state=state) for state in (0, 1)]
    assert [own.water_values[0].value_per_mwh for own in values] == pytest.approx([40, 60])
    assert cobre_engine.report(output).stage_ids == [0]


def test_sampled_training_reaches_it_too(tmp_path):
    files = with_regimes(with_gas_price(uncertain(2)))
    settings = iterations(12) | {"training.forward_passes": 4, "upper_bound_evaluation.enabled": True}
    training, expected = run(tmp_path, files, settings).training, optimum_of_histories(files)
    assert (
        training.final_lower_bound == pytest.approx(expected) and training.certified_upper_bound > expected * 0.999999
    )


def test_results_hold_each_path_s_probability_factors_and_beliefs(both):
    files, summary = both
    assert summary.simulation.mean_cost == pytest.approx(optimum_of_histories(files))
    inflows = np.reshape([row["incremental_inflow_m3s"] for row in rows(summary, "hydros")], (-1, 2))
    drawn = [tuple(own) for own in (inflows > [45, 35]).astype(int).tolist()]
    beliefs = [row["belief"] for row in rows(summary, "regimes") if (row["stage_id"], row["regime_id"]) == (1, 1)]
    assert beliefs == pytest.approx([chance(files, own, ends_in=1) / chance(files, own) for own in drawn])
    twice_dry = [
        row["probability"] for row, own in zip(rows(summary, "scenario_costs"), drawn, strict=True) if own == (0, 0)
    ]
    assert sum(twice_dry) == pytest.approx(0.4 * 0.8 * (0.9 * 0.8 + 0.1 * 0.3) + 0.6 * 0.3 * (0.3 * 0.8 + 0.7 * 0.3))
    means = cobre_engine.query(
        summary.output_directory, "price_processes", group_by="stage_id", aggregate="mean(factor)"
    )
    assert means["factor_mean"].to_pylist() == pytest.approx([1.1, 1.05])


def test_reports_explanations_and_pictures_show_them(both):
    output = both[1].output_directory
    report, why = cobre_engine.report(output), cobre_engine.explain(output, 0, 0, scenario_id=0)
    assert (report.price_fits[0].states, report.price_fits[0].std_error, report.belief_fit.largest_error) == (2, 0, 0)
    assert sum("Gas price multiplies" in line or "Bayes" in line for line in report.findings) == 2
    assert (why.price_factors, why.beliefs) == ({"Gas price": 0.7}, {"Drought": 0.64, "Rains": 0.36})
    assert cobre_engine.plot(output, "beliefs", ["Rains"], save=False).png
    assert cobre_engine.plot(output, "price_factors", save=False).png


def test_regimes_that_weigh_all_openings_alike_change_nothing(tmp_path):
    even = (0.25,) * 4
    found = run(tmp_path, with_regimes(uncertain(), even, even), EXACT).training.final_lower_bound
    assert found == pytest.approx(optimum(uncertain()))


def test_merged_beliefs_keep_the_mean_and_report_their_error(tmp_path):
    """With one belief for each inflow, the second stage forgets the first."""
    files = with_regimes(uncertain(2))
    case = chain_of(tmp_path, files, {"modeling.hidden_regimes.belief_points": 1})
    paths = [[(a, b) for a in (0, 1)] for b in (0, 1)]
    merged = [sum(chance(files, p, ends_in=1) for p in own) / sum(chance(files, p) for p in own) for own in paths]
    assert [stage.regimes.belief[0] for stage in case.node_stages[2:]] == pytest.approx(merged)
    error = sum(abs(chance(files, p, 1) - chance(files, p) * merged[p[1]]) for own in paths for p in own)
    assert case.markov.belief_fit.mean_error == pytest.approx(error, abs=1e-6)
    assert "CoarseFit" in {warning.kind for warning in case.warnings}


def test_a_normal_chain_has_the_process_s_conditional_moments(tmp_path):
    """A step is 15 days, so a stage of 30 keeps 0.8² and has the variance 0.1²·(1 + 0.8²)."""
    files = with_gas_price(uncertain(), states=6, persistence=0.8, volatility=0.1, step_days=15, initial_factor=1.3)
    case = chain_of(tmp_path, files)
    x = np.array([stage.price_processes.factor[0] - 1 for stage in case.node_stages])
    for before, edges in (
        (0.3, enumerate(case.markov.initial)),
        *zip(x[:12], (n.children for n in case.markov.nodes), strict=False),
    ):
        nodes, p = map(list, zip(*edges, strict=True))
        assert (p @ x[nodes], p @ (x[nodes] - 0.64 * before) ** 2) == pytest.approx((0.64 * before, 0.0164))


def test_the_fit_s_error_is_that_of_two_points(tmp_path):
    """For ±1 beside a standard normal, E||z| − 1| = √(2/π) − 1 + 2·(erf(1/√2) − √(2/π)·(1 − e^−½))."""
    (fit,) = chain_of(tmp_path / "normal", with_gas_price(uncertain(1))).markov.price_fits
    gap = sqrt(2 / pi) - 1 + 2 * (0.682689 - sqrt(2 / pi) * (1 - exp(-0.5)))
    assert fit.distance == pytest.approx(0.4 * gap, rel=1e-3)
    files = with_gas_price(uncertain(1), distribution="lognormal", persistence=0, volatility=0.5)
    case = chain_of(tmp_path / "lognormal", files)
    (fit,), spread = case.markov.price_fits, np.tanh(0.5)
    assert (fit.lowest_factor, fit.highest_factor, fit.mean_error) == pytest.approx(
        (1 - spread, 1 + spread, 0), abs=1e-6
    )
    assert fit.std_error == pytest.approx(1 - spread / sqrt(exp(0.25) - 1), abs=1e-6)
    assert "CoarseFit" in {warning.kind for warning in case.warnings}


def test_a_cycle_has_the_closed_form_s_cost(tmp_path):
    """With no storage, each stage burns 20 or 50 MW of gas, and when dry 30 MW of diesel as well."""
    files = with_inflows(tiny(), [50, 50], 30.0)
    files["system/hydros.json"]["hydros"][0]["reservoir"]["max_storage_hm3"] = 0.0
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    files = with_regimes(with_gas_price(cyclic(files), initial_factor=1.3, states=3, volatility=0.3))
    files["stages.json"]["policy_graph"] |= {"annual_discount_rate": 1e4, "max_horizon_length": 24}
    steps = np.arange(200)
    dry = 0.3 + 0.5 * (0.75 + (0.4 - 0.75) * 0.6**steps)
    hourly = 50 * (1 + 0.3 * 0.5 ** (steps + 1)) * (20 + 30 * dry) + 200 * 30 * dry
    found = run(
        tmp_path, files, iterations(8) | {"modeling.hidden_regimes.belief_points": 6}
    ).training.final_lower_bound
    assert found == pytest.approx(720 * hourly @ 10_001 ** (-30 / 365.25 * steps), rel=3e-3)


def test_the_same_bits_on_any_threads_and_across_a_resume(tmp_path):
    folder = write_case(tmp_path, mixed(2))

    def bits(output, limit, threads, mode="fresh"):
        overrides = iterations(limit) | {"policy.mode": mode, "simulation.num_scenarios": 4}
        cobre_engine.run_study(cobre_engine.load_case(folder, overrides), tmp_path / output, threads=threads)
        return policy_bits(tmp_path / output), simulation_bits(tmp_path / output)

    bits("resumed", 1, 2)
    assert bits("resumed", 3, 3, "resume") == bits("straight", 3, 1)


def test_a_rolled_case_starts_from_the_last_price_and_belief(both, tmp_path):
    case = both[1].output_directory.parent

    def start(name, **given):
        rolled = cobre_engine.roll(case, tmp_path / name, **given)
        prices, regimes = (json.loads((tmp_path / name / file).read_text()) for file in (PRICES, REGIMES))
        found = prices["price_processes"][0]["initial_factor"], regimes["regimes"][0]["initial_probability"]
        return pytest.approx(found), "markov_state" in {warning.context.get("field") for warning in rolled.warnings}

    assert start("known", scenario_id=0) == ((0.7, 0.64 * 0.9 + 0.36 * 0.3), False)
    assert start("unknown") == ((1.1, 0.4 * 0.9 + 0.6 * 0.3), True)


def test_they_are_inspected_and_edited(tmp_path):
    case = write_case(tmp_path, with_regimes(uncertain()))
    process = {"name": "Oil", "thermal_ids": ["Diesel"], "persistence": 0.9, "volatility": 0.05}
    cobre_engine.edit_case(case, [{"op": "add", "entity": "price_processes", "values": process}])
    cobre_engine.edit_case(case, [{"op": "set", "entity": "price_processes", "ids": "Oil", "values": {"states": 3}}])
    horizon = cobre_engine.inspect_case(case).overview["horizon"]
    assert (horizon["most_markov_states"], horizon["price_fits"][0]["name"]) == (2 * 3 * 3, "Oil")


PROCESS, DROUGHT = "price_processes.price_processes.0", "hidden_regimes.regimes.0"
SCHEME = "simulation.scenario_source.inflow.scheme"


@pytest.mark.parametrize(
    ("path", "value", "kind", "field"),
    [
        (f"{PROCESS}.thermal_ids", [9], "MissingReference", "thermal_ids"),
        (f"{PROCESS}.thermal_ids", [], "SchemaViolation", "thermal_ids"),
        (f"{PROCESS}.spot_fuel_thermal_ids", [0], "IncompatibleSettings", "spot_fuel_thermal_ids"),
        (f"{PROCESS}.volatility", 0.95, "OutOfRange", "volatility"),
        (f"{PROCESS}.states", 30, "LimitExceeded", "states"),
        ("thermals.thermals.0.gnl_config", {"lag_stages": 1}, "NotSupported", "thermal_ids"),
        (f"{DROUGHT}.initial_probability", 0.5, "OutOfRange", "initial_probability"),
        (f"{DROUGHT}.inflow_probabilities", [0.5, 0.6], "OutOfRange", "inflow_probabilities"),
        (f"{DROUGHT}.inflow_probabilities", [0.5, 0.3, 0.2], "CoverageMismatch", "inflow_probabilities"),
        (f"{DROUGHT}.transitions.0.regime_id", 2, "MissingReference", "transitions"),
        (f"{DROUGHT}.transitions.0.probability", 0.2, "OutOfRange", "transitions"),
        ("noise_openings.0.value", 1.0, "IncompatibleSettings", "num_scenarios"),
        (
            "config.modeling",
            {"hidden_regimes": {"hydro_ids": [5]}},
            "MissingReference",
            "modeling.hidden_regimes.hydro_ids",
        ),
        ("config.simulation.scenario_source", {"inflow": {"scheme": "out_of_sample"}}, "NotSupported", SCHEME),
    ],
)
def test_a_fault_is_named(tmp_path, path, value, kind, field):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate(write_case(tmp_path, changed({path: value}, with_regimes(with_gas_price(uncertain())))))
    assert [(error.kind, error.context["field"]) for error in raised.value.errors] == [(kind, field)]


def test_a_scenario_tree_is_refused(tmp_path):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.validate(write_case(tmp_path, with_gas_price(fan())))
    assert [(error.kind, error.context["field"]) for error in raised.value.errors] == [
        ("NotSupported", "policy_graph.nodes")
    ]
