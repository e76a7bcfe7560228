"""A case that meets a known difference from its own solver is told so, and no other case is."""

from importlib import import_module
from pathlib import Path

import pytest

from cobre_engine import load_case, train, validate_case
from cobre_engine.case.formats.cobre018.differences import DIFFERENCES
from tests.support.case_writer import write_case
from tests.support.later_cases import add_lags, as_novomodelo, base

# Each difference, to a seed and the features of a random case that meets it alone. The last one brings it about.
EXAMPLES = {
    "curtailment": (0, "sources curtailment_prices"),
    "line_losses": (0, "line_losses"),
    "negative_costs": (1, "contracts"),
    "returned_water": (0, "returned_water"),
    "unread_terms": (0, "constraint_on_withdrawal_or_sources"),
    "storage_outside_limits": (193, "storage_by_stage"),
    "plant_minimum": (0, "least_turbined_by_stage"),
    "idle_planes": (1, "given_planes turbines_off"),
    "cuts_without_lags": (0, "given_lags cuts_without_lags"),
    "truncation_with_lags": (2, "given_lags negative_inflow_method"),
    "lognormal_with_lags": (0, "given_lags lognormal"),
    "lags_across_lengths": (3, "given_lags over_a_year weeks_in_months"),
    "estimated_correlation": (0, "history estimated_correlation"),
    "missing_lags": (0, "history history_ends_early"),
    "uncentred_lags": (0, "given_lags no_pre_study_statistics"),
    "repeated_seasons": (0, "given_lags over_a_year given_annual_term"),
    "annual_term": (0, "history fitted_annual_term"),
    "misplaced_history": (161, "history custom_seasons"),
    "coefficient_limit": (161, "history coefficient_limit"),
    "diversion_after_filling": (8, "filling diversion"),
    "pooled_correlation": (0, "history estimated_correlation short_history"),
    "planes_at_one_storage": (2, "computed_planes run_of_river"),
    "merged_planes": (8, "computed_planes plane_reduction"),
    "plant_maximum": (3, "groups_on_two_buses most_turbined_by_stage"),
    "past_outflow": (2, "chronological travel_time"),
    "external_source_factors": (379, "sources external source_factors"),
    "lags_without_seasons": (0, "given_lags no_season_definitions"),
    "historical_residuals": (0, "history one_historical_year"),
}


# Random cases that each hang on one rule, with the bound of Cobre 0.18.0 or of Novomodelo 0.23.2.
AGREED = {
    "orders under the annual term": (
        False,
        19,
        "over_a_year history statistics_from_history fitted_annual_term",
        14469772.439169623,
    ),
    "noise under given deviations": (False, 176, "over_a_year history fitted_annual_term", 93270832.09156069),
    "orders under given deviations": (True, 466, "over_a_year history fitted_annual_term", 147586545.84900254),
    "minimum above the maximum": (False, 54, "least_turbined_and_power turbines_off", 25718169.345547806),
    "no minimum with turbines off": (True, 307, "least_turbined_and_power turbines_off", 193621016.89932358),
    "the plant keeps its minimum": (
        True,
        552,
        "least_turbined_and_power unit_group_bounds computed_planes",
        42732599.81784532,
    ),
    "floor after filling": (True, 205, "weeks_in_months blocks chronological filling", 1399959.1521944753),
    "transit in chronological blocks": (True, 2, "travel_time blocks chronological", 2853978.7345729494),
    "release to a plant that has left": (True, 221, "travel_time blocks plant_out_of_service", 21321545.516795587),
    "merged planes and lateral flows": (
        True,
        3,
        "computed_planes plane_reduction tailrace_flow groups_on_two_buses",
        152536016.89046595,
    ),
    "noise of a pre-study stage": (
        False,
        23,
        "given_lags given_annual_term history statistics_from_history",
        3277700.849678807,
    ),
    "the table wins": (True, 269, "productivity_in_a_table computed_planes planes_by_season", 13921788.27174276),
    "window within the range": (True, 3, "computed_planes run_of_river outflow_limits", 174446922.32309476),
}


@pytest.fixture
def differential(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return import_module("differential")


def named(warnings):
    return {warning.context["difference"] for warning in warnings if "difference" in warning.context}


def test_each_difference_has_an_example_and_a_cause(differential):
    assert {difference.name for difference in DIFFERENCES} == EXAMPLES.keys() == differential.CAUSES.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_warning_comes_and_goes_with_its_cause(tmp_path, differential, name):
    seed, features = EXAMPLES[name][0], EXAMPLES[name][1].split()
    is_novomodelo = name in ("lognormal_with_lags", "pooled_correlation")  # in Cobre, the second never comes alone
    for chosen, expected in (features, {name}), (features[:-1], set()):
        folder = differential.write_case(tmp_path / str(len(chosen)), seed, chosen, is_novomodelo=is_novomodelo)
        assert named(load_case(folder).warnings) == expected


def test_a_difference_from_cobre_alone_is_not_named_in_novomodelo(tmp_path):
    files = base()
    add_lags(files)
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 0, "max_storage_hm3": 150.0}]
    assert named(validate_case(write_case(tmp_path / "cobre", files)).warnings) == {"storage_outside_limits"}
    assert not named(validate_case(write_case(tmp_path / "novomodelo", as_novomodelo(files))).warnings)


@pytest.mark.parametrize(
    ("folder", "name", "bound"),
    [("max-storage-below-initial", "storage_outside_limits", 2727659.58), ("annual-term", "annual_term", 2824761.87)],
)
def test_where_the_peer_is_wrong_our_value_stands(tmp_path, reference_cases, folder, name, bound):
    case = load_case(reference_cases / "faults" / folder)
    assert named(case.warnings) == {name}
    assert train(case, tmp_path, threads=1).training.final_lower_bound == pytest.approx(bound, rel=1e-6)


@pytest.mark.parametrize("rule", AGREED)
def test_a_random_case_reaches_the_bound_of_its_own_solver(tmp_path, differential, rule):
    is_novomodelo, seed, features, bound = AGREED[rule]
    case = load_case(differential.write_case(tmp_path, seed, features.split(), is_novomodelo=is_novomodelo))
    assert train(case, threads=1, solver="kernel").training.final_lower_bound == pytest.approx(bound, rel=1e-7)
