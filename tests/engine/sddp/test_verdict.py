"""`converged` is seldom wrong, and is said when it is due."""

import random

import pytest

import cobre_engine
from cobre_engine.analysis import convergence_of
from cobre_engine.study import audits
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.schemas import data
from tests.support.studies import iterations, run, tiny, with_inflows
from tests.support.variants import with_cvar

TOLERANCE = 0.01


def uncertain(seed):
    """The tiny system over five stages, with or without CVaR."""
    draw = random.Random(seed)
    files = with_inflows(tiny(), [draw.uniform(20, 60) for _ in range(5)], draw.uniform(5, 12))
    for stage in files["stages.json"]["stages"]:
        stage["num_scenarios"] = 3
    files["scenarios/noise_openings"] = [
        {"stage_id": stage, "opening_index": opening, "entity_index": 0, "value": draw.uniform(-1.6, 1.6)}
        for stage in range(5)
        for opening in range(3)
    ]
    return with_cvar(files) if seed % 2 else files


def test_a_hundred_runs_stopped_at_random(tmp_path, monkeypatch):
    """Half are judged on sampled paths, as a large tree is."""
    draw, found = random.Random(0), []
    for seed in range(10):
        if seed == 5:
            monkeypatch.setattr(audits, "tree_solves", lambda case: None)
        optimum, folder = extensive_form.optimum(uncertain(seed)), write_case(tmp_path / str(seed), uncertain(seed))
        for index, stop in enumerate(sorted(draw.sample(range(1, 13), 10))):
            settings = {"training.forward_passes": 1, "policy.mode": "resume" if index else "fresh"}
            cobre_engine.train(cobre_engine.load_case(folder, iterations(stop) | settings), threads=1, solver="kernel")
            judged = convergence_of(folder / "output")
            found.append((judged.verdict == "converged", 1 - judged.lower_bound / optimum))
    well_within = [is_called for is_called, gap in found if gap < TOLERANCE / 10]
    assert sum(gap > TOLERANCE for _, gap in found) >= 10 and len(well_within) >= 30
    assert sum(is_called and gap > TOLERANCE for is_called, gap in found) <= 5
    assert sum(well_within) >= 0.8 * len(well_within)


@pytest.mark.parametrize("seed", range(2))
def test_the_rule_stops_within_its_tolerance(tmp_path, seed):
    rules = iterations(200, {"type": "converged", "tolerance": 1e-3})
    trained = run(tmp_path, uncertain(seed), rules | {"training.forward_passes": 1}).training
    optimum = extensive_form.optimum(uncertain(seed))
    assert trained.termination_reason == "converged"
    assert 0.999 * optimum <= trained.final_lower_bound <= (1 + 1e-9) * optimum
    assert (1 - 1e-9) * optimum <= trained.policy_cost <= 1.001 * optimum


def test_twenty_iterations_of_the_national_case_have_not_converged(reference_cases, tmp_path):
    judged = data(operate("train", case_dir=reference_cases / "brazil/brazil-12", output_dir=tmp_path))["convergence"]
    assert (judged["verdict"], judged["remaining_gap_kind"]) == ("not_converged", "estimate")
    assert judged["remaining_gap"] > 0.1
