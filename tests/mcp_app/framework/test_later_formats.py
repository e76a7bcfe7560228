"""Every operation takes a case of a later format, and its advice can be followed there."""

import pytest

from tests.support.case_writer import write_case
from tests.support.command import operate
from tests.support.later_cases import as_novomodelo, base
from tests.support.schemas import data

PASSES, SCENARIOS = "training.selection.forward_passes", "simulation.selection.num_scenarios"
SHORT = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 2}], "simulation.enabled": True}


def run(case, overrides, operation="run", **options):
    return operate(operation, case_dir=case, overrides=SHORT | overrides, solver="highs", threads=1, **options)


def advice(envelope, kind):
    return next(found for found in envelope["errors"] + envelope["warnings"] if found["kind"] == kind)


@pytest.fixture(scope="module", params=["cobre-0.18", "novomodelo-0.23"])
def case(request, tmp_path_factory):
    files = base() if request.param == "cobre-0.18" else as_novomodelo(base())
    folder = write_case(tmp_path_factory.mktemp("later") / "case", files)
    data(run(folder, {SCENARIOS: 3}))
    return folder


def test_a_run_names_the_settings_as_its_case_does(case):
    empty = advice(run(case, {SCENARIOS: 0}, "simulate"), "OutOfRange")
    assert SCENARIOS in empty["suggestion"] and empty["context"]["field"] == SCENARIOS
    resumed = run(case, {PASSES: 1, "policy.mode": "resume"}, "train")
    assert f"{PASSES} changed from 4 to 1" in advice(resumed, "IncompatiblePolicy")["message"]


def test_an_analysis_names_the_settings_as_its_case_does(case, tmp_path):
    data(run(case, {SCENARIOS: 2, PASSES: 1}, output_dir=tmp_path))
    assert SCENARIOS in advice(operate("report", output_dir=tmp_path), "TooFewScenarios")["suggestion"]
    compared = operate("compare", output_dir=case / "output", other_dir=tmp_path)
    assert all(SCENARIOS in advice(compared, kind)["suggestion"] for kind in ("TooFewScenarios", "ScenariosLeftOut"))
    assert {change["field"] for change in data(compared)["input_changes"]} == {PASSES, SCENARIOS}


def test_the_other_operations_take_the_case(case):
    output = case / "output"
    assert data(operate("inspect_case", case_dir=case))["overview"]["counts"]["hydros"] == 3
    assert data(operate("query", output_dir=output, table="costs"))["total_rows"] == 3 * 4
    assert data(operate("export", output_dir=output, table="costs"))["total_rows"] == 3 * 4
    assert len(data(operate("water_values", output_dir=output))["water_values"]) == 3
    assert data(operate("plot", output_dir=output, kind="cascade"))["path"].endswith(".png")
