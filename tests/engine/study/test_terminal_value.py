"""What follows the last stage. In `tiny`, a m³/s makes a MW, so a hm³ makes 1/0.0036 MWh."""

from copy import deepcopy
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

import cobre_engine
from cobre_engine.case.terminal.cuts import COMMITMENT, INFLOW, TRANSIT, DatedCuts, Term
from cobre_engine.study.terminal.matching import match
from tests.support.case_writer import read_case, write_case
from tests.support.extensive_form import optimum
from tests.support.markov_cases import wet_or_dry
from tests.support.studies import EXAMPLES, iterations, rows, run, tiny, with_inflows

HM3 = 2.592  # a m³/s for a stage
EXACT = iterations(30, {"type": "gap", "relative_tolerance": 1e-7}) | {"training.forward_pass.type": "complete_tree"}


def one_stage():
    """No inflow, and water for 60 MW. Using it all leaves 40 MW of gas."""
    files = with_inflows(tiny(), [0])
    files["initial_conditions.json"]["storage"][0]["value_hm3"] = 60 * HM3
    files["config.json"]["simulation"]["num_scenarios"] = 1
    return files


def first_stages(files, count):
    files = deepcopy(files)
    del files["stages.json"]["stages"][count:]
    return {
        name: own if name.endswith(".json") else [row for row in own if row.get("stage_id", 0) < count]
        for name, own in files.items()
    }


def boundary(summary, **more):
    return {"policy.boundary": {"path": str(summary.output_directory), **more}}


def faults(folder, overrides=None):
    with pytest.raises(cobre_engine.CobreError) as raised:
        cobre_engine.validate(folder, overrides)
    return [(error.kind, error.context.get("field")) for error in raised.value.errors]


@pytest.mark.parametrize(
    ("end_value", "kept_mw", "cost_per_hour"),
    [
        ({"water_value_per_mwh": 30}, 0, 40 * 50),
        ({"water_value_per_mwh": 100}, 10, 50 * 50 - 10 * 100),
        ({"hydros": [{"hydro_id": 0, "water_value_per_hm3": 100 / 0.0036}]}, 10, 50 * 50 - 10 * 100),
        ({"target_share": 0.3}, 30, 50 * 50 + 20 * 200),
        ({"target_share": 0.3, "shortfall_cost_per_mwh": 120}, 10, 50 * 50 + 20 * 120),
        ({"target_share": 0.3, "water_value_per_mwh": 10}, 30, 50 * 50 + 20 * 200 - 30 * 10),
        ({"hydros": [{"hydro_id": 0, "target_storage_hm3": 5 * HM3}]}, 5, 45 * 50),
    ],
)
def test_a_value_or_a_target_keeps_water(tmp_path, end_value, kept_mw, cost_per_hour):
    summary = run(tmp_path, one_stage(), iterations(1) | {"policy.end_value": end_value}, simulate=True)
    costs = summary.training.final_lower_bound, summary.simulation.mean_cost
    assert costs == pytest.approx((720 * cost_per_hour,) * 2)
    assert rows(summary, "hydros")[0]["storage_final_hm3"] == pytest.approx(kept_mw * HM3, abs=1e-6)
    assert "NoEndValue" not in {warning.kind for warning in cobre_engine.report(summary.output_directory).warnings}


@pytest.mark.parametrize("solver", ["highs", "kernel"])
def test_each_reservoir_has_its_own_target(tmp_path, solver):
    """A second, equal lake starts empty. What the first keeps beyond its target does not make up for that."""
    files = one_stage()
    files["system/hydros.json"]["hydros"].append(files["system/hydros.json"]["hydros"][0] | {"id": 1, "name": "Pond"})
    files["initial_conditions.json"]["storage"].append({"hydro_id": 1, "value_hm3": 0.0})
    files["scenarios/inflow_seasonal_stats"].append({"hydro_id": 1, "stage_id": 0, "mean_m3s": 0.0, "std_m3s": 0.0})
    del files["scenarios/noise_openings"]
    settings = {"policy.end_value": {"target_share": 0.05, "shortfall_cost_per_mwh": 120}}
    summary = run(tmp_path, files, iterations(1) | settings, solver=solver)
    assert summary.training.final_lower_bound == pytest.approx(720 * (45 * 50 + 5 * 120))
    found = cobre_engine.water_values(summary.output_directory, 0, {0: 100.0, 1: 0.0})
    assert [value.value_per_mwh for value in found.water_values] == pytest.approx([0, 120]) and not found.warnings


