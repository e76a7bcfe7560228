"""A lower bound that is still on its way, in `report` and `compare`."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cobre_engine.analysis.runs.evidence import projected_rise
from tests.support.command import cobre_text, operate
from tests.support.schemas import data, kinds
from tests.support.studies import iterations, tiny
from tests.support.variants import study, with_cvar, without_assessment

OPTIMUM = 1e9


def test_the_projection_finds_the_limit_of_a_known_course():
    course = OPTIMUM * (1 - 0.5 / np.sqrt(np.arange(1, 22)))
    assert course[-1] + projected_rise(course, 4) == pytest.approx(OPTIMUM)
    assert projected_rise(np.append(course, [course[-1]] * 5), 5) == 0


@pytest.fixture(scope="module")
def averse(tmp_path_factory):
    """Two runs under CVaR, the second with gas dearer by 2%."""
    files, folder = with_cvar(tiny()), tmp_path_factory.mktemp("averse")
    base = study(folder / "base", files, iterations(20))
    files["system/thermals.json"]["thermals"][0]["cost_per_mwh"] = 51.0
    return base, study(folder / "other", files, iterations(20))


def creeping(run, folder, share):
    """A copy whose bound took equal steps of that share of its last value."""
    path = without_assessment(shutil.copytree(run, folder)) / "training/convergence.parquet"
    table = pq.read_table(path)
    bounds = table["lower_bound"][-1].as_py() * (1 - share * np.arange(len(table))[::-1])
    pq.write_table(table.set_column(table.column_names.index("lower_bound"), "lower_bound", pa.array(bounds)), path)
    return folder


@pytest.mark.parametrize(("share", "verdict"), [(0.002, "not_converged"), (0.0001, "undetermined")])
def test_under_cvar_a_slowly_rising_bound_has_not_settled(averse, tmp_path, share, verdict):
    """The last fifth of the iterations add under 1% in both."""
    found = data(operate("report", output_dir=creeping(averse[0], tmp_path / "run", share)))["convergence"]
    assert found["verdict"] == verdict and "still rose" in found["reason"] and "settled" not in found["reason"]
    assert found["training_error"] == pytest.approx(found["lower_bound"] * 10 * share / (2**0.5 - 1))


def test_a_difference_within_the_training_error(averse, tmp_path):
    base, other = averse
    exact = data(operate("compare", output_dir=base, other_dir=other))
    assert not exact["lower_bound"]["within_training_error"] and "up by" in exact["findings"][1]

    rising = creeping(other, tmp_path / "run", 0.002)
    envelope = operate("compare", output_dir=base, other_dir=rising)
    found = data(envelope)
    assert found["lower_bound"]["within_training_error"] and "WithinTrainingError" in kinds(envelope, "warnings")
    assert all("is within the training error" in finding for finding in found["findings"][:2])
    assert "up by" not in found["findings"][1]
    lines = cobre_text("compare", base, "--other-dir", rising).stdout.splitlines()
    assert next(line for line in lines if line.startswith("lower bound")).split()[-2:] == ["(training)", "yes"]


def test_a_run_answers_with_the_verdict_of_its_report(tiny_case):
    ran = data(operate("run", case_dir=tiny_case, overrides=iterations(1)))
    assert ran["convergence"]["verdict"] != "converged"
    assert ran["convergence"] == data(operate("report", output_dir=ran["output_directory"]))["convergence"]
    assert data(operate("simulate", case_dir=tiny_case))["convergence"] is None
