from datetime import date, timedelta

import numpy as np
import pytest

from cobre_engine.errors import CaseError
from tests.support.inflow_cases import COEFFICIENTS, STATS, add_source, monthly_case, scenarios_of, stage, table


def with_noise(files, *values):
    """One opening a stage, with a value for each noise entity."""
    for own in files["stages.json"]["stages"]:
        own["num_scenarios"] = 1
    files["scenarios/noise_openings"] = [
        {"stage_id": own["id"], "opening_index": 0, "entity_index": entity, "value": value}
        for own in files["stages.json"]["stages"]
        for entity, value in enumerate(values)
    ]
    return files


def lagged_case(**coefficients):
    files = with_noise(monthly_case(2), 1.0)
    files[STATS] = table(1, range(-1, 2), mean_m3s=[80.0, 100.0, 120.0], std_m3s=[5.0, 10.0, 40.0])
    files[COEFFICIENTS] = table(1, range(2), lag=1, **coefficients)
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [90.0]}]
    return files


def summary(scenarios):
    return [value for own in scenarios.stages for value in (own.lag_coefficients[0, 0], own.openings[0, 0])]


def kinds(diagnostics):
    return [diagnostic.kind for diagnostic in diagnostics]


def test_coefficients_with_a_ratio_are_standardised(tmp_path):
    scenarios = scenarios_of(tmp_path, lagged_case(coefficient=0.5, residual_std_ratio=0.7))
    assert summary(scenarios) == pytest.approx([1, 100 - 80 + 7, 2, 120 - 200 + 28])
    assert scenarios.initial_lags_m3s.tolist() == [[90]]
    assert not scenarios.warnings


def test_coefficients_without_a_ratio_are_in_original_units(tmp_path):
    scenarios = scenarios_of(tmp_path, lagged_case(coefficient=[1.2, 3.2]))  # standardised, 0.6 and 0.8
    assert summary(scenarios) == pytest.approx([1.2, 100 - 96 + 8, 3.2, 120 - 320 + 24])


def test_a_derived_ratio_is_that_of_the_stationary_process(tmp_path):
    files = with_noise(monthly_case(12), 1.0)
    files[COEFFICIENTS] = table(1, range(12), lag=1, coefficient=0.5) + table(1, range(12), lag=2, coefficient=0.3)
    ratio = np.sqrt((1 + 0.3) * ((1 - 0.3) ** 2 - 0.5**2) / (1 - 0.3))
    assert [own.openings[0, 0] for own in scenarios_of(tmp_path, files).stages] == pytest.approx([20 + 10 * ratio] * 12)


def test_the_annual_term_is_spread_over_twelve_lags(tmp_path):
    files = with_noise(monthly_case(12), 0.0)
    files[COEFFICIENTS] = table(1, range(12), lag=1, coefficient=0.5, residual_std_ratio=0.8)
    annual = {"annual_coefficient": 0.24, "annual_mean_m3s": 100.0, "annual_std_m3s": 5.0}
    files["scenarios/inflow_annual_component"] = table(1, range(12), **annual)
    first = scenarios_of(tmp_path, files).stages[0]
    assert first.lag_coefficients[:, 0] == pytest.approx([0.54] + [0.04] * 11)
    assert first.openings[0, 0] == pytest.approx(2)
    files["scenarios/inflow_annual_component"][3]["annual_mean_m3s"] = 80.0
    warnings = scenarios_of(tmp_path, files).warnings
    assert [w.context["stage_ids"] for w in warnings if w.kind == "AnnualMeanDiffers"] == [[3]]


def test_a_lag_before_the_study_takes_the_statistics_of_its_season(tmp_path):
    files = with_noise(monthly_case(12), 0.0)
    files[STATS] = table(1, range(12), mean_m3s=[100.0] * 11 + [60.0], std_m3s=[10.0] * 11 + [20.0])
    files[COEFFICIENTS] = table(1, [0], lag=1, coefficient=0.5, residual_std_ratio=0.8)
    scenarios = scenarios_of(tmp_path, files)
    assert summary(scenarios)[:2] == pytest.approx([0.25, 85])
    assert scenarios.initial_lags_m3s.tolist() == [[60]]
    assert kinds(scenarios.warnings) == ["NoPastInflows"]


def test_a_lag_with_no_statistics_or_no_deviation_is_reported(tmp_path):
    files = lagged_case(coefficient=0.5, residual_std_ratio=0.7)
    files[STATS] = table(1, range(2), mean_m3s=100.0, std_m3s=[10.0, 0.0])
    assert sorted(kinds(scenarios_of(tmp_path, files).warnings)) == ["CoefficientWithoutEffect", "NoPreStudyStatistics"]


def test_lags_by_stage_on_the_weeks_of_a_month_get_a_warning(tmp_path):
    files = lagged_case(coefficient=0.5, residual_std_ratio=0.7)
    weeks = [date(2030, 1, 1) + timedelta(7 * week) for week in range(3)]
    files["stages.json"]["stages"] = [stage(t, weeks[t], weeks[t + 1], 0, 1) for t in range(2)]
    assert kinds(scenarios_of(tmp_path, files, modeling__inflow_lags="stage").warnings) == ["LagsFollowStages"]


@pytest.mark.parametrize(("noise", "load", "available"), [(1.0, 140, 40), (3.0, 220, 50), (-3.0, 0, 0)])
def test_load_and_availability_are_clamped(tmp_path, noise, load, available):
    files = with_noise(monthly_case(1), 0.0, noise, noise)
    files["scenarios/load_seasonal_stats"] = table(1, [0], "bus_id", mean_mw=100.0, std_mw=40.0)
    add_source(files, mean=0.5, std=0.3)
    first = scenarios_of(tmp_path, files).stages[0]
    assert first.openings[0] == pytest.approx([100, load, available])
    assert first.varies.all()


def test_all_faults_come_at_once_with_their_files(tmp_path):
    with pytest.raises(CaseError) as caught:
        scenarios_of(
            tmp_path,
            lagged_case(coefficient=2.5),
            training__scenario_source={"load": {"scheme": "historical"}},
        )
    assert [(error.kind, error.context["file"]) for error in caught.value.errors] == [
        ("PhysicalConstraint", "scenarios/inflow_ar_coefficients.parquet"),
        ("IncompatibleSettings", "scenarios/external_load_scenarios.parquet"),
    ]
    assert "hydro 0 in stage 0" in caught.value.errors[0].message
    assert all(error.suggestion for error in caught.value.errors)


def test_a_plant_needs_statistics_from_somewhere(tmp_path):
    files = monthly_case()
    del files[STATS]
    with pytest.raises(CaseError, match=r"MissingFile.*inflow_seasonal_stats"):
        scenarios_of(tmp_path, files)
