"""What fields of the later formats mean, against values worked by hand."""

from datetime import date

import numpy as np
import pytest

from cobre_engine import load_case, open_results, run_study
from cobre_engine.scenarios.build import build_scenarios
from tests.support.case_writer import write_case
from tests.support.inflow_cases import synthetic_history
from tests.support.later_cases import (
    STAGES,
    add_geometry,
    add_lags,
    as_novomodelo,
    base,
    constrain,
    entity,
    fit,
    hydros,
    model,
    models,
)


def loaded(folder, files, **overrides):
    return load_case(write_case(folder, files), {key.replace("__", "."): value for key, value in overrides.items()})


def with_noise_of_one(files, entities):
    files["scenarios/noise_openings"] = [
        {"stage_id": t, "opening_index": k, "entity_index": index, "value": 1.0 - 2 * k}
        for t in STAGES
        for k in range(2)
        for index in range(entities)
    ]
    return files


def with_external(files, name, owner, ids, column, values):
    files[f"scenarios/external_{name}_scenarios"] = [
        {"stage_id": t, "scenario_id": k, owner: id_, column: value}
        for t in STAGES
        for k, value in enumerate(values)
        for id_ in ids
    ]
    files["config.json"]["training"]["scenario_source"][name] = {"scheme": "external"}
    return files


def with_source(files, stages):
    source = entity(0, bus_id=0, max_generation_mw=50.0)
    files["system/non_controllable_sources.json"] = {"non_controllable_sources": [source]}
    files["scenarios/non_controllable_stats"] = [{"ncs_id": 0, "stage_id": t, "mean": 0.4, "std": 0.0} for t in stages]
    return with_noise_of_one(files, 4)


