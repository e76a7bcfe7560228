import json
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pytest
from jsonschema import Draft202012Validator
from mcp import MCPError

from cobre_engine import __version__
from cobre_mcp.cli.flags import flags_of
from cobre_mcp.framework.envelope import compact
from cobre_mcp.server.serve import OPERATION as SERVE
from tests.support.client import agent_in
from tests.support.command import cobre, finish, start
from tests.support.schemas import check_envelope, data, kinds

BRIEF = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 5}]}
WRITERS = {
    "run",
    "sweep",
    "job_control",
    "train",
    "simulate",
    "init_case",
    "import_case",
    "edit_case",
    "export",
    "job_cancel",
}
READERS = {"validate", "report", "get_schema", "job_status", "inspect_case", "query", "water_values", "compare"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("estudos da região")


@pytest.fixture(scope="module")
def agent(folder):
    with agent_in(folder) as agent:
        yield agent


@pytest.fixture(scope="module")
def study(agent):
    data(agent.call("init_case", case_dir="case", template="cascade"))
    assert data(agent.call("validate", case_dir="case"))["valid"]
    trained = data(agent.finish("train", case_dir="case", overrides=BRIEF, solver="highs"))
    progress = agent.progress
    return (
        trained,
        progress,
        data(agent.finish("simulate", case_dir="case", solver="highs", overrides={"simulation.num_scenarios": 6})),
    )


def test_a_study_from_validate_to_report(agent, study):
    trained, _, simulated = study
    report = data(agent.call("report", output_dir=trained["output_directory"]))
    assert (trained["status"], report["status"]) == ("completed", "completed")
    assert (report["training"]["iterations"], report["simulation"]["scenarios"]) == (5, 6)
    assert report["training"]["final_lower_bound"] == trained["training"]["final_lower_bound"]
    assert report["simulation"]["mean_cost"] == simulated["simulation"]["mean_cost"]


def test_progress_rises_to_the_iteration_limit(study):
    counts = [count for count, _, _ in study[1]]
    assert counts == sorted(set(counts))
    assert study[1][-1][:2] == (5, 5) and "lower bound" in study[1][-1][2]


def test_definitions_are_complete_and_small(agent):
    tools = [tool.model_dump(by_alias=True, exclude_none=True) for tool in agent.tools.values()]
    assert set(agent.tools) >= WRITERS | READERS | {"estimate", "plot"}
    assert len(compact(tools)) < 28_000
    assert not re.search(r"\$ref|exclusiveM", compact(tools))
    for tool in tools:
        Draft202012Validator.check_schema(tool["inputSchema"])
        assert tool["inputSchema"]["additionalProperties"] is False
        assert all(argument.get("description") for argument in tool["inputSchema"]["properties"].values()), tool["name"]
    assert not any(agent.tools[name].annotations.read_only_hint for name in WRITERS | {"report", "plot"})


def test_a_warning_comes_in_full_once_and_again_on_request(agent):
    data(agent.call("init_case", case_dir="warned"))
    options = {"case_dir": "warned", "overrides": BRIEF | {"simulation.num_scenarios": 3}}
    first = agent.finish("run", **options)
    assert "TooFewScenarios" in kinds(first, "warnings")
    second = agent.call("report", output_dir="warned/output")
    assert data(second)["findings"] == data(first)["findings"] and "expected cost" in data(first)["findings"][1]
    assert kinds(second, "warnings") == kinds(first, "warnings") and second["summary"] == first["summary"]
    assert len(compact(second["warnings"])) < len(compact(first["warnings"]))
    assert "full_warnings" in second["warnings"][-1]["suggestion"]
    assert agent.call("report", output_dir="warned/output", full_warnings=True)["warnings"] == first["warnings"]


def test_server_json_describes_this_release():
    described = json.loads((Path(__file__).parents[3] / "server.json").read_text())
    (package,) = described["packages"]
    assert described["version"] == package["version"] == __version__ and len(described["description"]) <= 100
    assert {argument["name"] for argument in package["packageArguments"]} <= {flag.label for flag in flags_of(SERVE)}


def test_instructions_name_the_path_of_a_study_and_the_folder(agent, folder):
    assert all(word in agent.client.instructions for word in ("validate", "job_status", "report", str(folder)))


@pytest.mark.parametrize(
    ("tool", "arguments", "said"),
    [
        ("validate", {"case_dir": "case", "overides": {}}, "Did you mean 'overrides'"),
        ("validate", {}, "case_dir is missing"),
        ("validate", {"case_dir": ""}, "cannot be empty"),
        ("validate", {"case_dir": "a\0b"}, "not a usable path"),
        ("train", {"case_dir": "case", "threads": True}, "Give a number"),
        ("train", {"case_dir": "case", "solver": "cplex"}, "'highs'"),
        ("train", {"case_dir": "case", "detach": True}, "no argument 'detach'"),
    ],
)
def test_a_bad_call_says_how_to_mend_it(agent, tool, arguments, said):
    answer = agent.call(tool, **arguments)
    assert (kinds(answer), answer["exit_code"]) == (["InvalidArgument"], 1)
    assert said in "{message} {suggestion}".format_map(answer["errors"][0])


def test_an_unknown_tool_is_a_protocol_error(agent):
    with pytest.raises(MCPError, match="Did you mean 'train'") as raised:
        agent.call("trian")
    assert raised.value.code == -32602


def test_a_line_that_is_no_message_gets_one_error_and_the_server_goes_on(tmp_path):
    lines = {
        "{bad": (None, -32700),
        "[" * 100_000: (None, -32700),
        "[]": (None, -32600),
        "7": (None, -32600),
        '{"jsonrpc": "2.0", "method": 1}': (None, -32600),
        '{"jsonrpc": "2.0", "id": 5, "method": 1}': (5, -32600),
        '\n{"jsonrpc": "2.0", "method": "notifications/x"}\n{"jsonrpc": "2.0", "id": 6, "method": "ping"}': (6, None),
    }
    server = start("serve", cwd=tmp_path, stdin=subprocess.PIPE)
    for line, expected in lines.items():
        print(line, file=server.stdin, flush=True)
        answer = json.loads(server.stdout.readline())
        assert (answer["id"], answer.get("error", {}).get("code")) == expected
    assert finish(server).stdout == ""


def test_null_counts_as_absent(agent):
    assert data(agent.call("init_case", case_dir="plain", template=None))["template"] == "tiny"


def test_every_resource_can_be_read(agent):
    texts = {
        item.name: agent.ask("read_resource", item.uri).contents[0].text
        for item in agent.ask("list_resources").resources
    }
    assert json.loads(texts["schemas/envelope"])["$id"] == "urn:cobre:response:v1"
    assert "training" in json.loads(texts["schemas/case/config"])["properties"]
    assert "PathNotAllowed" in texts["manual/errors"]
    with pytest.raises(MCPError, match="no resource"):
        agent.ask("read_resource", "cobre://manual/../README")


def test_a_runs_summary_is_a_resource(agent, study, folder):
    (template,) = agent.ask("list_resource_templates").resource_templates

    def read(path):
        return agent.ask("read_resource", template.uri_template.format(output_dir=quote(str(path), safe="")))

    summary = check_envelope(json.loads(read(study[0]["output_directory"]).contents[0].text))
    assert summary["data"]["training"]["iterations"] == 5
    with pytest.raises(MCPError, match="PathNotAllowed"):
        read(folder.parent)


def test_prompts_take_their_arguments_as_text(agent):
    prompts = agent.ask("list_prompts").prompts
    assert len(prompts) == 10
    for prompt in prompts:
        values = {argument.name: f"<$x {argument.name}>" for argument in prompt.arguments if argument.required}
        text = agent.ask("get_prompt", prompt.name, values).messages[0].content.text
        assert values and all(value in text for value in values.values())
        assert set(re.findall(r"[Cc]all `(\w+)`", text)) <= set(agent.tools)
    with pytest.raises(MCPError, match="question"):
        agent.ask("get_prompt", "what_if", {"case_dir": "case"})


def test_a_read_only_server_reads_a_run_and_writes_nothing(folder, study):
    def files():
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}

    before = files()
    with agent_in(folder, "--read-only", mode="legacy") as agent:
        assert set(agent.tools) >= READERS and not WRITERS & set(agent.tools)
        assert all(tool.annotations.read_only_hint for tool in agent.tools.values())
        assert "--read-only" in agent.call("init_case", case_dir="new")["errors"][0]["suggestion"]
        data(agent.call("report", output_dir="case/output"))
        data(agent.call("validate", case_dir="case"))
        agent.call("report", output_dir="case/output", html=True)
        agent.call("plot", output_dir="case/output", kind="convergence")
    assert files() == before


