"""Each variant reaches the bound that the solver of its format reaches."""

import pytest

import cobre_engine
from tests.support.case_writer import write_case
from tests.support.later_cases import as_novomodelo
from tests.support.later_variants import VARIANTS

# The lower bounds of cobre-python 0.18.0 and novomodelo-python 0.23.2 on these very cases. None is not tested.
BOUNDS = {
    "plain": (32191827.812366847, 32191827.81236659),
    "anticipated": (34344503.93159011, 34344503.93158984),
    "anticipated_by_hours": (39247345.669413015, None),
    "unit_groups": (37475192.310713135, None),
    "bounds_by_block": (34602158.21373792, None),
    "parameters": (54081867.89107947, 54081867.891098514),
    "stored_energy": (89318775.28859843, 87336920.24944068),
    "chronological_storage": (38240808.762984306, None),
    "computed_planes": (36600991.78338204, None),
    "tabled_productivity": (34892002.75110487, None),
    "dated_observations": (39345835.12552258, 39345835.14264722),
    "noise_by_start_date": (29264340.7027535, None),
    "late_plant": (52062417.54327827, 46059303.67328233),
    "filling": (54088172.71592066, 54088172.71592051),
    "drained": (127147789.26855065, None),
    "dry_penalty": (29997801.2125095, None),
    "dry_truncation": (34247184.93830064, 34247184.938190475),
    "dry_truncation_with_penalty": (22458408.459806036, 42269111.23085071),
}


def bound(folder, output=None, **options):
    return cobre_engine.train(cobre_engine.load_case(folder), output, threads=1, **options).training.final_lower_bound


@pytest.mark.parametrize("name", VARIANTS)
def test_cobre(tmp_path, name):
    assert bound(write_case(tmp_path, VARIANTS[name]()), solver="kernel") == pytest.approx(BOUNDS[name][0], rel=1e-7)


@pytest.mark.parametrize("name", [name for name, bounds in BOUNDS.items() if bounds[1]])
def test_novomodelo(tmp_path, name):
    folder = write_case(tmp_path, as_novomodelo(VARIANTS[name]()))
    assert bound(folder, solver="kernel") == pytest.approx(BOUNDS[name][1], rel=1e-7)


def test_the_national_deck_trains_and_simulates(tmp_path, reference_cases):
    overrides = {"training.stopping_rules.0.limit": 1, "training.selection.forward_passes": 1}
    case = cobre_engine.load_case(
        reference_cases / "cobre-0.18/brazil-12", overrides | {"simulation.selection.num_scenarios": 1}
    )
    cobre_engine.run_study(case, tmp_path, threads=1)
    thermals = cobre_engine.open_results(tmp_path).table("thermals").to_pylist()
    assert {row["thermal_id"] for row in thermals if row["is_gnl"]} == {4, 42, 91}
