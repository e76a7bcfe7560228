import pytest

from tests.support.studies import iterations, rows, run, tiny, with_inflows


def half_full_lake():
    """The head grows evenly from 80 m, empty, to 120 m, full. The lake goes from half full to empty."""
    files = with_inflows(tiny(), [10])
    lake = files["system/hydros.json"]["hydros"][0]
    lake["generation"]["model"] = "linearized_head"
    lake["tailrace"] = {"type": "polynomial", "coefficients": [0.0]}
    files["system/hydro_geometry"] = [
        {"hydro_id": 0, "volume_hm3": volume, "height_m": height, "area_km2": 1.0}
        for volume, height in [(0.0, 80.0), (259.2, 120.0)]
    ]
    return files


def test_simulation_follows_the_head_and_training_does_not(tmp_path):
    summary = run(tmp_path, half_full_lake(), {**iterations(1), "simulation.num_scenarios": 1}, simulate=True)
    generation_mw = 60 * 90 / 106  # 60 m³/s at the head of a quarter-full lake, against that at 65%
    assert rows(summary, "hydros")[0]["generation_mw"] == pytest.approx(generation_mw)
    assert summary.simulation.mean_cost == pytest.approx((100 - generation_mw) * 50 * 720)
    assert summary.training.final_lower_bound == pytest.approx(40 * 50 * 720)


def test_the_alternative_pass_follows_the_head_and_the_cuts_do_not(tmp_path):
    """Two trajectories, so that they are solved together."""
    settings = {**iterations(1), "training.forward_pass.type": "alternative", "training.forward_passes": 2}
    trained = run(tmp_path, half_full_lake(), settings).training
    assert trained.final_upper_bound == pytest.approx((100 - 60 * 90 / 106) * 50 * 720)
    assert trained.final_lower_bound == pytest.approx(40 * 50 * 720) and not trained.upper_bound_is_statistical
