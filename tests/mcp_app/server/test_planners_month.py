"""A planner's jobs, each in the few calls that it should take, through a real client."""

from pathlib import Path

import pytest

import cobre_engine
from cobre_mcp.operations.compare import OPERATION, CompareRequest
from tests.support.case_writer import read_case, write_case
from tests.support.client import agent_in
from tests.support.extensive_form import optimum
from tests.support.jobs import ENDLESS, TINY_OPTIMUM, copy_case, iterations, policy_bits
from tests.support.schemas import data, kinds
from tests.support.studies import tiny, with_inflows
from tests.support.workbooks import OPTIMUM, as_workbook, system

SHORT = iterations(8, **{"simulation.num_scenarios": 40})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("month")


@pytest.fixture(scope="module")
def agent(folder):
    with agent_in(folder) as agent:
        yield agent


@pytest.fixture(scope="module")
def base(agent, folder):
    copy_case(folder / "base")
    return data(agent.call("run", case_dir="base", overrides=SHORT))


@pytest.fixture(scope="module")
def growth(agent, base):
    return data(agent.call("sweep", case_dir="base", grid={"load_growth": [0.2, 0.4]}, overrides=SHORT))["variants"]


def test_a_study_and_its_summary_is_one_call(base):
    assert base["training"]["final_lower_bound"] == pytest.approx(TINY_OPTIMUM)
    assert base["convergence"]["verdict"] == "converged" and "expected cost" in base["findings"][1]


def test_so_is_the_reason_for_a_price(agent, base):
    found = data(agent.call("explain", output_dir=base["output_directory"], stage_id="April"))
    assert found["by_cause"] == pytest.approx({"water": 87.5})


def test_and_a_sweep_of_load_or_of_risk(agent, growth):
    assert [(row["start"], row["exceeds_error"]) for row in growth] == [("reused", None), *[("fresh", True)] * 2]
    grid = {"cvar_lambda": [0.5], "cvar_alpha": [0.5]}
    _, averse = data(agent.call("sweep", case_dir="base", grid=grid, overrides=SHORT))["variants"]
    assert averse["final_lower_bound"] == pytest.approx(720 * (2500 + 0.75 * 9375 + 0.25 * 4125))
    assert averse["convergence"]["remaining_gap"] == pytest.approx(0, abs=1e-6)


def test_and_a_workbook_or_a_page_for_a_manager(agent, growth):
    first, *others = (row["output_directory"] for row in growth)
    assert Path(data(agent.call("export", output_dir=first))["path"]).suffix == ".xlsx"
    found = data(agent.call("compare", output_dir=first, other_dir=others, html=True))
    assert all(run["name"] in Path(found["html"]).read_text(encoding="utf-8") for run in found["runs"])
    assert [run["convergence"] for run in found["runs"]] == [row["convergence"] for row in growth]
    assert [run["cost"]["difference"] for run in found["runs"][1:]] == [row["difference"] for row in growth[1:]]


def test_a_comparison_of_the_most_runs_is_cut_to_fit(growth):
    request = CompareRequest(output_dir=growth[0]["output_directory"], other_dir=growth[1]["output_directory"])
    found = cobre_engine.compare(request.output_dir, request.other_dir)
    found.runs *= 25
    while len(found.model_dump_json()) > 20_000:
        found = OPERATION.cut(request, found)
    assert len(found.runs) > 15 and found.runs[-1].convergence.verdict == "converged"


def test_a_study_is_moved_on_in_two_calls(agent, folder):
    write_case(folder / "old", with_inflows(tiny(), [40, 40, 40], spread_m3s=20))
    data(agent.call("train", case_dir="old"))
    rolled = data(agent.call("roll", case_dir="old", into="next", storage_hm3={"Lake": 0}, extend=0))
    answer = agent.call("run", case_dir="next", overrides={"simulation.num_scenarios": 2})
    assert rolled["reused_cuts"] and "CutsNotReused" not in kinds(answer, "warnings")
    assert data(answer)["training"]["final_lower_bound"] == pytest.approx(optimum(read_case(folder / "next")))
    assert kinds(agent.call("roll", case_dir="old", into="other", output_dir=folder.parent)) == ["PathNotAllowed"]


def test_and_so_is_one_made_from_a_workbook(agent, folder):
    data(agent.call("import_case", source=as_workbook(folder, system()), into="own"))
    assert data(agent.call("run", case_dir="own"))["training"]["final_lower_bound"] == pytest.approx(OPTIMUM)


def test_a_job_in_the_server_s_own_process_is_steered_to_the_same_bits(agent, folder):
    options = {"case_dir": copy_case(folder / "steered"), "executor": "in_process", "threads": 1}
    job_id = data(agent.call("train", **options, overrides=ENDLESS, wait_seconds=0.5))["job"]["id"]
    job = data(agent.call("job_control", job_id=job_id, action="pause"))["job"]
    assert (job["state"], job["paused"]) == ("running", True)
    longer = iterations(job["progress"]["iteration"] + 2)
    data(agent.call("job_control", job_id=job_id, action="resume", stopping_rules=longer["training.stopping_rules"]))
    assert data(agent.call("job_status", job_id=job_id, wait_seconds=45))["status"] == "completed"
    data(agent.call("train", **options, overrides=longer, output_dir="unbroken"))
    assert policy_bits(folder / "steered/output") == policy_bits(folder / "unbroken")
