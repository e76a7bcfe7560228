"""More scenarios are asked for than the years or the external tables hold."""

import numpy as np
import pytest

import cobre_engine
from tests.engine.scenarios.test_sampling import add_external, source
from tests.support.case_writer import write_case
from tests.support.inflow_cases import HISTORY, add_source, history_rows, monthly_case
from tests.support.studies import iterations

INFLOWS = [10.0, 30.0, 40.0]
# The lake is empty, and makes 1 MW of each m³/s. Gas makes 50 MW at 50 $/MWh, and diesel the rest of 100 MW at 200.
COSTS = 744 * (50 * 50 + 200 * (50 - np.array(INFLOWS)))


def case(folder, scheme, count, change=lambda files: None, enabled=True):
    files = monthly_case(1)
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 0.0
    files[HISTORY] = history_rows(np.repeat(INFLOWS, 12)[:, None])
    add_external(files, "inflow", [INFLOWS])
    change(files)
    simulation = {"enabled": enabled, "num_scenarios": count, "scenario_source": source(inflow=scheme)}
    settings = iterations(1) | {"simulation": simulation, "estimation.max_order": 0}
    return cobre_engine.validate_case(write_case(folder, files), settings)


def repeats(answer):
    return [warning.context["scenarios"] for warning in answer.warnings if warning.kind == "ScenariosRepeat"]


@pytest.mark.parametrize("scheme", ["historical", "external"])
@pytest.mark.parametrize(("count", "enabled"), [(3, True), (4, True), (2000, False)])
def test_each_scenario_counts_once(tmp_path, scheme, count, enabled):
    loaded = case(tmp_path, scheme, count, enabled=enabled)
    summary = cobre_engine.run_study(loaded, simulate=True, threads=1)
    assert (repeats(loaded), repeats(summary)) == ([3] * (count == 4), [3] * (count > 3))
    assert (summary.status, summary.simulation.scenarios) == ("completed", 3)
    assert (summary.simulation.mean_cost, summary.simulation.std_cost) == pytest.approx(
        (COSTS.mean(), COSTS.std(ddof=1))
    )
    results = cobre_engine.open_results(summary.output_directory)
    assert (results.status, repeats(results)) == ("completed", repeats(summary))


@pytest.mark.parametrize("scheme", ["historical", "external"])
def test_years_that_recur_with_other_wind_are_kept_with_a_warning(tmp_path, scheme):
    loaded = case(tmp_path, scheme, 7, lambda files: add_source(files, mean=0.5, std=0.1))
    summary = cobre_engine.run_study(loaded, threads=1)
    assert (summary.simulation.scenarios, repeats(summary)) == (7, [3])