def with_cuts(files):
    """The cost falls by 100 $/MWh kept, and by 1,000 $ for each m³/s of the inflow before the study."""
    files["boundary/terminal_cuts"] = [{"cut_id": 4, "intercept": 0.0}, {"cut_id": 9, "intercept": -1e9}]
    files["boundary/terminal_storage"] = [{"cut_id": 4, "hydro_id": 0, "coefficient": -100 / 0.0036}]
    files["boundary/terminal_inflows"] = [{"cut_id": 4, "hydro_id": 0, "lag": 2, "coefficient": -1000.0}]
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [33.0]}]
    return files


def test_a_table_of_cuts_is_discounted_and_may_be_negative(tmp_path):
    files = with_cuts(one_stage())
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.5
    training = run(tmp_path, files, iterations(2) | {"upper_bound_evaluation.enabled": True}).training
    expected = 720 * 50 * 50 - 1.5 ** (-30 / 365.25) * (720 * 10 * 100 + 33 * 1000)
    assert (training.final_lower_bound, training.certified_upper_bound) == pytest.approx((expected, expected))


def test_a_changed_end_value_replaces_that_of_the_saved_policy(tmp_path):
    first = run(tmp_path, one_stage(), iterations(1) | {"policy.end_value.water_value_per_mwh": 100})
    settings = iterations(2) | {"policy.end_value.water_value_per_mwh": 70, "policy.mode": "resume"}
    second = cobre_engine.train(cobre_engine.load_case(first.output_directory.parent, settings), threads=1)
    assert second.training.final_lower_bound == pytest.approx(720 * (50 * 50 - 10 * 70))
    assert "BoundNotProven" in {warning.kind for warning in second.warnings}
    assert cobre_engine.water_values(second.output_directory).water_values[0].value_per_mwh == pytest.approx(70)


def risky_with_lags():
    files = with_inflows(tiny(), [40, 30, 35, 20], 12.0)
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.3
    for stage in files["stages.json"]["stages"]:
        stage["risk_measure"] = {"cvar": {"alpha": 0.4, "lambda": 0.5}}
    files["scenarios/inflow_ar_coefficients"] = [
        {"hydro_id": 0, "stage_id": t, "lag": lag, "coefficient": 0.4 / lag, "residual_std_ratio": 0.7}
        for t in (2, 3)
        for lag in (1, 2)
    ]
    files["initial_conditions.json"]["past_inflows"] = [{"hydro_id": 0, "values_m3s": [40.0, 40.0]}]
    return files


@pytest.mark.parametrize("formulation", ["single", "multi"])
def test_a_short_study_with_the_long_one_s_policy_has_its_optimum(tmp_path, formulation):
    """The short one has no lags of its own, so it keeps them for the cuts alone."""
    files = risky_with_lags()
    long = run(tmp_path, files, EXACT | {"training.cut_formulation": formulation})
    short = run(tmp_path, first_stages(files, 2), EXACT | boundary(long, strict=True))
    assert short.training.final_lower_bound == pytest.approx(optimum(files)) and not short.warnings


