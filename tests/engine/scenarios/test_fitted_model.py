from datetime import date, timedelta

import numpy as np
import pyarrow.parquet as pq
import pytest

from cobre_engine import load_case
from cobre_engine.errors import CaseError
from cobre_engine.scenarios.build import build_scenarios, check_scenarios
from tests.support.benchmarks import benchmark_module, installed_peer
from tests.support.case_writer import write_case
from tests.support.inflow_cases import (
    HISTORY,
    STATS,
    fitted_case,
    sampled_inflows,
    scenarios_of,
    stage,
    synthetic_history,
    table,
)

SECOND_ORDER = synthetic_history(200, (0.4, 0.4))


def column(scenarios, table_name, name):
    return scenarios.export_tables().tables[f"inflow_{table_name}"][name]


def test_the_fit_is_the_regression_on_the_lags(tmp_path):
    scenarios = scenarios_of(tmp_path, fitted_case(SECOND_ORDER), estimation__max_order=2)
    years = SECOND_ORDER.reshape(-1, 12)
    assert scenarios.orders.ravel().tolist() == [2] * 12
    assert column(scenarios, "seasonal_stats", "std_m3s") == pytest.approx(years.std(axis=0))
    for month in range(2, 12):
        regressors = np.column_stack([years[:, month - 1], years[:, month - 2], np.ones(len(years))])
        regression = np.linalg.lstsq(regressors, years[:, month])[0]
        assert scenarios.stages[month].lag_coefficients[:, 0] == pytest.approx(regression[:2])


def test_a_short_study_gets_the_model_of_its_own_months(tmp_path):
    year = scenarios_of(tmp_path, fitted_case(SECOND_ORDER), estimation__max_order=2)
    winter = scenarios_of(tmp_path, fitted_case(SECOND_ORDER, 3, first_month=11), estimation__max_order=2)
    for own, month in zip(winter.stages, (11, 0, 1), strict=True):
        assert own.lag_coefficients == pytest.approx(year.stages[month].lag_coefficients)


def test_given_statistics_rescale_the_fitted_lags(tmp_path):
    files = fitted_case(SECOND_ORDER) | {STATS: table(1, range(12), mean_m3s=50.0, std_m3s=[4.0, 8.0] * 6)}
    scenarios = scenarios_of(tmp_path, files, estimation__max_order=1)
    years = SECOND_ORDER.reshape(-1, 12)
    assert scenarios.stages[1].lag_coefficients[0, 0] == pytest.approx(2 * np.corrcoef(years[:, 0], years[:, 1])[0, 1])


@pytest.mark.parametrize(
    ("option", "value", "order"),
    [
        ("max_order", 0, 0),
        ("max_order", 1, 1),
        ("max_coefficient_magnitude", 0.2, 0),
        ("min_observations_per_season", 201, 0),
    ],
)
def test_each_option_limits_the_order(tmp_path, option, value, order):
    scenarios = scenarios_of(tmp_path, fitted_case(SECOND_ORDER), estimation={option: value})
    assert set(scenarios.orders.ravel()) == {order}
    assert ("ShortHistory" in [w.kind for w in scenarios.warnings]) == (option == "min_observations_per_season")


def test_the_annual_term_is_recovered(tmp_path):
    history = synthetic_history(600, (0.4,), annual=0.45)
    scenarios = scenarios_of(
        tmp_path, fitted_case(history), estimation={"order_selection": "pacf_annual", "max_order": 1}
    )
    lags = np.mean([own.lag_coefficients[:, 0] for own in scenarios.stages], axis=0)
    assert lags == pytest.approx([0.4 + 0.45 / 12] + [0.45 / 12] * 11, abs=0.025)
    assert lags[1:].sum() == pytest.approx(0.45 * 11 / 12, abs=0.06)


def test_no_lag_keeps_a_negative_influence(tmp_path):
    assert not scenarios_of(
        tmp_path, fitted_case(synthetic_history(100, (-0.6,))), estimation__max_order=1
    ).orders.any()
    history = synthetic_history(100, (0.7, -0.6))
    assert scenarios_of(tmp_path, fitted_case(history), estimation__max_order=2).orders.max() == 1


