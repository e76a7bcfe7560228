"""Efficiency curves, pumping against a varying head, and planes fitted again to the storage that a policy visits."""

import csv
from itertools import product

import numpy as np
import pytest
from pytest import approx

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.pumped_storage import FULL, TURBINES, K, optimum, pump_power, pumped_storage, turbine_power
from tests.support.studies import iterations, rows, run

HILL = {"type": "flow_dependent", "coefficients": [0.3, 1.6, -1.05]}  # 0.91 at 76% of the flow, and 0.85 at all of it
POINTS = {
    "type": "piecewise",
    "points": [{"flow_share": x, "value": y} for x, y in ((0.2, 0.6), (0.7, 0.92), (1, 0.8))],
}
CURVES = {
    "hill": (HILL, lambda x: 0.3 + 1.6 * x - 1.05 * x * x),
    "points": (POINTS, lambda x: np.interp(x, [0.2, 0.7, 1], [0.6, 0.92, 0.8])),
}
SETTINGS = iterations(40) | {"simulation.num_scenarios": 24}


def corners(_stage):
    return [(v, q, turbine_power(v, q)) for v, q in product((0, FULL[0]), (0, TURBINES))]


def with_planes(files, **config):
    choice = {"start_stage_id": 0, "model": "fpha", "fpha_config": {"source": "computed", **config}}
    model = {"hydro_id": 0, "selection_mode": "stage_ranges", "stage_ranges": [choice]}
    return files | {"system/hydro_production_models.json": {"production_models": [model]}}


def resolved(inspection):
    (entity,) = inspection.entities
    return entity.resolved


def faults(tmp_path, files):
    with pytest.raises(cobre_engine.CaseError) as raised:
        cobre_engine.load_case(write_case(tmp_path, files))
    return [(error.kind, error.context["field"]) for error in raised.value.errors]


@pytest.fixture(scope="module")
def pumping(tmp_path_factory):
    return run(tmp_path_factory.mktemp("pumping"), pumped_storage(pump=True), SETTINGS, simulate=True)


@pytest.mark.parametrize(("curve", "solver", "averse"), [("hill", "kernel", False), ("points", "highs", True)])
def test_an_efficiency_curve_reaches_the_extensive_form(tmp_path, curve, solver, averse):
    given, at = CURVES[curve]

    def expected(flows):
        grid = product((0, FULL[0]), np.linspace(0, TURBINES, flows))
        points = [(v, q, turbine_power(v, q, at(q / TURBINES))) for v, q in grid]
        return optimum(lambda _: points, averse=averse)

    def bound(**config):
        files = with_planes(pumped_storage(given, averse=averse), **config)
        return run(tmp_path, files, SETTINGS, solver=solver).training.final_lower_bound

    assert bound(turbine_discretization_points=5) == approx(expected(5), rel=1e-7)
    assert 0.998 < bound() / expected(21) < 1 + 1e-9  # the default grid, of whose faces it keeps a few
    assert expected(5) != approx(optimum(corners, averse=averse), rel=1e-3)


def test_inspection_gives_the_error_of_the_fit(tmp_path):
    """At an empty lake the planes are exact. The worst is at half flow and half storage: 7.5 m·½ of 115 m."""
    folder = write_case(tmp_path, pumped_storage(pump=True))
    plant = resolved(cobre_engine.inspect_case(folder, "hydros", ids=["Lake"]))
    assert plant["fit_worst_error"] == approx(3.75 / 115) and 0 < plant["fit_mean_error"] < 0.4 * 3.75 / 115
    station = resolved(cobre_engine.inspect_case(folder, "pumping_stations", ids=[0]))
    assert (station["least_lift_m"], station["most_lift_m"]) == (102, 122)


@pytest.mark.parametrize(
    ("efficiency", "expected"),
    [
        (HILL | {"coefficients": [30, 160, -105]}, ("OutOfRange", "efficiency.coefficients")),
        (HILL | {"coefficients": [0.5, -0.5]}, ("OutOfRange", "efficiency.coefficients")),
        (POINTS | {"points": POINTS["points"][::-1]}, ("PhysicalConstraint", "efficiency.points")),
    ],
)
def test_a_curve_that_is_no_efficiency_is_refused(tmp_path, efficiency, expected):
    assert faults(tmp_path, pumped_storage(efficiency)) == [expected]