def with_slow_river_and_gas():
    """A second plant 45 days below the lake, and gas that is ordered two stages ahead."""
    files = with_inflows(tiny(), [20, 10, 15, 5], 4.0)
    lake = files["system/hydros.json"]["hydros"][0]
    files["system/hydros.json"]["hydros"].append(lake | {"id": 1, "name": "Weir"})
    lake |= {"downstream_id": 1, "travel_time_hours": 24 * 45}
    files["system/thermals.json"]["thermals"][0]["gnl_config"] = {"lag_stages": 2}
    start = files["initial_conditions.json"]
    start["storage"].append({"hydro_id": 1, "value_hm3": 0.0})
    start["past_defluences"] = [{"hydro_id": 0, "start_date": "2029-10-01", "end_date": "2030-01-01", "value_m3s": 9.0}]
    files["scenarios/inflow_seasonal_stats"] += [
        {"hydro_id": 1, "stage_id": t, "mean_m3s": 0.0, "std_m3s": 0.0} for t in range(4)
    ]
    files["scenarios/noise_openings"] += [row | {"entity_index": 1} for row in files["scenarios/noise_openings"]]
    return files


def test_water_in_transit_and_commitments_are_matched_by_date(tmp_path):
    files = with_slow_river_and_gas()
    long, short = run(tmp_path, files, EXACT), first_stages(files, 2)
    folder = write_case(tmp_path / "without", short)
    (dropped,) = (one for one in cobre_engine.validate(folder, boundary(long)).warnings if "Terminal" in one.kind)
    assert "the commitment of thermal 0 between 2030-03-02 and 2030-05-01" in dropped.message
    assert faults(folder, boundary(long, strict=True)) == [("CoverageMismatch", "policy.boundary")]
    later = [{key: own[key] for key in ("id", "start_date", "end_date")} for own in files["stages.json"]["stages"][2:]]
    short["stages.json"]["post_study_thermal_stages"] = later
    short["system/thermals.json"]["thermals"][0]["post_study_bounds"] = [
        {"stage_id": stage["id"], "cost_per_mwh": 50.0, "min_mw": 0.0, "max_mw": 50.0} for stage in later
    ]
    found = run(tmp_path, short, EXACT | boundary(long, strict=True)).training.final_lower_bound
    assert found == pytest.approx(long.training.final_lower_bound)


def test_windows_of_other_lengths_share_a_term():
    """Of a 20-day window, the first own one holds 5 days, and the second 15 of its 30."""
    kinds = INFLOW, COMMITMENT, TRANSIT
    terms = tuple(Term(kind, 0, (0.0, 20.0)) for kind in kinds)
    own = [Term(kind, 0, window) for kind in kinds for window in ((0.0, 5.0), (5.0, 35.0))]
    found = match(DatedCuts(source="", terms=terms, intercept=np.zeros(1), gradient=np.full((1, 3), 8.0)), own)
    assert found.gradient.tolist() == [[2, 6, 2, 12, 8, 8]] and not found.dropped


@pytest.mark.parametrize(("window", "is_lacking"), [((0.0, 40.0), False), ((20.0, 40.0), True), (None, False)])
def test_strict_refuses_only_a_term_that_is_wholly_lacking(window, is_lacking):
    """As the peers do. A slot with no window holds nothing."""
    cuts = DatedCuts(source="", terms=(Term(TRANSIT, 0, window),), intercept=np.zeros(1), gradient=np.ones((1, 1)))
    found = match(cuts, [Term(TRANSIT, 0, (0.0, 20.0))])
    assert found.dropped and found.lacks_a_term == is_lacking


def test_a_policy_with_markov_states_needs_one_named(tmp_path):
    """After a dry stage, a MWh kept saves diesel with 0.6, which is worth more than the 50 of gas."""
    long = run(tmp_path, wet_or_dry(), iterations(3))
    folder = write_case(tmp_path / "short", one_stage())
    assert faults(folder, boundary(long)) == [("MissingReference", "policy.boundary.markov_state")]
    short = cobre_engine.train(cobre_engine.load_case(folder, boundary(long, markov_state=1)), threads=1)
    (value,) = cobre_engine.water_values(short.output_directory, 0, {0: 1.0}).water_values
    assert value.value_per_mwh == pytest.approx(0.6 * 200)


