"""The NEWAVE and DECOMP decks as Novomodelo's converter writes them, against that solver's bounds."""

import json
import shutil

import pytest

import cobre_engine

AS_THE_PEER = {"estimation.fitted_seasons": "reached"}
# That of Novomodelo 0.23.2 once January to September are listed in `pre_study_stages`.
WITH_ALL_SEASONS = 1484407583.404819


def trained(folder, output, solver, iterations, overrides):
    rules = {"training.stopping_rules": [{"type": "iteration_limit", "limit": iterations}], "exports.stochastic": False}
    return cobre_engine.train(
        cobre_engine.load_case(folder, overrides | rules), output, solver=solver, threads=1
    ).training


@pytest.mark.parametrize("solver", ["highs", "kernel"])
@pytest.mark.parametrize("name", ["real-newave-3", "real-decomp"])
@pytest.mark.one_in(3)
def test_a_real_deck_reaches_the_peers_bound(reference_cases, tmp_path, name, solver):
    expected = json.loads((reference_cases / "peer/expected.json").read_text())[name]
    training = trained(reference_cases / "peer" / name, tmp_path, solver, 6, AS_THE_PEER)
    assert training.final_lower_bound == pytest.approx(expected["lower_bound"], rel=expected["rel_tol"])
    assert not training.lp_fallbacks


def test_with_all_seasons_the_short_deck_has_the_bound_that_the_peer_gives_when_they_are_listed(
    reference_cases, tmp_path
):
    training = trained(reference_cases / "peer/real-newave-3", tmp_path, "kernel", 6, {})
    assert training.final_lower_bound == pytest.approx(WITH_ALL_SEASONS, rel=1e-6)


@pytest.mark.parametrize("name", ["real-newave-3", "real-decomp"])
def test_every_real_plant_is_fitted_without_its_tailrace_curves(reference_cases, tmp_path, name):
    whole = reference_cases / "peer" / name
    shutil.copytree(whole, tmp_path / name, ignore=shutil.ignore_patterns("tailrace_curves.*"))
    fits = cobre_engine.load_case(tmp_path / name).stages[0].hydros.planes.fits
    assert len(fits) > 140 and all(fit.fitted_mw.max() > 0 for fit in fits.values())
