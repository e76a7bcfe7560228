"""Computed FPHA in a native case: the least-squares fit, tailrace curves, plane reduction and the exported fit."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from pytest import approx

import cobre_engine
from cobre_engine.equipment.hydros.inputs.schema import AngleReduction, DistanceReduction
from cobre_engine.equipment.hydros.production.reduction import reduced_planes
from tests.support.case_writer import write_case
from tests.support.studies import iterations, run, tiny, with_inflows

MW_PER_M3S_M = 0.00981


def curve(family, level_m, foot_m, slope):
    piece = {"segment_id": 0, "outflow_min_m3s": 0.0, "outflow_max_m3s": 1000.0}
    terms = {f"coefficient_{degree}": value for degree, value in enumerate([foot_m, slope, 0.0, 0.0, 0.0])}
    return {"hydro_id": 0, "family_id": family, "downstream_reference_level_m": level_m, **piece, **terms}


def above_a_lake(method="least_squares", slope=0.0, reference=None, **plant):
    """The upper lake stands at 200 m. Its tailrace is 10 m above the lower lake, which rises from 80 to 100 m."""
    files = with_inflows(tiny(), [0])
    (upper,) = hydros = files["system/hydros.json"]["hydros"]
    hydros.append(upper | {"id": 1, "name": "Below", "generation": upper["generation"] | {"max_turbined_m3s": 0.0}})
    upper |= {"downstream_id": 1, "efficiency": {"type": "constant", "value": 0.9}, **plant}
    files["initial_conditions.json"]["storage"].append({"hydro_id": 1, "value_hm3": 0.0})
    files["scenarios/inflow_seasonal_stats"].append({"hydro_id": 1, "stage_id": 0, "mean_m3s": 20.0, "std_m3s": 0.0})
    del files["scenarios/noise_openings"]
    files["system/hydro_geometry"] = [
        {"hydro_id": id_, "volume_hm3": volume, "height_m": height, "area_km2": 1.0}
        for id_, volume, height in [(0, 0.0, 200.0), (0, 259.2, 200.0), (1, 0.0, 80.0), (1, 259.2, 100.0)]
    ]
    files["system/tailrace_curves"] = [curve(0, 80.0, 90.0, slope), curve(1, 100.0, 110.0, slope)]
    choices = [
        {"model": "fpha", "fpha_config": {"source": "computed", "method": method}},
        {"model": "constant_productivity", "reference_volume": reference},
    ]
    files["system/hydro_production_models.json"] = {
        "production_models": [
            {"hydro_id": id_, "selection_mode": "stage_ranges", "stage_ranges": [{"start_stage_id": 0, **choice}]}
            for id_, choice in enumerate(choices)
        ]
    }
    return files


def first_stage(folder, files):
    return cobre_engine.load_case(write_case(folder, files)).stages[0].hydros


@pytest.mark.parametrize("method", ["envelope", "least_squares"])
@pytest.mark.parametrize(("reference", "head_m"), [(None, 97), ({"percentile": 0.25}, 105), ({"volume_hm3": 0}, 110)])
def test_the_tailrace_follows_the_level_of_the_lake_below(tmp_path, method, reference, head_m):
    planes = first_stage(tmp_path, above_a_lake(method, reference=reference)).planes
    assert planes.mw_per_turbined_m3s == approx([0.9 * MW_PER_M3S_M * head_m])


def test_the_fit_counts_the_plants_own_flow_by_its_factor(tmp_path):
    """With no part in its own tailrace, the plant's power is linear in its flow."""
    hydros = first_stage(tmp_path, above_a_lake(slope=0.1, tailrace_flow={"own_outflow_factor": 0}))
    assert hydros.planes.mw_per_turbined_m3s == approx([0.9 * MW_PER_M3S_M * 97])
    assert hydros.planes.mw_per_spilled_m3s == approx([-0.9 * MW_PER_M3S_M * 0.1 * 40])  # at the mean flow
    assert hydros.prices.above_planes.tolist() == [10 * 1000, 0]


def test_a_plant_with_no_tailrace_takes_it_from_its_productivity(tmp_path):
    files = above_a_lake()
    del files["system/tailrace_curves"]
    assert first_stage(tmp_path, files).planes.mw_per_turbined_m3s == approx([1.0])


def test_the_exported_planes_give_the_same_optimum_and_their_error(tmp_path):
    files = above_a_lake(slope=0.1)
    summary = run(tmp_path, files, iterations(1) | {"exports.fpha_deviation_points": True})
    points = pq.read_table(summary.output_directory / "hydro_models/fpha_deviation_points.parquet").to_pydict()
    flow = np.array(points["q"])
    assert len(flow) == 25 and points["fph_exact"] == approx(0.9 * MW_PER_M3S_M * flow * (97 - 0.1 * flow))
    assert points["deviation"] == approx([0] * 25, abs=1e-9)  # the power is concave, so its hull is exact there
    planes = pq.read_table(summary.output_directory / "hydro_models/fpha_hyperplanes.parquet")
    files["system/fpha_hyperplanes"] = planes.to_pylist()
    (choice,) = files["system/hydro_production_models.json"]["production_models"][0]["stage_ranges"]
    choice["fpha_config"] = {"source": "precomputed"}
    assert run(tmp_path, files, iterations(1)).training.final_lower_bound == approx(summary.training.final_lower_bound)


@pytest.mark.parametrize(
    ("rule", "count"),
    [
        (AngleReduction(method="angle", tolerance_deg=5.7), 3),  # atan(0.1) is 5.71°
        (AngleReduction(method="angle", tolerance_deg=80), 2),
        # They differ by 0.1·(q − 50) over 0 to 100, whose mean square is 8.33, or 0.0833% of 100².
        (DistanceReduction(method="distance", tolerance_pct=0.083), 3),
        (DistanceReduction(method="distance", tolerance_pct=0.084), 2),
    ],
)
def test_planes_that_are_alike_become_their_mean(rule, count):
    planes = np.array([[0, 0, 1, 0], [50, 0, 0, -0.2], [45, 0, 0.1, -0.1]], dtype=float)
    reduced = reduced_planes(planes, rule, np.array([[5.0, 0.0], [5.0, 100.0]]), 100.0)
    assert len(reduced) == count and reduced[0].tolist() == [0, 0, 1, 0]
    assert reduced[-1] == approx([47.5, 0, 0.05, -0.15] if count == 2 else planes[1])