def test_a_boundary_that_cannot_serve_is_refused(tmp_path):
    same, folder = run(tmp_path, one_stage(), iterations(1)), write_case(tmp_path / "short", one_stage())
    assert faults(folder, {"policy.boundary.path": "nowhere"}) == [("MissingFile", "policy.boundary.path")]
    assert faults(folder, boundary(same)) == [("CoverageMismatch", "policy.boundary.path")]
    assert faults(write_case(tmp_path / "later", tiny()), boundary(same)) == [("StageMismatch", "policy.boundary.path")]
    assert faults(folder, boundary(same) | {"policy.end_value.target_share": 1}) == [("IncompatibleSettings", "policy")]
    assert faults(folder, {"policy.end_value.extra_years": 1}) == [("StageMismatch", "policy.end_value.extra_years")]
    (folder / "theirs").mkdir()
    (folder / "theirs/manifest.bin").write_bytes(b"no policy")
    assert faults(folder, {"policy.boundary.path": "theirs"}) == [("CheckpointFailed", None)]


@pytest.mark.parametrize(
    ("table", "row", "fault"),
    [
        ("storage", {"cut_id": 5, "hydro_id": 0}, ("MissingReference", "cut_id")),
        ("storage", {"cut_id": 4, "hydro_id": 3}, ("MissingReference", "hydro_id")),
        (
            "transit",
            {"cut_id": 4, "hydro_id": 0, "start_date": "2030-01-02", "end_date": "2030-03-01"},
            ("StageMismatch", "start_date"),
        ),
    ],
)
def test_a_fault_of_the_cuts_is_named(tmp_path, table, row, fault):
    files = with_cuts(one_stage()) | {f"boundary/terminal_{table}": [row | {"coefficient": -1.0}]}
    assert faults(write_case(tmp_path, files)) == [fault]


def years_of_two_seasons(years):
    """A wet and a dry half of each year, in which gas is dear and the load has a factor."""
    files = with_inflows(tiny(), [70, 20] * years, 10.0)
    edges = [date(2030 + half // 2, 1 + 6 * (half % 2), 1) for half in range(2 * years + 1)]
    for stage, (start, end) in zip(files["stages.json"]["stages"], pairwise(edges), strict=True):
        stage |= {"start_date": str(start), "end_date": str(end)}
    dry = range(1, 2 * years, 2)
    files["stages.json"]["policy_graph"]["annual_discount_rate"] = 0.1
    files["constraints/thermal_bounds"] = [{"thermal_id": 0, "stage_id": t, "cost_per_mwh": 80.0} for t in dry]
    factors = [{"bus_id": 0, "stage_id": t, "block_factors": [{"block_id": 0, "factor": 1.1}]} for t in dry]
    return files | {"scenarios/load_factors.json": {"load_factors": factors}}


def test_extra_years_are_trained_and_not_reported(tmp_path):
    settings = EXACT | {"policy.end_value.extra_years": 1, "simulation.method": "enumerated"}
    summary = run(tmp_path, years_of_two_seasons(1), settings, simulate=True)
    expected = optimum(years_of_two_seasons(2))
    assert (summary.training.final_lower_bound, summary.simulation.mean_cost) == pytest.approx((expected, expected))
    report = cobre_engine.report(summary.output_directory)
    assert (report.stage_ids, summary.simulation.scenarios, report.convergence.verdict) == ([0, 1], 4, "converged")
    assert "NoEndValue" not in {warning.kind for warning in report.warnings}
    last = cobre_engine.water_values(summary.output_directory, 1, {0: 0.0})
    assert last.water_values[0].value_per_mwh > 0 and not last.warnings


def test_extra_years_leave_the_simulated_inflows_alone(tmp_path):
    files, settings = read_case(EXAMPLES / "cascade"), iterations(1) | {"simulation.num_scenarios": 2}
    runs = [run(tmp_path, files, settings | {"policy.end_value.extra_years": n}, simulate=True) for n in (0, 1)]
    without, with_them = ([row["incremental_inflow_m3s"] for row in rows(summary, "hydros")] for summary in runs)
    assert without == pytest.approx(with_them)
    assert cobre_engine.compare(*(summary.output_directory for summary in runs)).paired
