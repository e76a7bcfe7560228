import numpy as np
import pytest
from scipy.stats import norm

from cobre_engine import load_case
from cobre_engine.errors import CaseError
from cobre_engine.scenarios.build import build_scenarios
from tests.support.inflow_cases import (
    HISTORY,
    STATS,
    add_source,
    fitted_case,
    history_rows,
    monthly_case,
    sampled_inflows,
    scenarios_of,
    synthetic_history,
    table,
)

SCHEMES = ["in_sample", "out_of_sample", "external", "historical"]
EXTERNAL = {"inflow": ("hydro_id", "value_m3s"), "load": ("bus_id", "value_mw"), "ncs": ("ncs_id", "value")}


def add_external(files, name, values, entities=1):
    """`values` is [stage][scenario]."""
    id_column, value_column = EXTERNAL[name]
    files[f"scenarios/external_{name}_scenarios"] = [
        {"stage_id": stage, "scenario_id": scenario, id_column: entity, value_column: float(value)}
        for stage, own in enumerate(values)
        for scenario, value in enumerate(own)
        for entity in range(entities)
    ]


def source(seed=5, **schemes):
    return {"seed": seed} | {name: {"scheme": scheme} for name, scheme in schemes.items()}


def correlation(matrix, members):
    group = {"name": "group", "entities": [{"type": kind, "id": i} for kind, i in members], "matrix": matrix}
    return {"correlation_groups": [group]}