@pytest.mark.parametrize("selection", ["pacf", "pacf_annual"])
def test_constant_capped_negative_and_duplicate_series_are_fitted(tmp_path, selection):
    river = synthetic_history(60)
    history = np.hstack([river, river, river - 300, 0 * river + 0.1, np.minimum(river, 150)])
    history[100:130, 0] = np.nan
    scenarios = scenarios_of(tmp_path, fitted_case(history), estimation__order_selection=selection)
    openings = np.concatenate([own.openings for own in scenarios.stages])
    assert np.isfinite(openings).all()
    assert openings[:, 3:5] == pytest.approx(np.tile([0.1, 150], (48, 1)))
    assert scenarios.orders[:, :3].all()
    assert [w.context["hydro_ids"] for w in scenarios.warnings if w.kind == "InflowHeldConstant"] == [[4]]


def test_a_finer_history_is_averaged_by_days(tmp_path):
    weeks = [date(2001, 1, 1) + timedelta(7 * week) for week in range(104)]
    rows = [{"hydro_id": 0, "date": day, "value_m3s": 100.0 * day.month} for day in weeks]
    scenarios = scenarios_of(tmp_path, fitted_case(SECOND_ORDER) | {HISTORY: rows})
    # Weeks that start in January hold 4 days of February 2001, and 3 days of February 2002.
    assert column(scenarios, "seasonal_stats", "mean_m3s")[1] == pytest.approx(200 - 100 * 3.5 / 28)


def test_custom_seasons_may_straddle_the_new_year(tmp_path):
    files = fitted_case(np.tile(np.arange(1.0, 13.0), 5)[:, None], stages=2)
    days = {"day_start": 1, "day_end": 1}
    wet = {"id": 0, "label": "wet", "month_start": 11, "month_end": 2} | days
    dry = {"id": 1, "label": "dry", "month_start": 2, "month_end": 11} | days
    files["stages.json"]["season_definitions"] = {"cycle_type": "custom", "seasons": [wet, dry]}
    edges = date(2030, 11, 1), date(2031, 2, 1), date(2031, 11, 1)
    files["stages.json"]["stages"] = [stage(t, edges[t], edges[t + 1], t) for t in range(2)]
    files[HISTORY] = files[HISTORY][1:-2]
    means = column(scenarios_of(tmp_path, files), "seasonal_stats", "mean_m3s")
    assert means[0] == pytest.approx((30 * 11 + 31 * 12 + 31 * 1) / 92)


def test_lags_by_stage_are_not_fitted_to_stages_shorter_than_their_season(tmp_path):
    files = fitted_case(SECOND_ORDER, stages=2)
    weeks = [date(2030, 1, 1) + timedelta(7 * week) for week in range(3)]
    files["stages.json"]["stages"] = [stage(t, weeks[t], weeks[t + 1], 0) for t in range(2)]
    with pytest.raises(CaseError, match=r"NotSupported.*stage 1"):
        scenarios_of(tmp_path, files, modeling__inflow_lags="stage")
    assert not scenarios_of(tmp_path, files, estimation__max_order=0).orders.any()


def test_a_season_that_the_history_lacks_is_named(tmp_path):
    history = SECOND_ORDER.copy()
    history[14::12] = np.nan
    with pytest.raises(CaseError, match=r"CoverageMismatch.*hydro 0 in stage 2"):
        scenarios_of(tmp_path, fitted_case(history))


@pytest.mark.parametrize("source", ["generated", "reference"])
@pytest.mark.one_in(2)
def test_the_national_fit_agrees_with_novomodelo(request, tmp_path, source):
    cases, peer = benchmark_module("cases"), installed_peer("NOVOMODELO")
    if not peer:
        pytest.skip("Novomodelo cannot be installed: it needs Python 3.12 or newer, and a package index")
    if source == "generated":
        case = cases.generated(cases.STAND_INS["brazil-12"], cases.NOVOMODELO_FORMAT)
    else:
        case = request.getfixturevalue("reference_cases") / "novomodelo-0.23/brazil-12"
    peer.run(case, tmp_path, 1, {"training.enabled": False, "simulation.enabled": False, "exports.stochastic": True})

    def by_plant_and_stage(columns):
        found = {}
        for hydro, stage_id, value in zip(
            columns["hydro_id"], columns["stage_id"], columns["coefficient"], strict=True
        ):
            found.setdefault((hydro, stage_id), []).append(value)
        return found

    scenarios = build_scenarios(load_case(case))
    ours = by_plant_and_stage(scenarios.export_tables().tables["inflow_ar_coefficients"])
    theirs = by_plant_and_stage(pq.read_table(tmp_path / "stochastic" / "inflow_ar_coefficients.parquet").to_pydict())
    differing = [key for key in ours | theirs if ours.get(key, []) != pytest.approx(theirs.get(key, []), abs=1e-4)]
    assert len(theirs) > 0.9 * scenarios.orders.size
    assert len(differing) <= 0.005 * scenarios.orders.size