def with_history(files, years):
    """It ends where the study starts, and the plants' records are multiples of each other."""
    values = synthetic_history(years).ravel()
    firsts = [date(2024 - years + month // 12, month % 12 + 1, 1) for month in range(12 * years + 1)]
    files["scenarios/inflow_history"] = [
        {"hydro_id": h, "start_date": firsts[at], "end_date": firsts[at + 1], "value_m3s": (h + 1) * value}
        for h in range(3)
        for at, value in enumerate(values.tolist())
    ]
    by_month = values.reshape(-1, 12)
    return (by_month - by_month.mean(axis=0)) / by_month.std(axis=0)


def test_external_scenarios_replace_the_statistics_of_each_class(tmp_path):
    files = with_noise_of_one(with_source(base(), STAGES), 6)
    with_external(files, "inflow", "hydro_id", range(3), "value_m3s", (10.0, 10.0, 16.0, 16.0))
    with_external(files, "load", "bus_id", range(2), "value_mw", (70.0, 70.0, 90.0, 90.0))
    with_external(files, "ncs", "ncs_id", [0], "availability_factor", (0.1, 0.1, 0.3, 0.3))
    for stage in build_scenarios(loaded(tmp_path, files)).stages:
        assert stage.openings == pytest.approx(np.array([[16, 16, 16, 90, 90, 15], [10, 10, 10, 70, 70, 5]]))


def test_external_scenarios_for_simulation_leave_the_openings_alone(tmp_path):
    files = with_external(with_noise_of_one(base(), 3), "inflow", "hydro_id", range(3), "value_m3s", (10.0, 16.0))
    source = files["config.json"]["training"]["scenario_source"]
    files["config.json"]["simulation"] = {"scenario_source": {"seed": 1, "inflow": source.pop("inflow")}}
    assert build_scenarios(loaded(tmp_path, files)).stages[0].openings[:, 0] == pytest.approx([56, 24])


def test_a_plant_with_lags_keeps_its_statistics_under_the_external_scheme(tmp_path):
    files = with_external(base(), "inflow", "hydro_id", range(3), "value_m3s", (10.0, 16.0))
    files["scenarios/inflow_ar_coefficients"] = [{"hydro_id": 0, "stage_id": 1, "lag": 1, "coefficient": 0.5}]
    first = build_scenarios(loaded(tmp_path, with_noise_of_one(files, 3))).stages[0]
    assert first.openings[:, :2] == pytest.approx(np.array([[56, 16], [24, 10]]))


def test_a_source_has_nothing_in_the_stages_that_its_statistics_skip(tmp_path):
    case = loaded(tmp_path, with_source(base(), [0, 2]))
    assert [stage.openings[0, -1] for stage in build_scenarios(case).stages] == [20, 0, 20, 0]
    assert any("none for stages 1, 3" in warning.message for warning in case.warnings)


def test_a_stage_s_discount_rate_wins_over_its_transition_s(tmp_path):
    files = base()
    files["stages.json"]["stages"][0]["annual_discount_rate_override"] = 0.5
    files["stages.json"]["policy_graph"]["transitions"] = [
        {"source_id": t, "target_id": t + 1, "probability": 1.0, "annual_discount_rate_override": 0.1} for t in range(3)
    ]
    first, second = loaded(tmp_path, files).stages[:2]
    assert (first.discount, second.discount) == pytest.approx((1.5 ** (-31 / 365.25), 1.1 ** (-29 / 365.25)))


@pytest.mark.parametrize(
    ("convert", "targets"),
    [(dict, [50 - 0.0036 * 696 * 10, 50]), (as_novomodelo, [4 + 0.0036 * 744 * 10, 50])],
    ids=["cobre", "novomodelo"],
)
def test_filling_targets(tmp_path, convert, targets):
    files = base()
    hydros(files)[0] |= {"entry_stage_id": 2, "filling": {"start_stage_id": 0, "filling_min_rate_m3s": 10.0}}
    initial = files["initial_conditions.json"]
    initial["filling_storage"] = [initial["storage"].pop(0) | {"value_hm3": 4.0}]
    stages = loaded(tmp_path, convert(files)).stages[:2]
    assert [stage.hydros.min_storage_hm3[0] for stage in stages] == pytest.approx(targets)


def test_a_custom_season_includes_its_day_end(tmp_path):
    files, ends = base(), [(1, 1, 31), (2, 2, 28), (3, 3, 31), (4, 12, 31)]
    seasons = [
        {"id": id_, "label": "S", "month_start": first, "day_start": 1, "month_end": last, "day_end": day}
        for id_, (first, last, day) in enumerate(ends)
    ]
    files["stages.json"]["season_definitions"] = {"cycle_type": "custom", "seasons": seasons}
    assert [season.end for season in loaded(tmp_path, files).uncertainty.seasons] == [(2, 1), (3, 1), (4, 1), (1, 1)]


def test_a_history_s_windows_are_weighted_by_their_days_in_a_custom_season(tmp_path):
    files = base()
    whole_year = {"id": 0, "label": "S", "month_start": 1, "day_start": 1, "month_end": 12, "day_end": 31}
    files["stages.json"]["season_definitions"] = {"cycle_type": "custom", "seasons": [whole_year]}
    for stage in files["stages.json"]["stages"]:
        stage["season_id"] = 0
    windows = [(date(2021, 1, 1), date(2021, 1, 11), 385.0), (date(2021, 1, 11), date(2023, 1, 1), 20.0)]
    files["scenarios/inflow_history"] = [
        {"hydro_id": h, "start_date": start, "end_date": end, "value_m3s": value}
        for h in range(3)
        for start, end, value in windows
    ]
    history = loaded(tmp_path, files, estimation__max_order=0).uncertainty.inflows.history
    assert history.inflow_m3s[:, 0] == pytest.approx([30, 20])


@pytest.mark.parametrize(("convert", "divisor"), [(dict, 24), (as_novomodelo, 25)], ids=["cobre", "novomodelo"])
def test_the_divisor_of_a_lag_across_the_new_year_and_a_short_history_is_still_fitted(tmp_path, convert, divisor):
    files = base()
    scores = with_history(files, 25)
    scenarios = build_scenarios(loaded(tmp_path, convert(files), estimation__max_order=1))
    january = scenarios.export_tables().tables["inflow_ar_coefficients"]["coefficient"][0]
    assert january == pytest.approx((scores[1:, 0] * scores[:-1, 11]).sum() / divisor)
    assert "ShortHistory" in {warning.kind for warning in scenarios.warnings}


def test_a_history_beside_a_whole_given_model_supplies_no_correlation(tmp_path):
    files = base()
    with_history(files, 31)
    assert build_scenarios(loaded(tmp_path / "fitted", files)).export_tables().correlation
    add_lags(files)
    assert build_scenarios(loaded(tmp_path / "given", files)).export_tables().correlation is None


def test_coefficients_before_the_study_enter_the_share_of_the_noise(tmp_path):
    files, rows = base(), [(0, 1, 0.4), (0, 2, 0.3), (-1, 1, 0.5)]
    add_lags(files)
    files["scenarios/inflow_ar_coefficients"] = [
        {"hydro_id": 0, "stage_id": t, "lag": lag, "coefficient": value} for t, lag, value in rows
    ]
    high, low = build_scenarios(loaded(tmp_path, with_noise_of_one(files, 3))).stages[0].openings[:, 0]
    assert (high - low) / 2 == pytest.approx(16 * (1 - 0.4**2 - 0.3**2 - 2 * 0.4 * 0.3 * 0.5) ** 0.5)


def test_a_history_supplies_the_statistics_for_given_coefficients_and_sets_a_given_annual_term_aside(tmp_path):
    files = base()
    add_lags(files)
    with_history(files, 31)
    del files["scenarios/inflow_seasonal_stats"]
    annual = {"annual_coefficient": 0.1, "annual_mean_m3s": 30.0, "annual_std_m3s": 3.0}
    files["scenarios/inflow_annual_component"] = [{"hydro_id": 0, "stage_id": 1, **annual}]
    case, std = loaded(tmp_path, files), synthetic_history(31).reshape(-1, 12).std(axis=0)
    assert build_scenarios(case).stages[1].lag_coefficients[:, 0] == pytest.approx([0.6 * std[1] / std[0]])
    assert any("inflow_annual_component" in warning.message for warning in case.warnings)


def test_historical_years_limit_the_residuals(tmp_path):
    files = base()
    scores = with_history(files, 31)
    del files["scenarios/noise_openings"]
    source = {"seed": 1, "inflow": {"scheme": "historical"}, "historical_years": [2000]}
    files["config.json"]["training"]["scenario_source"] = source
    files["stages.json"]["stages"][0]["sampling_method"] = "historical_residuals"
    first = build_scenarios(loaded(tmp_path, files, estimation__max_order=0)).stages[0]
    assert first.openings[:, 0] == pytest.approx(40 + 16 * scores[2000 - 1993, 0])


def test_novomodelo_averages_the_loss_to_spillage_over_a_plane_s_face(tmp_path):
    files = base()
    add_geometry(files)
    hydros(files)[0]["tailrace"]["coefficients"].append(-1e-5)
    fit(files, 0, volume_discretization_points=2, turbine_discretization_points=2, spillage_fit_max_m3s=100.0)
    planes = loaded(tmp_path, as_novomodelo(files)).stages[0].hydros.planes
    # At full flow the tailrace rises by (0.03 - 2e-5·80)·s - 1e-5·s². The two faces have one such corner, and two.
    spilled = np.arange(101.0)
    rise = 0.03 - 2e-5 * 80 - 1e-5 * (spilled**3).sum() / (spilled**2).sum()
    loss = 80 * 9.81e-3 * 0.9 * 0.98 * rise
    assert sorted(planes.mw_per_spilled_m3s) == pytest.approx([-loss * 2 / 3, -loss / 3])


def first_plant(folder, files, *columns):
    """[block] for each column, in the first stage."""
    settings = {"training.stopping_rules.0.limit": 1, "simulation.enabled": True}
    case = load_case(write_case(folder, files), settings | {"simulation.selection.num_scenarios": 1})
    rows = open_results(run_study(case, threads=1, solver="highs").output_directory).table("hydros").to_pylist()
    return [np.array([row[name] for row in rows if row["stage_id"] == row["hydro_id"] == 0]) for name in columns]


def evaporating(depth_mm):
    """The first plant's area is 5 + storage/20 km²."""
    files = base()
    add_geometry(files)
    hydros(files)[0]["evaporation"] = {"coefficients_mm": [depth_mm] * 12}
    return files


def test_a_chronological_block_evaporates_and_generates_at_its_own_mean_storage(tmp_path):
    files = evaporating(100.0)
    files["stages.json"]["stages"][0]["block_mode"] = "chronological"
    hydros(files)[0]["generation"]["model"] = "fpha"
    models(files)[0] = model(0, model="fpha", fpha_config={"source": "precomputed"})
    plane = {"gamma_0": 0.0, "gamma_v": 0.02, "gamma_q": 0.5, "gamma_s": 0.0}
    files["system/fpha_hyperplanes"] = [{"hydro_id": 0, "stage_id": None, "plane_id": 0, **plane}]
    columns = "storage_initial_hm3", "storage_final_hm3", "evaporation_m3s", "turbined_m3s", "generation_mw"
    start, end, evaporation, turbined, power = first_plant(tmp_path, files, *columns)
    mean = (start + end) / 2
    assert abs(mean[0] - mean[1]) > 10
    assert evaporation == pytest.approx(100 * (5 + mean / 20) / (3.6 * 744))
    assert power == pytest.approx(0.02 * mean + 0.5 * turbined)


@pytest.mark.parametrize(
    ("convert", "depth_mm", "wish", "full_lakes"),
    [
        (dict, 100.0, ">= 50", 2),
        (dict, 100.0, "<= -50", -2),
        (dict, -100.0, ">= 50", 2),
        (as_novomodelo, 100.0, ">= 50", 2),
        (as_novomodelo, 100.0, "<= -50", 0),
        (as_novomodelo, -100.0, ">= 50", 0),
    ],
)
def test_how_far_the_evaporation_slacks_go(tmp_path, convert, depth_mm, wish, full_lakes):
    files = evaporating(depth_mm)
    constrain(files, f"hydro_evaporation(0) {wish}", penalty=1e5, stages=[0])
    (evaporation,) = first_plant(tmp_path, convert(files), "evaporation_m3s")
    assert evaporation == pytest.approx(full_lakes * 100 * 25 / (3.6 * 744), abs=1e-7)


def test_returned_water_never_becomes_a_withdrawal(tmp_path):
    files = base()
    files["constraints/hydro_bounds"] = [{"hydro_id": 0, "stage_id": 0, "water_withdrawal_m3s": -3.0}]
    constrain(files, "hydro_withdrawal(0) >= 10", penalty=1e5, stages=[0])
    assert first_plant(tmp_path, files, "water_withdrawal_violation_pos_m3s")[0] == pytest.approx(3)