def test_first_calls_may_come_all_at_once(folder, study):
    calls = [("validate", {"case_dir": "case"}), ("report", {"output_dir": "case/output"}), ("get_schema", {})]
    calls += [
        ("train", {"case_dir": "case", "output_dir": name, "overrides": BRIEF, "solver": "highs"})
        for name in ("a", "b")
    ]
    with agent_in(folder) as agent, ThreadPoolExecutor(len(calls)) as pool:
        for answer in pool.map(lambda call: agent.finish(call[0], **call[1]), calls):
            data(answer)


def test_a_closing_server_saves_the_run_inside_it(tiny_case):
    endless = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 100_000}]}
    with agent_in(tiny_case) as agent:
        job = data(agent.call("train", case_dir=".", overrides=endless, executor="in_process", wait_seconds=0))["job"]
        while not any(count for count, _, _ in agent.progress):
            data(agent.call("job_status", job_id=job["id"], wait_seconds=0.2))
    answer = cobre("status", job["id"])
    assert kinds(answer) == ["Interrupted"] and answer["data"]["training"]["iterations"] >= 1


def test_a_run_that_is_too_slow_to_save_before_the_client_kills_the_server_is_told_as_stopped(tiny_case, tmp_path):
    slow = "import time, cobre_engine.store.run as run; run.RunWriter.finish_training = lambda *_: time.sleep(60)"
    (tmp_path / "sitecustomize.py").write_text(slow)
    endless = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 100_000}]}
    with agent_in(tiny_case, env={"PYTHONPATH": str(tmp_path)}) as agent:
        started = agent.call("train", case_dir=".", overrides=endless, executor="in_process", wait_seconds=0)
        assert "EndsWithServer" in kinds(started, "warnings")
        while not any(count for count, _, _ in agent.progress):
            data(agent.call("job_status", job_id=data(started)["job"]["id"], wait_seconds=0.2))
    answer = cobre("status", data(started)["job"]["id"])
    assert kinds(answer) == ["Interrupted"] and "killed" in answer["errors"][0]["message"]


