"""A real server that may use `inside`, and a folder beside it that must stay as it is."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.client import agent_in
from tests.support.command import cobre
from tests.support.schemas import data, kinds


@pytest.fixture(scope="module")
def inside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("confined") / "work"
    folder.mkdir()
    return folder


@pytest.fixture(scope="module")
def outside(inside):
    """A case with a finished run. Its name begins with the allowed folder's."""
    folder = inside.with_name("work-other")
    data(cobre("init", folder))
    return folder, data(cobre("run", folder, "--executor", "local"))["job"]["id"]


@pytest.fixture(scope="module")
def agent(inside):
    with agent_in(inside) as agent:
        yield agent


@pytest.fixture
def case(agent, request):
    return Path(data(agent.call("init_case", case_dir=request.node.name))["case_directory"])


@pytest.fixture
def other(outside):
    def files():
        return {
            path: path.is_file() and path.read_bytes() for path in outside[0].rglob("*") if "jobs" not in path.parts
        }

    before = files()
    yield outside[0]
    assert files() == before


def assert_refused(answer):
    assert (kinds(answer), answer["exit_code"]) == (["PathNotAllowed"], 1)
    assert "--allowed-dirs" in answer["errors"][0]["suggestion"]


def test_every_path_argument_of_every_tool(agent, case, other, inside):
    (inside / "link").symlink_to(other)
    output = data(agent.finish("train", case_dir=case))["output_directory"]
    usual = {"case_dir": case, "output_dir": output, "other_dir": output, "kind": "convergence", "table": "convergence"}
    usual |= {"job_id": "none", "stage_id": 0, "source": case, "into": inside / "new"}
    tried = 0
    for name, tool in agent.tools.items():
        required = {key: usual[key] for key in tool.input_schema.get("required", ())}
        for argument in tool.input_schema["properties"]:
            if argument.endswith(("_dir", "path")) or argument in ("into", "file", "source", "terminal_value"):
                for path in other, "../work-other", "link", "link/new", "absent/../link":
                    assert_refused(agent.call(name, **required | {argument: path}))
                    tried += 1
    assert tried >= 50


@pytest.mark.parametrize("key", ["policy.path", "simulation.output_path"])
def test_paths_in_overrides_and_in_the_configuration(agent, case, other, key):
    assert_refused(agent.call("train", case_dir=case, overrides={key: str(other / "new")}))
    section, name = key.split(".")
    config = json.loads((case / "config.json").read_text())
    config.setdefault(section, {})[name] = "../../../work-other/new"
    (case / "config.json").write_text(json.dumps(config))
    for tool in "validate", "train", "simulate":
        assert_refused(agent.call(tool, case_dir=case))


@pytest.mark.parametrize("name", ["config.json", "system", "system/hydros.json", "scenarios"], ids=lambda n: n[-8:])
def test_links_inside_a_case(agent, case, other, name):
    (case / name).rename(case / "set-aside")
    (case / name).symlink_to(other / name)
    for tool in "validate", "train", "inspect_case", "estimate":
        assert_refused(agent.call(tool, case_dir=case))


@pytest.mark.parametrize("name", ["", "policy", "training", "jobs"])
def test_links_inside_an_output_folder(agent, case, other, name):
    link = case / "output" / name
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(other / "output" / name)
    assert_refused(agent.call("train", case_dir=case))
    assert_refused(agent.call("report", output_dir=case / "output"))


def test_folders_that_a_run_recorded(agent, case, outside):
    away = outside[0].with_name("elsewhere")
    data(cobre("run", case, "--set", f"policy.path={away}/policy", "--set", f"simulation.output_path={away}/tables"))
    assert_refused(agent.call("water_values", output_dir=case / "output", stage_id=0))
    assert_refused(agent.call("query", output_dir=case / "output", table="hydros"))
    assert_refused(agent.call("report", output_dir=case / "output"))


def test_jobs_elsewhere(agent, outside):
    job_id = outside[1]
    assert job_id in [job["id"] for job in data(cobre("status"))["jobs"]]
    assert job_id not in [job["id"] for job in data(agent.call("job_status"))["jobs"]]
    assert_refused(agent.call("job_status", job_id=job_id))
    assert_refused(agent.call("job_cancel", job_id=job_id))


def test_init_does_not_write_through_a_link(agent, inside, other):
    (inside / "trap").mkdir()
    (inside / "trap" / "system").symlink_to(other / "output")
    assert_refused(agent.call("init_case", case_dir="trap"))


def test_links_that_stay_inside_are_followed(agent, case, inside):
    shutil.move(case / "system", inside / "common")
    (case / "system").symlink_to(inside / "common")
    (case / "notes").symlink_to(inside.parent)  # never read, so no reason to refuse
    data(agent.finish("train", case_dir=case))


def test_a_server_started_in_the_root_allows_nothing(other):
    with agent_in("/") as agent:
        assert_refused(agent.call("validate", case_dir=other))
