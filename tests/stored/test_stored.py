"""What earlier releases stored still opens. The case is the tiny example, whose optimum is known by hand."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cobre_engine
from cobre_engine.store.policy import files as policy_files
from cobre_engine.store.policy.compatibility import check_compatibility
from cobre_engine.store.results import records
from cobre_mcp.jobs.records import index, record
from cobre_mcp.jobs.records.folder import Job
from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.markov_cases import wet_or_dry
from tests.support.schemas import data
from tests.support.studies import iterations

HERE = Path(__file__).parent
SAMPLES = sorted(path.parent for path in HERE.glob("v*/*/run.json"))
OPTIMUM = pytest.approx(5_940_000)


@pytest.fixture(params=SAMPLES, ids=lambda path: path.relative_to(HERE).as_posix())
def output(request, tmp_path):
    return shutil.copytree(request.param.parent, tmp_path / "study") / request.param.name


@pytest.mark.parametrize(
    ("file", "latest"),
    [
        ("policy/metadata.json", policy_files.FORMAT_VERSION),
        ("run.json", records.FORMAT_VERSION),
        ("jobs/*/job.json", record.FORMAT_VERSION),
    ],
)
def test_every_format_version_has_a_sample(file, latest):
    versions = {json.loads(path.read_text())["format_version"] for sample in SAMPLES for path in sample.glob(file)}
    assert versions == set(range(1, latest + 1))


def test_the_policy_values_the_future_as_the_hand_calculation_does(output):
    stored = cobre_engine.open_policy(output)
    cuts = stored.policy.nodes[0].cuts
    kept_hm3, future_per_hour = 40 * 2.592, 2250 + 3500
    assert (cuts.intercept + cuts.gradient @ [kept_hm3])[cuts.active].max() == pytest.approx(720 * future_per_hour)
    assert stored.state_variables[0].name == "Lake" and len(stored.policy.history) == 6


def test_the_policy_resumes_and_simulates(output):
    overrides = dict(cobre_engine.open_results(output).inputs.overrides)
    overrides |= {"policy.mode": "resume", "training.stopping_rules": [{"type": "iteration_limit", "limit": 8}]}
    case = cobre_engine.load_case(output.parent / "case", overrides)
    summary = cobre_engine.run_study(case, output, threads=1, solver="highs")
    assert (summary.training.iterations, summary.training.final_lower_bound) == (8, OPTIMUM)
    assert summary.warnings == () and cobre_engine.open_results(output).status == "completed"


def test_a_policy_is_not_refused_for_what_its_release_read_differently(output):
    stored = cobre_engine.open_policy(output)
    corrected = replace(stored.inputs, arrays=stored.inputs.arrays | {("hydros", "ar_order"): np.ones((1, 1, 1))})
    (warning,) = check_compatibility(stored, corrected, "simulate", strict=True)
    assert warning.kind == "BoundNotProven" and "read this case differently" in warning.message
    with pytest.raises(cobre_engine.PolicyError, match="AR order"):
        check_compatibility(stored, replace(corrected, file_hashes={}), "simulate", strict=True)


def test_the_results_open(output):
    results = cobre_engine.open_results(output)
    assert (results.status, results.training.final_lower_bound, results.warnings) == ("completed", OPTIMUM, ())
    assert results.inputs.names["thermals"] == ("Gas", "Diesel")
    rows = {name: len(results.table(name)) for name in results.tables}
    assert rows == {"convergence": 6, "scenario_costs": 2, "costs": 6, "hydros": 6, "thermals": 12, "buses": 6}
    assert results.table("costs", ["immediate_cost"])[0][0].as_py() == pytest.approx(720 * 2500)


def test_the_job_record_answers(output, state_dir):
    job = Job.open(next((output / "jobs").iterdir()))
    index.add(job)
    answer = data(operate("job_status", job_id=job.id))
    assert (answer["job"]["state"], answer["training"]["final_lower_bound"]) == ("completed", OPTIMUM)


def test_a_run_with_markov_states_opens_and_resumes(tmp_path):
    output = shutil.copytree(HERE / "markov/v2", tmp_path / "output")
    assert cobre_engine.open_policy(output).metadata["format_version"] == policy_files.MARKOV_VERSION
    after_dry = cobre_engine.water_values(output, 0, {0: 0.0}, markov_state="dry").future_cost
    assert after_dry == pytest.approx(720 * (0.4 * 1000 + 0.6 * 11_000))
    results = cobre_engine.open_results(output)
    costs = results.table("costs").to_pylist()
    assert [row["immediate_cost"] / 720 for row in costs] == pytest.approx(
        [[1000, 11_000][row["markov_state"]] for row in costs]
    )
    overrides = {**results.inputs.overrides, **iterations(4), "policy.mode": "resume"}
    summary = cobre_engine.train(cobre_engine.load_case(write_case(tmp_path, wet_or_dry()), overrides), threads=1)
    assert (len(costs), summary.training.iterations, summary.warnings) == (8, 4, ())