@pytest.fixture
def files():
    """Columns: two inflows, a load and a source. In each month the history holds year + month/100."""
    files = monthly_case(3, hydros=2, first_month=11)
    files["scenarios/load_seasonal_stats"] = table(1, range(3), "bus_id", mean_mw=100.0, std_mw=5.0)
    add_source(files, mean=0.5, std=0.1)
    months = np.arange(60)
    files[HISTORY] = history_rows(np.tile(1950 + months // 12 + (months % 12 + 1) / 100, (2, 1)).T)
    add_external(files, "inflow", [[1], [10, 20, 30], [40, 50, 60]], entities=2)
    add_external(files, "load", [[2], [11, 21, 31], [41, 51, 61]])
    add_external(files, "ncs", [[0.1], [0.2, 0.4, 0.6], [0.0, 0.5, 1.0]])
    profile = correlation([[1, 0.8], [0.8, 1]], [("inflow", 0), ("inflow", 1)])
    return files | {"scenarios/correlation.json": {"method": "spectral", "profiles": {"default": profile}}}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_subset_of_trajectories_gives_the_same_bits(tmp_path, files, scheme):
    chosen = source(inflow=scheme, load=scheme, ncs=scheme)
    sampler = scenarios_of(tmp_path, files, training__scenario_source=chosen).training
    path = [0, 1, 2, 1, 2]
    whole = sampler.draw(3, range(9), path)
    assert np.array_equal(whole, np.concatenate([sampler.draw(3, range(k, k + 1), path) for k in range(9)]))
    assert np.array_equal(whole[1::3, :2], sampler.draw(3, range(1, 9, 3), path[:2]))
    assert sampler.draw(3, range(0), path).shape == (0, 5, 4)
    assert sampler.replays_inflows == (scheme in ("external", "historical"))


def test_in_sample_paths_are_uniform_and_independent(tmp_path, files):
    scenarios = scenarios_of(tmp_path, files)
    openings = scenarios.stages[1].openings

    def chosen(sampler, iteration):
        draws = sampler.draw(iteration, range(8000), [1, 1])
        return np.nonzero((draws[:, :, None] == openings).all(axis=3))[2].reshape(8000, 2).T

    first, revisit = chosen(scenarios.training, 1)
    for other in revisit, np.roll(first, 1), chosen(scenarios.training, 2)[0], chosen(scenarios.simulation, 1)[0]:
        assert np.bincount(4 * first + other) == pytest.approx([500] * 16, abs=90)


def test_the_tree_and_the_forward_draws_have_their_own_seeds(tmp_path, files):
    def built(tree_seed, seed):
        chosen = source(seed, inflow="out_of_sample")
        scenarios = scenarios_of(tmp_path, files, training__tree_seed=tree_seed, training__scenario_source=chosen)
        return scenarios.stages[1].openings.tobytes(), scenarios.training.draw(1, range(2), [0])[..., 0].tobytes()

    usual = built(1, 1)
    assert [a == b for a, b in zip(usual, built(2, 1), strict=True)] == [False, True]
    assert [a == b for a, b in zip(usual, built(1, 2), strict=True)] == [True, False]


@pytest.mark.parametrize(
    ("name", "column", "mean", "std"), [("inflow", 0, 100, 10), ("load", 2, 100, 5), ("ncs", 3, 25, 5)]
)
def test_each_class_goes_out_of_sample_alone(tmp_path, files, name, column, mean, std):
    scenarios = scenarios_of(tmp_path, files, simulation__scenario_source=source(**{name: "out_of_sample"}))
    draws = scenarios.simulation.draw(0, range(1500), [1])[:, 0]
    assert (draws[:, column].mean(), draws[:, column].std()) == pytest.approx((mean, std), abs=0.1 * std)
    assert [len(set(draws[:, other])) for other in (0, 2, 3) if other != column] == [4, 4]
    assert len(set(scenarios.training.draw(1, range(100), [1])[:, 0, column])) == 4


def test_simulation_replays_external_scenarios_in_order(tmp_path, files):
    chosen = source(inflow="external", load="external", ncs="external")
    scenarios = scenarios_of(tmp_path, files, training__scenario_source=chosen)
    draws = scenarios.simulation.draw(0, range(4), range(3))
    assert draws[:, :, 0].tolist() == [[1, 10, 40], [1, 20, 50], [1, 30, 60], [1, 10, 40]]
    assert draws[1, :, 2:].tolist() == [[2, 5], [21, 20], [51, 25]]
    trained = scenarios.training.draw(1, range(200), range(3))
    assert set(map(tuple, trained[:, 1:, [0, 2]].reshape(200, 4))) == {(x, x + 1, x + 30, x + 31) for x in (10, 20, 30)}


def test_given_statistics_drive_the_openings_of_an_external_run(tmp_path, files):
    external = scenarios_of(tmp_path, files, training__scenario_source=source(inflow="external"))
    assert np.array_equal(external.stages[1].openings, scenarios_of(tmp_path, files).stages[1].openings)


def test_external_scenarios_give_the_statistics_that_a_case_lacks(tmp_path, files):
    for name in STATS, HISTORY, "scenarios/load_seasonal_stats", "scenarios/non_controllable_stats":
        del files[name]
    chosen = source(inflow="external", load="external", ncs="external")
    tables = scenarios_of(tmp_path, files, training__scenario_source=chosen).export_tables().tables
    assert tables["inflow_seasonal_stats"]["mean_m3s"][:3].tolist() == [1, 20, 50]
    assert tables["load_seasonal_stats"]["std_mw"] == pytest.approx([0, np.sqrt(200 / 3), np.sqrt(200 / 3)])
    assert tables["non_controllable_stats"]["mean"] == pytest.approx([0.1, 0.4, 0.5])


def test_a_replayed_load_varies_even_when_its_openings_do_not(tmp_path, files):
    files["scenarios/load_seasonal_stats"] = table(1, range(3), "bus_id", mean_mw=2.0, std_mw=0.0)
    scenarios = scenarios_of(tmp_path, files, simulation__scenario_source=source(load="external"))
    assert [own.varies[2] for own in scenarios.stages] == [False, True, True]


def test_historical_windows_go_in_order_across_the_new_year(tmp_path, files):
    chosen = source(inflow="historical")
    scenarios = scenarios_of(tmp_path, files, training__scenario_source=chosen, training__forward_passes=3)
    draws = scenarios.simulation.draw(0, range(5), range(3))[:, :, 0]
    assert draws == pytest.approx(np.add.outer([1950, 1951, 1952, 1953, 1950], [0.12, 1.01, 1.02]))
    assert scenarios.training.draw(2, range(3), [0])[:, 0, 0] == pytest.approx([1953.12, 1950.12, 1951.12])
    assert scenarios.simulation.draw(0, range(1), [0, 0, 0])[0, :, 0] == pytest.approx([1950.12, 1951.12, 1952.12])


def test_historical_years_choose_the_windows(tmp_path, files):
    chosen = source(inflow="historical") | {"historical_years": [1952, 1954, 1951]}
    scenarios = scenarios_of(tmp_path, files, simulation__scenario_source=chosen)
    assert scenarios.simulation.draw(0, range(3), [0])[:, 0, 0] == pytest.approx([1951.12, 1952.12, 1951.12])
    assert [w.context["years"] for w in scenarios.warnings if w.kind == "HistoricalYearsLeftOut"] == [[1954]]
    with pytest.raises(CaseError, match=r"year 1800.*from 1950 to 1953"):
        scenarios_of(tmp_path, files, simulation__scenario_source=chosen | {"historical_years": [1800]})


def test_correlation_follows_the_stage_profile_and_may_be_singular(tmp_path, files):
    for stage in files["stages.json"]["stages"]:
        stage["num_scenarios"] = 2000
    document = files["scenarios/correlation.json"]
    document["profiles"]["opposed"] = correlation([[1, -1], [-1, 1]], [("inflow", 1), ("inflow", 0)])
    document["schedule"] = [{"stage_id": 1, "profile_name": "opposed"}]
    scenarios = scenarios_of(tmp_path, files, training__scenario_source=source(inflow="out_of_sample"))
    fresh = scenarios.training.draw(1, range(2000), range(3))
    for stage, expected in enumerate([0.8, -1, 0.8]):
        for sample in scenarios.stages[stage].openings, fresh[:, stage]:
            assert np.corrcoef(sample.T)[0, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("method", ["lhs", "qmc_sobol", "qmc_halton"])
def test_stratified_methods_put_one_opening_in_each_stratum(tmp_path, method):
    files = monthly_case(2, openings=16)
    files["stages.json"]["stages"][0]["sampling_method"] = method
    stratified, plain = (
        norm.cdf(own.openings[:, 0], 100, 10) * 16 // 1 for own in scenarios_of(tmp_path, files).stages
    )
    assert sorted(stratified) == list(range(16)) != sorted(plain)


def test_historical_residuals_rebuild_the_years_of_the_history(tmp_path):
    history = synthetic_history(40)
    files = fitted_case(history, openings=40)
    files["stages.json"]["stages"][5]["sampling_method"] = "historical_residuals"
    june = scenarios_of(tmp_path, files, estimation__max_order=1).stages[5]
    terms = history[5::12, 0] - june.lag_coefficients[0, 0] * history[4::12, 0]
    assert sorted(june.openings[:, 0]) == pytest.approx(sorted(terms))


def test_selective_sampling_is_refused_by_name(tmp_path):
    files = monthly_case()
    files["stages.json"]["stages"][1]["sampling_method"] = "selective"
    with pytest.raises(CaseError, match=r"NotSupported.*selective"):
        scenarios_of(tmp_path, files)


@pytest.mark.parametrize("selection", ["pacf", "pacf_annual"])
@pytest.mark.one_in(2)
def test_long_samples_reproduce_the_history(tmp_path, selection):
    spatial = [[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]]
    history = synthetic_history(150, (0.5, 0.2), spatial, annual=0.15)
    options = {"estimation__order_selection": selection, "simulation__scenario_source": source(inflow="out_of_sample")}
    scenarios = scenarios_of(tmp_path, fitted_case(history, stages=48), **options)
    sample, years = sampled_inflows(scenarios, scenarios.simulation, 8000)[:, -12:], history.reshape(-1, 12, 3)
    assert (np.abs(sample.mean(axis=0) - years.mean(axis=0)) < 0.07 * years.std(axis=0)).all()
    assert sample.std(axis=0) == pytest.approx(years.std(axis=0), rel=0.05)
    drawn, observed = (np.corrcoef(own.reshape(len(own), -1).T) for own in (sample, years))
    assert np.diagonal(drawn, 3) == pytest.approx(np.diagonal(observed, 3), abs=0.05)  # a plant, a month apart
    same_month = np.kron(np.eye(12), 1 - np.eye(3)) > 0
    assert np.abs(drawn - observed)[same_month].mean() < 0.06


def test_long_samples_reproduce_the_national_history(reference_cases):
    case = load_case(
        reference_cases / "brazil/brazil-60", {"simulation.scenario_source": source(inflow="out_of_sample")}
    )
    scenarios, inflows = build_scenarios(case), case.uncertainty.inflows
    sample = sampled_inflows(scenarios, scenarios.simulation, 600)[:, -12:]
    years = inflows.history.inflow_m3s[9:].reshape(-1, *sample.shape[1:])  # the study starts in October
    varies = inflows.std_m3s[-12:] > 0
    std = years.std(axis=0)[varies]
    assert np.percentile(np.abs(sample.mean(axis=0) - years.mean(axis=0))[varies] / std, 95) < 0.12
    assert np.percentile(np.abs(sample.std(axis=0)[varies] / std - 1), 95) < 0.08
    spatial = [np.corrcoef(sample[:, m, on].T) - np.corrcoef(years[:, m, on].T) for m, on in enumerate(varies)]
    assert np.mean([np.abs(errors).mean() for errors in spatial]) < 0.07
    assert (sample.sum(axis=2).std(axis=0) / years.sum(axis=2).std(axis=0)).mean() == pytest.approx(1, abs=0.08)


def test_a_given_tree_may_leave_out_what_only_the_external_scenarios_vary(tmp_path):
    files = monthly_case(2, openings=2)
    add_source(files)
    add_external(files, "ncs", [[0.2, 0.6], [0.2, 0.6]])
    files["scenarios/noise_openings"] = [
        {"stage_id": t, "opening_index": k, "entity_index": 0, "value": 2.0 * k - 1} for t in (0, 1) for k in (0, 1)
    ]
    inflow, _, available = scenarios_of(tmp_path, files).stages[1].openings.T
    assert inflow.tolist() == [90, 110] and available[0] != available[1]


def test_given_limits_of_a_source_drive_the_backward_pass(tmp_path):
    files = monthly_case(2)
    add_source(files)
    add_external(files, "ncs", [[0.2, 0.6], [0.2, 0.6]])
    files["constraints/ncs_bounds"] = table(1, range(2), "ncs_id", available_generation_mw=[7.0, 50.0])
    scenarios = scenarios_of(tmp_path, files, simulation__scenario_source=source(ncs="external"))
    assert [set(stage.openings[:, 2]) for stage in scenarios.stages] == [{7}, {50}]
    assert scenarios.simulation.draw(0, range(2), [0, 1])[:, 0, 2].tolist() == [10, 30]