def test_listing_tools_loads_nothing_heavy():
    script = (
        "import sys; from cobre_mcp.framework.context import Context; from cobre_mcp.server.app import Tools;"
        "Tools(Context()).definitions; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pyarrow", "scipy", "numba", "highspy", "matplotlib", "mpi4py"} & set(loaded)


def test_a_signal_ends_the_server_cleanly(tmp_path):
    server = start("serve", cwd=tmp_path, stdin=subprocess.PIPE)
    print('{"jsonrpc": "2.0", "id": 1, "method": "ping"}', file=server.stdin, flush=True)
    assert json.loads(server.stdout.readline())["id"] == 1
    server.send_signal(signal.SIGTERM)
    assert server.wait(60) == 0
    assert finish(server).stdout == ""


@pytest.mark.parametrize("flags", [["--allowed-dirs", "/"], ["--allowed-dirs", "absent"], ["--port", "3001"]])
def test_bad_server_flags_are_refused(flags, tmp_path):
    assert kinds(cobre("serve", *flags, cwd=tmp_path)) == ["InvalidArgument"]


@pytest.mark.skipif(not shutil.which("mcp-inspector"), reason="the MCP inspector is not installed")
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["tools/list", "--strict"], '"name": "train"'),
        (["tools/call", "--tool-name", "validate", "--tool-arg", "case_dir=case"], '"success": true'),
        (["tools/call", "--tool-name", "validate", "--tool-arg", "case_dir=absent"], '"success": false'),
    ],
)
@pytest.mark.one_in(3)
def test_an_independent_client_accepts_the_server(tiny_case, words, expected):
    command = ["mcp-inspector", "--cli", Path(sys.executable).with_name("cobre-mcp"), "--method", *words]
    done = subprocess.run(command, cwd=tiny_case.parent, capture_output=True, text=True, timeout=120)
    assert expected in done.stdout, done.stderr
    assert "false" in expected or (done.returncode, done.stderr) == (0, "")


def test_the_national_case_from_validate_to_report(reference_cases, tmp_path):
    case = reference_cases / "brazil" / "brazil-12"
    brief = {"training.stopping_rules": [{"type": "iteration_limit", "limit": 1}], "simulation.num_scenarios": 2}
    options = {"case_dir": case, "output_dir": "out", "overrides": brief}
    with agent_in(tmp_path, "--allowed-dirs", case, "--allowed-dirs", tmp_path) as agent:
        assert data(agent.call("validate", case_dir=case))["hydros"] == 154
        assert data(agent.finish("train", **options))["training"]["iterations"] == 1
        assert data(agent.finish("simulate", **options))["simulation"]["scenarios"] == 2
        assert data(agent.call("report", output_dir="out"))["status"] == "completed"
