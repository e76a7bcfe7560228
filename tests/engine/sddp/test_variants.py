"""The variants of the passes reach the extensive form's optimum, with the same bits on any workers and a resume."""

import subprocess
import sys
from functools import cache

import pytest

import cobre_engine
from cobre_engine.sddp import stepping
from cobre_engine.study import method
from tests.support import extensive_form
from tests.support.case_writer import write_case
from tests.support.processes import mpiexec, needs_mpi
from tests.support.random_cases import random_case
from tests.support.studies import TINY_OPTIMUM, iterations, run, tiny, with_inflows

WITH_LAGS = 17, 28, 35  # seeds of random cases
VARIANTS = {
    "risk_adjusted": {"training.forward_pass.type": "risk_adjusted"},
    "revisiting": {"training.forward_pass": {"type": "revisiting", "share": 0.5}},
    "complete_tree": {"training.forward_pass.type": "complete_tree"},
    "sampled": {"training.backward_pass": {"type": "sampled", "openings": 1}},
    "pipelined": {"training.backward_pass.type": "pipelined"},
    "pipelined tree": {"training.backward_pass.type": "pipelined", "training.forward_pass.type": "complete_tree"},
    "schedule": {"training.forward_passes_schedule": [{"from_iteration": 3, "passes": 7}]},
    "auto": {"training.forward_passes_schedule": "auto", "training.forward_passes": 9},
    "fast": {"training.strategy": "fast", "training.forward_passes": 9},
}
# Trains the case with each variant, on the ranks that the launcher started, as `fast` would a large one.
ON_RANKS = """
import sys
import cobre_engine
from cobre_engine.parallel.mpi import MpiWorkers
from cobre_engine.study import method
method.LARGE_NONZEROS, method.tree_solves, workers = 0, lambda case: None, MpiWorkers(1)
for name, overrides in eval(sys.argv[1]).items():
    with workers:
        cobre_engine.train(cobre_engine.load_case("case", overrides), f"ranks/{name}", solver="kernel", workers=workers)
"""


@pytest.fixture
def as_if_large(monkeypatch):
    """`fast` then samples paths and reuses duals, as it does on a national system."""
    monkeypatch.setattr(method, "LARGE_NONZEROS", 0)
    monkeypatch.setattr(method, "tree_solves", lambda case: None)


def bits(output):
    policy = cobre_engine.open_policy(output).policy
    cuts = [[values.tobytes() for values in vars(node.cuts).values()] for node in policy.nodes]
    return cuts, [(record.lower_bound, record.upper_bound_mean) for record in policy.history]


@cache
def optimum(seed):
    return extensive_form.optimum(random_case(seed))


