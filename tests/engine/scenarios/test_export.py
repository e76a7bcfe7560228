import numpy as np
import pyarrow as pa
import pytest

from tests.support.inflow_cases import (
    COEFFICIENTS,
    HISTORY,
    STATS,
    fitted_case,
    monthly_case,
    scenarios_of,
    synthetic_history,
    table,
)
from tests.support.random_cases import random_case

FRESH = {"simulation__scenario_source": {"seed": 3, "inflow": {"scheme": "out_of_sample"}}}


def assert_round_trip(folder, files, **overrides):
    first = scenarios_of(folder, files, **overrides, **FRESH)
    export = first.export_tables()
    fed_back = {name: content for name, content in files.items() if name != HISTORY}
    fed_back |= {f"scenarios/{name}": pa.table(columns).to_pylist() for name, columns in export.tables.items()}
    if export.correlation:
        fed_back["scenarios/correlation.json"] = export.correlation
    second = scenarios_of(folder, fed_back, training__tree_seed=999, **FRESH)
    assert second.initial_lags_m3s == pytest.approx(first.initial_lags_m3s, rel=1e-12)
    for ours, theirs in zip(first.stages, second.stages, strict=True):
        assert theirs.lag_coefficients == pytest.approx(ours.lag_coefficients, rel=1e-12)
        assert theirs.openings == pytest.approx(ours.openings, rel=1e-10)
    if HISTORY in files and export.correlation:
        # A history and a matrix correlate alike, but through other random numbers.
        spatial = [np.cov(own.simulation.draw(0, range(1000), [1])[:, 0].T) for own in (first, second)]
        assert spatial[1] == pytest.approx(spatial[0], abs=0.15 * spatial[0].max())
        first = scenarios_of(folder, files | {"scenarios/correlation.json": export.correlation}, **overrides, **FRESH)
    draws = [own.simulation.draw(0, range(3), range(len(first.stages))) for own in (first, second)]
    assert draws[1] == pytest.approx(draws[0], rel=1e-10)


@pytest.mark.parametrize("stages", [3, 14])
@pytest.mark.parametrize(
    "estimation", [{}, {"order_selection": "pacf_annual"}, {"order_selection": "pacf_annual", "max_order": 0}]
)
def test_a_fitted_model_comes_back_without_its_history(tmp_path, stages, estimation):
    history = synthetic_history(50, (0.5, 0.2), [[1, 0.7], [0.7, 1]])
    files = fitted_case(np.hstack([history, 0 * history[:, :1]]), stages, first_month=4)
    assert_round_trip(tmp_path, files, estimation=estimation)


@pytest.mark.parametrize("seed", range(10))
def test_a_given_model_comes_back(tmp_path, seed):
    assert_round_trip(tmp_path, random_case(seed))


def test_a_lag_on_a_certain_inflow_comes_back(tmp_path):
    files = monthly_case()
    files[STATS] = table(1, range(-1, 3), mean_m3s=100.0, std_m3s=[0.0, 0.0, 10.0, 10.0])
    files[COEFFICIENTS] = table(1, range(3), lag=1, coefficient=0.5)
    assert_round_trip(tmp_path, files)