def test_a_curve_that_no_fit_uses_gets_a_warning(tmp_path):
    files = pumped_storage(HILL)
    files["system/hydros.json"]["hydros"][0]["generation"]["model"] = "constant_productivity"
    warnings = cobre_engine.load_case(write_case(tmp_path, files)).warnings
    assert ("IgnoredSetting", "efficiency") in [(warning.kind, warning.context.get("field")) for warning in warnings]


def test_pumping_planes_reach_the_extensive_form(pumping, tmp_path):
    expected = optimum(corners, pump=True)
    assert pumping.training.final_lower_bound == approx(expected, rel=1e-7) and expected < 0.95 * optimum(corners)
    averse = run(tmp_path, pumped_storage(pump=True, averse=True), SETTINGS, solver="kernel")
    assert averse.training.final_lower_bound == approx(optimum(corners, pump=True, averse=True), rel=1e-7)


def test_results_and_the_report_hold_the_exact_power(pumping):
    plants, errors, exact = rows(pumping, "hydros"), np.zeros(2), np.zeros(2)
    for upper, lower, station in zip(plants[::2], plants[1::2], rows(pumping, "pumping_stations"), strict=True):
        means = [(row["storage_initial_hm3"] + row["storage_final_hm3"]) / 2 for row in (upper, lower)]
        power = np.array(
            [turbine_power(means[0], upper["turbined_m3s"]), pump_power(*means, station["pumped_flow_m3s"])]
        )
        assert [upper["exact_generation_mw"], station["exact_power_mw"]] == approx(power, abs=1e-9)
        assert lower["exact_generation_mw"] is None
        hours = (240, 480)[upper["block_id"]] / 24
        errors += ([upper["generation_mw"], station["power_consumption_mw"]] - power) * hours
        exact += power * hours
    report = cobre_engine.report(pumping.output_directory)
    assert [fit.error_mwh for fit in report.plane_fit] == approx(errors, rel=1e-3) and errors[1] < 0 < errors[0]
    assert [fit.absolute_error_share for fit in report.plane_fit] == approx(abs(errors) / exact, rel=1e-3)
    assert any(finding.startswith("Pumping planes understate") for finding in report.findings)


def test_prices_are_explained_and_the_error_is_drawn(pumping):
    explained = cobre_engine.explain(pumping.output_directory, 0, 1, 1)
    assert sum(part.per_mwh for part in explained.parts) == approx(explained.price_per_mwh, rel=1e-3)
    assert cobre_engine.plot(pumping.output_directory, "fit_error", save=False).png


def test_a_loop_through_pump_and_turbine_makes_no_energy(tmp_path):
    """Planes give the turbines the head of a full lake at part flow, and the pump that of an empty one."""
    files = pumped_storage(pump=True)
    files["system/hydro_geometry"][1]["height_m"] = 400.0
    files["system/hydros.json"]["hydros"][0]["generation"]["max_generation_mw"] = 300.0
    files["system/pumping_stations.json"]["pumping_stations"][0]["flow"]["min_m3s"] = 5.0
    summary = run(tmp_path, files, iterations(5) | {"simulation.num_scenarios": 2}, simulate=True)
    pumped = [row for row in rows(summary, "pumping_stations") if row["pumped_flow_m3s"] > 1e-6]
    assert all(row["power_consumption_mw"] >= (K * 0.9 * 300 - 1e-9) * row["pumped_flow_m3s"] for row in pumped)
    assert pumped