def risk_averse(files):
    for stage in files["stages.json"]["stages"]:
        stage["risk_measure"] = {"cvar": {"alpha": 0.4, "lambda": 0.6}}
    return files


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_reaches_the_optimum_and_never_passes_it(tmp_path, variant, seed):
    trained = run(tmp_path, random_case(seed), VARIANTS[variant], solver="kernel").training
    assert trained.final_lower_bound == pytest.approx(optimum(seed), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_complete_tree_closes_the_gap_from_above_under_cvar(tmp_path, seed):
    files, events = risk_averse(random_case(seed)), []
    rules = iterations(60, {"type": "gap", "relative_tolerance": 1e-5})
    trained = run(tmp_path, files, VARIANTS["complete_tree"] | rules, on_event=events.append).training
    best = extensive_form.optimum(files)
    assert trained.termination_reason == "gap"
    assert (trained.final_lower_bound, trained.certified_upper_bound) == pytest.approx((best, best), rel=1e-6)
    assert min(event.upper_bound for event in events if event.type == "progress") >= best - 1e-8 * abs(best)


@pytest.mark.parametrize("variant", [*VARIANTS, "few cuts"])
def test_threads_and_a_resume_change_no_bit(tmp_path, variant, monkeypatch, as_if_large):
    folder = write_case(tmp_path / "case", risk_averse(random_case(WITH_LAGS[0])))
    settings = VARIANTS.get(variant, {"training.cut_memory_mb": 0.003})

    def train(name, threads, overrides):
        case = cobre_engine.load_case(folder, settings | overrides)
        cobre_engine.train(case, tmp_path / name, threads=threads, solver="kernel")
        return bits(tmp_path / name)

    whole = train("whole", 1, iterations(6))
    monkeypatch.setattr(stepping, "MOST_UNITS_PER_CALL", 2)
    train("resumed", 2, iterations(2))
    assert train("resumed", 3, iterations(6) | {"policy.mode": "resume"}) == whole


@needs_mpi
def test_ranks_change_no_bit(tmp_path, as_if_large):
    folder = write_case(tmp_path / "case", risk_averse(random_case(WITH_LAGS[0])))
    variants = {name: own | iterations(4) for name, own in VARIANTS.items()}
    variants["fast"] |= {"training.cut_memory_mb": 0.01}
    subprocess.run([*mpiexec(3), sys.executable, "-c", ON_RANKS, repr(variants)], cwd=tmp_path, check=True, timeout=300)
    for name, overrides in variants.items():
        cobre_engine.train(cobre_engine.load_case(folder, overrides), tmp_path / name, threads=1, solver="kernel")
        assert bits(tmp_path / "ranks" / name) == bits(tmp_path / name), name


@pytest.mark.parametrize("seed", WITH_LAGS)
def test_cuts_from_reused_duals_reach_the_optimum_and_never_pass_it(tmp_path, seed, as_if_large):
    files = risk_averse(random_case(seed))
    summary = run(tmp_path, files, VARIANTS["fast"], solver="kernel")
    assert summary.training.final_lower_bound == pytest.approx(extensive_form.optimum(files), rel=1e-6)
    assert cobre_engine.open_policy(summary.output_directory).policy.nodes[1].planes is not None


def test_equal_trial_points_are_solved_once(tmp_path):
    trained = run(tmp_path, with_inflows(tiny(), [40, 25, 10]), iterations(1) | {"training.forward_passes": 5}).training
    assert (trained.lp_solves, trained.total_cuts) == (5 * 3 + 2 + 1, 2)


def test_a_schedule_sets_the_passes_of_each_iteration(tmp_path):
    changes = [{"from_iteration": 4, "passes": 1}, {"from_iteration": 2, "passes": 5}]
    overrides = iterations(5) | {"training.forward_passes": 2, "training.forward_passes_schedule": changes}
    history = cobre_engine.open_policy(run(tmp_path, tiny(), overrides).output_directory).policy.history
    assert [record.forward_passes for record in history] == [2, 5, 5, 1, 1]


def test_a_limit_on_memory_drops_cuts_and_keeps_those_that_bind(tmp_path):
    summary = run(tmp_path, tiny(), iterations(30) | {"training.cut_memory_mb": 0.003})
    nodes = cobre_engine.open_policy(summary.output_directory).policy.nodes
    assert max(len(node.cuts) for node in nodes) <= 12  # 2 stages with cuts of 128 bytes
    assert summary.training.final_lower_bound == pytest.approx(TINY_OPTIMUM, rel=1e-9)


@pytest.mark.parametrize(
    ("stages", "overrides", "kind"),
    [
        (25, VARIANTS["complete_tree"], "LimitExceeded"),
        (2, VARIANTS["complete_tree"] | VARIANTS["schedule"], "IncompatibleSettings"),
        (2, {"training.backward_pass.type": "sampled"}, "IncompatibleSettings"),
        (2, {"training.forward_pass.share": 0.5}, "IncompatibleSettings"),
        (2, {"training.forward_passes_schedule": [{"from_iteration": 2, "passes": 1}] * 2}, "DuplicateId"),
        (2, {"training.forward_passes_schedule": "fast"}, "InvalidEnum"),
        (
            2,
            VARIANTS["risk_adjusted"] | {"training.scenario_source.inflow.scheme": "out_of_sample"},
            "IncompatibleSettings",
        ),
    ],
)
def test_what_cannot_act_is_refused_by_validation(tmp_path, stages, overrides, kind):
    with pytest.raises(cobre_engine.CaseError) as refused:
        cobre_engine.validate_case(write_case(tmp_path, with_inflows(tiny(), [30] * stages, 10.0)), overrides)
    assert refused.value.kind == kind and "config.json" in refused.value.errors[0].message
