import numpy as np
import pytest

from cobre_engine.equipment.hydros.production.head import Head, linearize_head, piecewise_tailrace, polynomial_tailrace
from cobre_engine.equipment.hydros.production.planes import fit_planes, fitting_window

STORAGE = (100.0, 300.0)


def head(heights=(150.0, 180.0, 200.0), tailrace=(100.0, 0.05), **options):
    curve = {"volume_hm3": np.array([100.0, 200.0, 300.0]), "height_m": np.array(heights)}
    return Head(**curve, tailrace=tailrace and polynomial_tailrace(tailrace), **{"efficiency": 0.9} | options)


def power(fit, storage, turbined, spilled=0.0):
    return (fit.planes @ [1, storage, turbined, spilled]).min()


def test_the_exact_function_takes_off_tailrace_and_losses():
    assert head(loss_share=0.1).productivity(150.0, 100.0) == pytest.approx(0.00981 * 0.9 * (165 - 105) * 0.9)
    assert head(loss_m=2.0).productivity(150.0, 100.0) == pytest.approx(0.00981 * 0.9 * 58)
    assert piecewise_tailrace([100, 0], [12, 10])(np.array([50.0, 500.0])) == pytest.approx([11, 12])


def test_a_constant_head_needs_one_plane():
    fit = fit_planes(head((200.0,) * 3, (100.0,)), STORAGE, 80.0)
    assert fit.planes == pytest.approx(np.array([[0, 0, 0.8829, 0]]))


def test_planes_lie_above_the_grid_and_touch_it_at_full_flow():
    fit = fit_planes(head(), STORAGE, 100.0)
    for storage in np.linspace(*STORAGE, 5):
        assert power(fit, storage, 0.0) == pytest.approx(0, abs=1e-9)
        for flow in np.linspace(0, 100, 5):
            assert power(fit, storage, flow) >= flow * head().productivity(storage, flow) - 1e-9
    for storage, net_m in (100, 45), (200, 75), (300, 95):
        assert power(fit, storage, 100.0) == pytest.approx(0.8829 * net_m, rel=0.02)


def test_spillage_costs_the_head_that_it_takes():
    fit = fit_planes(head((200.0,) * 3), STORAGE, 100.0, turbine_points=41, max_planes=40)
    lost = power(fit, 200.0, 100.0) - power(fit, 200.0, 100.0, 50.0)
    assert lost == pytest.approx(0.008829 * 100 * 0.05 * 50, rel=0.1)


def test_each_grid_option_acts():
    curved = head(tailrace=(100.0, 0.02, 1e-4))
    usual = fit_planes(curved, STORAGE, 100.0).planes
    for option in "volume_points", "turbine_points", "spillage_points", "max_planes":
        planes = fit_planes(curved, STORAGE, 100.0, **{option: 2}).planes
        assert planes.shape != usual.shape or not np.allclose(planes, usual), option


def test_a_window_is_exact_inside_and_lets_the_plant_idle_below():
    fit = fit_planes(head(), STORAGE, 100.0, window_hm3=fitting_window(*STORAGE, volume_min_percentile=75))
    assert power(fit, 250.0, 100.0) == pytest.approx(0.8829 * 85, rel=0.01)
    assert power(fit, 100.0, 0.0) >= -1e-9


def test_a_run_of_river_plant_has_no_storage_slope():
    fit = fit_planes(head(), (200.0, 200.0), 100.0)
    assert not fit.planes[:, 1].any()
    assert power(fit, 200.0, 100.0) == pytest.approx(0.8829 * 75)


@pytest.mark.parametrize("missing", [{"tailrace": None}, {"efficiency": None}])
def test_the_stated_productivity_stands_in_for_missing_data(missing):
    fit = fit_planes(head(productivity_mw_per_m3s=0.7, **missing), STORAGE, 100.0)
    assert fit.productivity_mw_per_m3s == pytest.approx(0.7)


def test_the_head_is_linearised_at_the_reference_storage():
    assert linearize_head(head(), STORAGE) == pytest.approx((0.2 / 86, 230))


def test_faults_are_named():
    with pytest.raises(ValueError, match="net head"):
        fit_planes(head(tailrace=(500.0,)), STORAGE, 100.0)
    with pytest.raises(ValueError, match="both"):
        fitting_window(*STORAGE, volume_max_hm3=200, volume_max_percentile=50)
    with pytest.raises(ValueError, match="above its end"):
        fitting_window(*STORAGE, volume_min_hm3=250, volume_max_percentile=50)
