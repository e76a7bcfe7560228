"""Lags that are whole seasons, on stages that are not."""

from datetime import date, timedelta
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import cobre_engine
from cobre_engine import CaseError, edit_case, load_case, roll
from cobre_engine.scenarios.build import build_scenarios
from cobre_engine.scenarios.keys import BY_POSITION
from cobre_engine.study import run as running
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.inflow_cases import (
    COEFFICIENTS,
    STATS,
    fitted_case,
    month,
    monthly_case,
    scenarios_of,
    stage,
    synthetic_history,
    table,
)
from tests.support.studies import iterations, run

LAGS = 0.5, 0.25
PAST_M3S = 52.0, 31.0, 44.0, 60.0, 38.0, 47.0  # December 2029 and the months before it


def mean_m3s(day):
    """The mean of a month, by its first day. A quarter has that of its first month."""
    return 30.0 + 2 * day.month


def study(edges, seasons):
    """Every deviation is 10 m³/s, so the standardised coefficients are also those in m³/s."""
    files, ids = monthly_case(len(seasons)), range(len(seasons))
    files["stages.json"]["stages"] = [stage(t, *span, seasons[t], 2) for t, span in enumerate(pairwise(edges))]
    files[STATS] = table(1, ids, mean_m3s=[mean_m3s(day) for day in edges[:-1]], std_m3s=10.0)
    files[STATS] += table(1, range(-6, 0), mean_m3s=[mean_m3s(month(n)) for n in range(-6, 0)], std_m3s=10.0)
    files[COEFFICIENTS] = [
        row for lag in (1, 2) for row in table(1, ids, lag=lag, coefficient=LAGS[lag - 1], residual_std_ratio=0.8)
    ]
    files["scenarios/noise_openings"] = [
        {"stage_id": t, "opening_index": k, "entity_index": 0, "value": 2.4 * k - 1.1} for t in ids for k in range(2)
    ]
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": list(PAST_M3S)}]
    return files


def weeks_then_months():
    """From 11 January, whose first ten days were observed. The second week is ten days long."""
    files = study([date(2030, 1, day) for day in (11, 18, 28)] + [month(1), month(2), month(3)], [0, 0, 0, 1, 2])
    seen = {"hydro_id": 0, "start_date": "2030-01-01", "end_date": "2030-01-11", "value_m3s": 70.0}
    files["initial_conditions.json"]["recent_observations"] = [seen]
    return files


def months_then_quarters():
    files = study([month(n) for n in (0, 1, 2, 3, 6, 9)], [0, 1, 2, 13, 14])
    spans = [(first, 1) for first in range(12)] + [(first, 3) for first in range(0, 12, 3)]
    seasons = [
        {"id": id_, "label": str(id_), "month_start": first + 1, "day_start": 1}
        | {"month_end": month(first + length).month, "day_end": 1}
        for id_, (first, length) in enumerate(spans)
    ]
    files["stages.json"]["season_definitions"] = {"cycle_type": "custom", "seasons": seasons}
    return files


def inflow_by_days(data, hydro, stage_id, lags, noise):
    """The extensive form's inflow, from a diary of each day's distance to its mean. `lags` starts with the stages."""
    spans = [[date.fromisoformat(own[key]) for key in ("start_date", "end_date")] for own in data.stages]
    periods = [(month(-1 - n), month(-n), value) for n, value in enumerate(PAST_M3S)] + [(month(0), spans[0][0], 70.0)]
    periods += [(*span, value) for span, value in zip(spans[:stage_id][::-1], lags, strict=False)]
    diary = {a + timedelta(n): value - mean_m3s(a) for a, b, value in periods for n in range((b - a).days)}
    start, end = spans[stage_id]
    step, inflow = 3 if (end - start).days > 31 else 1, mean_m3s(start) + 8 * noise
    for lag, coefficient in enumerate(LAGS):
        first, last = (month(start.month - 1 - step * back) for back in (lag + 1, lag))
        inflow += coefficient * np.mean([value for day, value in diary.items() if first <= day < last])
    return inflow


@pytest.mark.parametrize("solver", ["highs", "kernel"])
@pytest.mark.parametrize("make", [weeks_then_months, months_then_quarters])
def test_the_bound_is_the_optimum_of_the_extensive_form(tmp_path, monkeypatch, make, solver):
    monkeypatch.setattr(extensive_form, "inflow_m3s", inflow_by_days)
    summary = run(tmp_path, make(), iterations(15) | {"training.forward_passes": 8}, solver=solver)
    assert summary.training.final_lower_bound == pytest.approx(extensive_form.optimum(make()), rel=1e-8)
    assert not {"LagsFollowStages", "NoPastInflows", "NoPreStudyStatistics"} & {one.kind for one in summary.warnings}


def inflows_without_noise(folder):
    """[stage]"""
    scenarios = build_scenarios(load_case(folder))
    lags, inflows = scenarios.initial_lags_m3s[:, 0].tolist(), []
    for process in scenarios.stages:
        low, high = process.openings[:, 0]
        inflows.append(low + (high - low) * 1.1 / 2.4 + process.lag_coefficients[:, 0] @ lags)
        lags = [inflows[-1], *lags[:-1]]
    return inflows


