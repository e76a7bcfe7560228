"""Lognormal inflow residuals."""

import numpy as np
import pytest
from scipy.stats import norm

import cobre_engine
from cobre_engine.scenarios.lognormal import Lognormal, Multiplicative
from tests.support import extensive_form
from tests.support.inflow_cases import COEFFICIENTS, STATS, fitted_case, scenarios_of, synthetic_history, table
from tests.support.studies import iterations, rows, run, tiny, with_inflows

ONE = np.ones(1)
RESIDUALS = [
    Lognormal(base_m3s=10 * ONE, scale_m3s=20 * ONE),
    Multiplicative(base_m3s=10 * ONE, scale_m3s=20 * ONE, mean_m3s=30 * ONE, std_m3s=20 * ONE),
]


@pytest.mark.parametrize("residual", RESIDUALS)
def test_inflows_are_positive_and_skewed_with_the_given_moments(residual):
    noise = norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    inflows = residual.inflows(20.0, 10 + 20 * noise)
    assert (inflows.mean(), inflows.std()) == pytest.approx((30, 20), rel=1e-3)
    assert 0 < inflows.min() < np.median(inflows) < 26


@pytest.mark.parametrize("residual", RESIDUALS)
@pytest.mark.parametrize("carried", [-25.0, -9.0, 0.0, 300.0])
def test_the_slope_is_the_derivative(residual, carried):
    terms = 10 + 20 * np.array([[-2.0], [0.0], [1.5]])
    below, at, above = (residual.inflows(carried + step, terms) for step in (-1e-5, 0, 1e-5))
    assert residual.slopes(carried * ONE, at) == pytest.approx((above - below) / 2e-5, rel=1e-6)


def test_a_multiplicative_slope_holds_where_the_mean_is_zero():
    residual, terms = RESIDUALS[1], np.array([[40.0]])
    assert residual.slopes(-10 * ONE, residual.inflows(-10.0, terms)) == pytest.approx(residual.inflows(-9.0, terms))


def river(distribution):
    """Normal residuals would make some of these inflows negative."""
    files = with_inflows(tiny(), [40, 30, 25, 20], 32.0)
    files["config.json"]["modeling"] = {"inflow_residual": {"distribution": distribution}}
    files[STATS] += table(1, [-1], mean_m3s=45.0, std_m3s=32.0)
    files[COEFFICIENTS] = table(1, range(4), lag=1, coefficient=0.6, residual_std_ratio=0.8)
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [35.0]}]
    return files


@pytest.mark.parametrize("solver", ["highs", "kernel"])
def test_multiplicative_bounds_enclose_the_optimum_and_reach_it(tmp_path, solver):
    files, events = river("lognormal_multiplicative"), []
    settings = iterations(12) | {"upper_bound_evaluation": {"enabled": True, "initial_iteration": 1}}
    summary = run(tmp_path, files, settings | {"training.forward_passes": 8}, solver=solver, on_event=events.append)
    optimum = extensive_form.optimum(files)
    assert summary.training.final_lower_bound == pytest.approx(optimum, rel=1e-8)
    assert all((event.certified_upper_bound or np.inf) >= optimum * (1 - 1e-8) for event in events[1:-1])
    assert "ApproximateBound" not in {warning.kind for warning in summary.warnings}


def test_the_sector_s_model_is_exact_where_the_lags_are_certain_and_warns_that_it_may_not_be(tmp_path):
    files = river("lognormal_3p")
    files[COEFFICIENTS] = files[COEFFICIENTS][:1]
    summary = run(tmp_path, files, iterations(12) | {"training.forward_passes": 8}, simulate=True)
    assert summary.training.final_lower_bound == pytest.approx(extensive_form.optimum(files), rel=1e-8)
    assert "ApproximateBound" in {warning.kind for warning in summary.warnings}
    assert min(row["incremental_inflow_m3s"] for row in rows(summary, "hydros")) > 0


def test_historical_residuals_are_not_made_lognormal(tmp_path):
    files = fitted_case(synthetic_history(31), stages=1)
    files["stages.json"]["stages"][0]["sampling_method"] = "historical_residuals"
    with pytest.raises(cobre_engine.CaseError, match="own skew"):
        scenarios_of(tmp_path, files, modeling__inflow_residual__distribution="lognormal_3p")
