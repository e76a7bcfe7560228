"""Training reaches the extensive form's optimum when the short-term features are mixed at random.

Cuts come from the relaxation, so a plant with commitment may be partly on.
"""

import pytest
from pytest import approx

from tests.support import extensive_form
from tests.support.mixed_cases import mixed_case
from tests.support.studies import iterations, run

SEEDS = range(12)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.one_in(2)
def test_training_reaches_the_optimum(tmp_path, seed):
    files = mixed_case(seed)
    trained = run(tmp_path, files, iterations(50), solver="highs" if seed % 5 == 0 else "kernel").training
    assert trained.final_lower_bound == approx(extensive_form.optimum(files, whole=False), rel=1e-6)


def test_the_seeds_mix_every_feature_with_periods_and_with_typical_days():
    texts = [str(mixed_case(seed)) for seed in SEEDS]
    features = "energy_mwh ramp_mw_per_hour take_or_pay min_stable markov_state cvar travel_time gamma_q source_hydro"
    for mode in "'periods'", "'typical_days'":
        assert [name for name in features.split() if not any(mode in text and name in text for text in texts)] == []