def test_by_hand(tmp_path):
    january = 32 + 0.5 * (52 - 54) + 0.25 * (31 - 52)
    february = 34 + 0.5 * ((10 * 70 + 21 * january) / 31 - 32) + 0.25 * (52 - 54)
    found = inflows_without_noise(write_case(tmp_path, weeks_then_months()))
    assert found[:4] == pytest.approx([january, january, january, february])


def test_weeks_before_the_study_do_not_stand_for_months(tmp_path):
    files = weeks_then_months()
    expected = inflows_without_noise(write_case(tmp_path / "months", files))
    edges = [month(-2), month(-1), month(0), date(2030, 1, 4), date(2030, 1, 11)]
    files["stages.json"]["pre_study_stages"] = [
        {"id": id_, "start_date": str(start), "end_date": str(end), "season_id": start.month - 1}
        for id_, (start, end) in enumerate(pairwise(edges), -4)
    ]
    files[STATS] = [row for row in files[STATS] if row["stage_id"] >= 0]
    files[STATS] += table(1, range(-4, 0), mean_m3s=[mean_m3s(day) for day in edges[:-1]], std_m3s=10.0)
    assert inflows_without_noise(write_case(tmp_path / "weeks", files)) == pytest.approx(expected)


@pytest.mark.parametrize("stages", [1, 3, 4])
@pytest.mark.parametrize("make", [weeks_then_months, months_then_quarters])
def test_a_rolled_case_expects_the_same_inflows(tmp_path, make, stages):
    expected = inflows_without_noise(old := write_case(tmp_path / "old", make()))
    roll(old, tmp_path / "new", stages, storage_hm3={0: 50}, inflows_m3s={0: expected[:stages][::-1]}, extend=0)
    assert inflows_without_noise(tmp_path / "new") == pytest.approx(expected[stages:])


def test_scaling_a_month_leaves_the_others_alone(tmp_path):
    files = weeks_then_months()
    for row in files[COEFFICIENTS]:
        del row["residual_std_ratio"]
    before = inflows_without_noise(folder := write_case(tmp_path, files))
    edit_case(folder, {"op": "scale", "entity": "inflows", "stages": [3], "factor": 0.5})
    assert inflows_without_noise(folder) == pytest.approx(np.multiply(before, [1, 1, 1, 0.5, 1]))


def test_weeks_take_the_fit_of_their_month(tmp_path):
    files = fitted_case(synthetic_history(60), stages=2)
    months = scenarios_of(tmp_path, files)
    edges = [month(0), date(2030, 1, 8), month(1), month(2)]
    files["stages.json"]["stages"] = [stage(t, *span, t // 2) for t, span in enumerate(pairwise(edges))]
    files["scenarios/load_seasonal_stats"] = table(1, range(3), "bus_id", mean_mw=100.0, std_mw=0.0)
    first, second = (one.lag_coefficients[0, 0] for one in months.stages)
    weeks = [one.lag_coefficients[:2, 0] for one in scenarios_of(tmp_path, files).stages]
    assert 0.3 < second < 0.9
    assert np.array(weeks)[[0, 1, 2, 2], [0, 1, 0, 1]] == pytest.approx(
        [first, first, second * 24 / 31, second * 7 / 31]
    )


def test_the_export_gives_the_same_process(tmp_path):
    for make in weeks_then_months, months_then_quarters:
        summary = run(tmp_path, files := make(), iterations(1) | {"exports.stochastic": True})
        folder = write_case(
            tmp_path / make.__name__, {k: v for k, v in files.items() if k not in (STATS, COEFFICIENTS)}
        )
        for name in STATS, COEFFICIENTS:
            exported = summary.output_directory / "stochastic" / f"{name.split('/')[1]}.parquet"
            (folder / f"{name}.parquet").write_bytes(exported.read_bytes())
        assert inflows_without_noise(folder) == pytest.approx(inflows_without_noise(write_case(folder / "old", files)))


def test_days_that_have_passed_are_refused_where_lags_go_by_stage(tmp_path):
    with pytest.raises(CaseError, match="starts within a season"):
        scenarios_of(tmp_path, weeks_then_months(), modeling__inflow_lags="stage")


def test_a_released_policy_with_a_lag_for_each_week_still_simulates(tmp_path, monkeypatch):
    files = study([date(2030, 1, day) for day in (1, 11, 21)] + [month(1), month(2)], [0, 0, 0, 1])
    folder, settings = write_case(tmp_path, files), {"simulation.num_scenarios": 2}
    with monkeypatch.context() as as_released:
        as_released.setattr(running, "prepare", partial(running.prepare, draw_keys=BY_POSITION))
        case = cobre_engine.load_case(folder, settings | {"modeling.inflow_lags": "stage"})
        before = cobre_engine.run_study(case, simulate=True, threads=1).simulation
    now = cobre_engine.simulate(cobre_engine.load_case(folder, settings), threads=1)
    assert now.simulation.mean_cost == pytest.approx(before.mean_cost)
    assert "LagsAsTrained" in [warning.kind for warning in now.warnings]