def test_a_source_that_falls_below_its_minimum_leaves_the_stage_feasible(tmp_path):
    files = pumped_storage(pump=True)
    files["system/hydros.json"]["hydros"][1]["reservoir"]["min_storage_hm3"] = 250.0
    files["system/hydros.json"]["hydros"][0]["downstream_id"] = None
    for row in files["scenarios/inflow_seasonal_stats"][3:]:
        row["mean_m3s"] = -10.0
    summary = run(
        tmp_path,
        files,
        iterations(2) | {"simulation.num_scenarios": 1, "modeling.inflow_non_negativity.method": "none"},
        simulate=True,
    )
    assert rows(summary, "hydros")[-1]["storage_final_hm3"] == approx(250 - 3 * 25.92)


def test_a_station_needs_one_consumption_a_geometry_and_a_lift(tmp_path):
    def faults_with(name, geometry=slice(None), **changes):
        files = pumped_storage(pump=True)
        files["system/pumping_stations.json"]["pumping_stations"][0] |= changes
        return faults(tmp_path / name, files | {"system/hydro_geometry": files["system/hydro_geometry"][geometry]})

    assert faults_with("both", consumption_mw_per_m3s=1.0) == [("IncompatibleSettings", "consumption_mw_per_m3s")]
    assert faults_with("neither", head=None) == [("SchemaViolation", "consumption_mw_per_m3s")]
    assert faults_with("flat", slice(2)) == [("CoverageMismatch", "head")]
    assert faults_with("down", source_hydro_id=0, destination_hydro_id=1) == [("PhysicalConstraint", "head")]


def test_a_refit_narrows_the_planes_and_leaves_no_old_cut_in_use(tmp_path):
    start = 300.0, 250.0
    before = run(tmp_path, pumped_storage(start=start), SETTINGS, simulate=True)
    folder = before.output_directory.parent
    cobre_engine.edit_case(folder, {"op": "refit", "entity": "hydros", "values": {"margin": 0.1}})
    windows = list(csv.DictReader((folder / "system/fitting_windows.csv").read_text().splitlines()))
    ends = [[float(row[f"volume_{side}_hm3"]) for side in ("min", "max")] for row in windows]
    for t, window in enumerate(ends):
        own = [row for row in rows(before, "hydros") if (row["stage_id"], row["hydro_id"]) == (t, 0)]
        visited = [row[f"storage_{end}_hm3"] for row in own for end in ("initial", "final")]
        assert window == approx([max(min(visited) - 100, 0), max(visited) + 100], abs=1e-5)
    error_before = cobre_engine.report(before.output_directory).plane_fit[0].absolute_error_share
    for mode in "resume", "warm_start":
        with pytest.raises(cobre_engine.PolicyError, match="fitting_m"):
            cobre_engine.train(cobre_engine.load_case(folder, {"policy.mode": mode}), threads=1)

    def points(t):
        return [(0, 0, 0), *((v, q, turbine_power(v, q)) for v, q in product(ends[t], (0, TURBINES)))]

    after = cobre_engine.run_study(cobre_engine.load_case(folder, SETTINGS), simulate=True, threads=1)
    assert len(ends) == 3 and after.training.final_lower_bound == approx(optimum(points, start=start), rel=1e-7)
    assert after.training.final_lower_bound > 1.0001 * before.training.final_lower_bound
    assert cobre_engine.report(after.output_directory).plane_fit[0].absolute_error_share < 0.6 * error_before


def test_a_refit_narrows_a_pumps_lift(pumping, tmp_path):
    cobre_engine.edit_case(pumping.output_directory.parent, {"op": "refit", "entity": "hydros"}, tmp_path / "new")
    station = resolved(cobre_engine.inspect_case(tmp_path / "new", "pumping_stations", ids=[0], stages=[0]))
    assert 102.5 < station["least_lift_m"] < min(row["lift_m"] for row in rows(pumping, "pumping_stations")[:2])


@pytest.mark.parametrize(
    "change",
    [
        {"entity": "thermals"},
        {"values": {"margin": 0}},
        {"values": {"dir": "x"}},
        {"values": {"output_dir": "none"}},
        {"ids": [7]},
    ],
)
def test_a_refit_that_cannot_be_made_is_refused(pumping, change):
    with pytest.raises(cobre_engine.CallError):
        cobre_engine.edit_case(
            pumping.output_directory.parent, {"op": "refit", "entity": "hydros"} | change, dry_run=True
        )