def test_a_lag_across_the_new_year_is_averaged_over_its_pairs(tmp_path):
    history = synthetic_history(30)
    scores = (history.reshape(-1, 12) - history.reshape(-1, 12).mean(axis=0)) / history.reshape(-1, 12).std(axis=0)
    scenarios = scenarios_of(tmp_path, fitted_case(history), estimation__max_order=1)
    assert column(scenarios, "ar_coefficients", "coefficient")[0] == pytest.approx(
        (scores[1:, 0] * scores[:-1, 11]).mean()
    )


def test_under_the_annual_term_only_its_own_correlations_keep_the_full_count(tmp_path):
    history = synthetic_history(30).ravel()
    years, annual = history.reshape(-1, 12), history.reshape(-1, 12)[:-1].mean(axis=1)
    scores, annual = (years - years.mean(axis=0)) / years.std(axis=0), (annual - annual.mean()) / annual.std()
    january, december = scores[1:, 0], scores[:-1, 11]
    between = annual @ december / 30
    expected = np.linalg.solve([[1, between], [between, 1]], [january @ december / 29, january @ annual / 30])
    settings = {"estimation__max_order": 1, "estimation__order_selection": "pacf_annual"}
    scenarios = scenarios_of(tmp_path, fitted_case(history[:, None]), **settings)
    assert column(scenarios, "ar_coefficients", "coefficient")[0] == pytest.approx(expected[0])


def test_weekly_seasons_are_iso_weeks(tmp_path):
    weeks = [date.fromisocalendar(1990, 1, 1) + timedelta(7 * week) for week in range(52 * 40)]
    flows = (
        1000.0 * np.array([min(day.isocalendar().week, 52) for day in weeks]) + synthetic_history(180)[: len(weeks), 0]
    )
    files = fitted_case(SECOND_ORDER, stages=3)
    files[HISTORY] = [{"hydro_id": 0, "date": d, "value_m3s": v} for d, v in zip(weeks, flows.tolist(), strict=True)]
    seasons = [{"id": week, "label": f"W{week + 1}", "month_start": 1} for week in range(52)]
    files["stages.json"]["season_definitions"] = {"cycle_type": "weekly", "seasons": seasons}
    starts = [date.fromisocalendar(2030, 51, 1) + timedelta(7 * week) for week in range(4)]
    files["stages.json"]["stages"] = [stage(t, starts[t], starts[t + 1], (50 + t) % 52) for t in range(3)]
    scenarios = scenarios_of(tmp_path, files, estimation__max_order=1)
    assert column(scenarios, "seasonal_stats", "mean_m3s")[-3:] == pytest.approx([51_300, 52_300, 1_300], abs=50)
    assert scenarios.orders.all()


@pytest.mark.parametrize("selection", ["pacf", "pacf_annual"])
def test_a_very_short_history_still_gives_a_process_with_its_deviations(tmp_path, selection):
    history = synthetic_history(5, (0.5,), np.eye(3))
    options = {"estimation": {"order_selection": selection, "min_observations_per_season": 2}}
    options["simulation__scenario_source"] = {"inflow": {"scheme": "out_of_sample"}}
    scenarios = scenarios_of(tmp_path, fitted_case(history, stages=120), **options)
    sample = sampled_inflows(scenarios, scenarios.simulation, 1000)[:, -12:]
    assert scenarios.orders.any()
    assert sample.std(axis=0) == pytest.approx(history.reshape(-1, 12, 3).std(axis=0), rel=0.1)


def test_checking_a_case_finds_the_warnings_and_lags_of_a_run(tmp_path):
    case = load_case(write_case(tmp_path, fitted_case(synthetic_history(40, (0.5,), [[1, 0.7], [0.7, 1]]))))
    checked, built = check_scenarios(case), build_scenarios(case)
    assert checked.warnings == built.warnings != ()
    assert np.array_equal(checked.orders, built.orders)
