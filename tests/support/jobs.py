"""Studies for the tests of jobs: short ones, endless ones, and their bits."""

import json
import shutil
from pathlib import Path

import numpy as np

import cobre_engine
from tests.support.command import operate
from tests.support.processes import until

EXAMPLES = Path(__file__).parents[2] / "examples"
TINY_OPTIMUM = 5_940_000


def copy_case(folder, name="tiny"):
    return Path(shutil.copytree(EXAMPLES / name, folder, ignore=shutil.ignore_patterns("output")))


def iterations(limit, **more):
    """Overrides for so many iterations and a short simulation."""
    rules = [{"type": "iteration_limit", "limit": limit}]
    return {"training.stopping_rules": rules, "simulation.num_scenarios": 7} | more


ENDLESS = iterations(100_000)


def flags(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def job_of(envelope):
    assert envelope["data"], envelope["errors"]
    return envelope["data"]["job"]


def once_training(job_id, past=0):
    """The job, when it has finished an iteration after `past`."""

    def look():
        envelope = operate("job_status", job_id=job_id)
        assert envelope["success"], envelope["errors"]
        job = job_of(envelope)
        return (job["progress"] or {}).get("iteration", 0) > past and job

    return until(look)


def once_ended(job_id, seconds=120):
    envelope = operate("job_status", job_id=job_id, wait_seconds=seconds)
    assert envelope["data"]["status"] != "running", envelope
    return envelope


def policy_bits(output):
    policy = cobre_engine.open_policy(output).policy
    bounds = [(step.lower_bound, step.upper_bound_mean) for step in policy.history]
    return bounds, [
        np.concatenate([node.cuts.intercept, node.cuts.gradient.ravel()]).tobytes() for node in policy.nodes
    ]


def simulation_bits(output):
    results = cobre_engine.open_results(output)
    names = [name for name in results.tables if name != "convergence"]
    assert "hydros" in names
    return {name: repr(results.table(name).sort_by("scenario_id").to_pydict()) for name in names}