def test_a_refit_asks_before_it_follows_a_link(pumping, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/simulation").symlink_to(pumping.output_directory / "simulation")
    asked, change = [], {"op": "refit", "entity": "hydros", "values": {"output_dir": str(tmp_path / "run")}}
    cobre_engine.edit_case(write_case(tmp_path / "case", pumped_storage()), change, allow=asked.append)
    assert tmp_path / "run/simulation" in asked


@pytest.mark.parametrize("method", ["envelope", "least_squares"])
def test_a_plant_may_stand_idle_below_its_window(tmp_path, method):
    files = with_planes(pumped_storage(), method=method)
    files["system/fitting_windows"] = [{"hydro_id": 0, "stage_id": 1, "volume_min_hm3": 600.0, "volume_max_hm3": 700.0}]
    first, second, _ = (stage.hydros.planes for stage in cobre_engine.load_case(write_case(tmp_path, files)).stages)
    assert second.intercept_mw.min() > -1e-9
    assert second.mw_per_turbined_m3s.max() == approx(turbine_power(700, 1), rel=5e-3)
    assert first.mw_per_turbined_m3s.max() == approx(turbine_power(1000, 1), rel=2e-2)


def test_a_window_without_width_is_refused(tmp_path):
    window = {"hydro_id": 0, "stage_id": 1, "volume_min_hm3": 1600.0, "volume_max_hm3": 1700.0}
    assert faults(tmp_path, pumped_storage() | {"system/fitting_windows": [window]}) == [
        ("OutOfRange", "volume_max_hm3")
    ]


def test_a_curve_and_a_pump_together_reach_the_extensive_form(tmp_path):
    grid = product((0, FULL[0]), np.linspace(0, TURBINES, 5))
    points = [(v, q, turbine_power(v, q, CURVES["hill"][1](q / TURBINES))) for v, q in grid]
    files = with_planes(pumped_storage(HILL, pump=True, averse=True), turbine_discretization_points=5)
    expected = optimum(lambda _: points, pump=True, averse=True)
    assert run(tmp_path, files, SETTINGS).training.final_lower_bound == approx(expected, rel=1e-7)


@pytest.mark.parametrize("mode", ["chronological", "periods", "typical_days"])
def test_a_cycle_with_all_three_resumes_to_the_same_bits(tmp_path, mode):
    files = pumped_storage(HILL, pump=True, averse=True)
    files["system/fitting_windows"] = [{"hydro_id": 0, "stage_id": 1, "volume_min_hm3": 50.0, "volume_max_hm3": 200.0}]
    steps = [{"source_id": t, "target_id": (t + 1) % 3, "probability": 1.0} for t in range(3)]
    files["stages.json"]["policy_graph"] = {"type": "cyclic", "annual_discount_rate": 9.0, "transitions": steps}
    for stage in files["stages.json"]["stages"]:
        stage |= {"block_mode": mode} | ({"day_types": [{"id": 0, "name": "day", "days": 30}]} if "day" in mode else {})
        for block in stage["blocks"]:
            block |= {"period_id": block["id"]} if mode == "periods" else {}
            block |= {"day_type_id": 0, "hours": block["hours"] / 30} if "day" in mode else {}
    kept = {"policy.checkpointing.store_basis": True, "simulation.num_scenarios": 2}
    whole = run(tmp_path, files, kept | iterations(4), simulate=True, threads=2)
    folder = run(tmp_path, files, kept | iterations(2)).output_directory.parent
    resumed = cobre_engine.train(cobre_engine.load_case(folder, kept | iterations(4) | {"policy.mode": "resume"}))
    assert resumed.training.final_lower_bound == whole.training.final_lower_bound
    pumped = [row for row in rows(whole, "pumping_stations") if row["pumped_flow_m3s"] > 1]
    assert pumped and all(row["power_consumption_mw"] == approx(row["exact_power_mw"], rel=0.03) for row in pumped)
