import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from cobre_engine import __version__
from cobre_mcp.cli.command import COMMANDS, run_command
from tests.support.command import cobre, cobre_lines, cobre_text, finish, operate, start
from tests.support.processes import mpiexec, needs_mpi
from tests.support.schemas import check_line, data, kinds


def limit(iterations):
    return "--set", "training.stopping_rules=" + json.dumps([{"type": "iteration_limit", "limit": iterations}])


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def test_json_lines_come_in_order(tiny_case):
    events = cobre_lines("run", tiny_case, *limit(3))
    types = [event["type"] for event in events]
    assert types == ["started", *["progress"] * (len(events) - 3), "terminated", "result"]
    assert [event["iteration"] for event in events if event.get("phase") == "training"] == [1, 2, 3]
    assert events[-2]["final_lb"] == events[-1]["data"]["training"]["final_lower_bound"]


@pytest.mark.parametrize(
    ("flag", "types"), [("--no-progress", ["started", "terminated", "result"]), ("--quiet", ["result"])]
)
def test_json_lines_can_be_thinned(tiny_case, flag, types):
    assert [event["type"] for event in cobre_lines("train", flag, tiny_case)] == types


def test_people_get_results_on_stdout_and_progress_on_stderr(tiny_case):
    done = cobre_text("train", tiny_case, *limit(3))
    assert "lower bound" in done.stdout.lower() and "training 3/3" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    quiet = cobre_text("--quiet", "train", tiny_case)
    assert (quiet.returncode, quiet.stdout, quiet.stderr) == (0, "", "")


def test_a_terminal_gets_a_progress_bar(tiny_case):
    screen, terminal = pty.openpty()
    process = start("train", tiny_case, *limit(3), stderr=terminal, env={"TERM": "xterm", "COLUMNS": "100"})
    os.close(terminal)
    drawn = b""
    with pytest.raises(OSError), os.fdopen(screen, "rb", buffering=0) as reader:
        while chunk := reader.read(4096):
            drawn += chunk
        raise OSError  # where the end of a terminal is not an error already
    assert finish(process).returncode == 0
    assert "━━━" in drawn.decode() and "3/3" in drawn.decode()


@pytest.mark.parametrize(
    "words", [[], ["trian"], ["validate"], ["train", "c", "--thread", "2"], ["train", "c", "--threads", "two"]]
)
def test_usage_errors_are_envelopes(words):
    answer = cobre(*words)
    assert (kinds(answer), answer["exit_code"]) == (["InvalidArgument"], 1)


def test_the_version_by_command_or_flag():
    assert cobre("serve", "--version") == cobre("version")
    assert cobre_text("--version").stdout.startswith(f"cobre-mcp {__version__}\n")


def test_an_unknown_format_is_explained_to_a_person():
    done = cobre_text("version", "--output-format", "xml")
    assert (done.returncode, done.stdout) == (1, "") and "json-lines" in done.stderr


def test_a_missing_file(tiny_case):
    (tiny_case / "system" / "buses.json").unlink()
    answer = cobre("run", tiny_case)
    assert (kinds(answer), answer["exit_code"]) == (["MissingFile"], 3)
    assert answer["errors"][0]["context"]["file"] == "system/buses.json"


def test_a_bad_field(tiny_case):
    answer = cobre("validate", tiny_case, "--set", "training.forward_passes=0")
    assert (kinds(answer), answer["exit_code"]) == (["OutOfRange"], 2)


def test_a_dangling_id(tiny_case):
    edit(tiny_case / "system" / "hydros.json", lambda file: file["hydros"][0].update(bus_id=9))
    answer = cobre("validate", tiny_case)
    assert (kinds(answer), answer["exit_code"]) == (["MissingReference"], 3)
    assert answer["errors"][0]["context"].items() >= {"file": "system/hydros.json", "field": "bus_id"}.items()
    done = cobre_text("validate", tiny_case)
    assert (done.returncode, done.stdout) == (3, "") and answer["errors"][0]["suggestion"] in done.stderr


def test_an_infeasible_program(tiny_case):
    inflows = tiny_case / "scenarios" / "inflow_seasonal_stats.csv"
    rows = inflows.read_text().splitlines()
    inflows.write_text("\n".join([*rows[:-1], ",".join([*rows[-1].split(",")[:2], "-1000000", "0"])]))
    answer = cobre("train", tiny_case, "--set", "modeling.inflow_non_negativity.method=none")
    assert (kinds(answer), answer["exit_code"]) == (["SolverFailure"], 4)


def test_simulating_without_a_policy(tiny_case):
    assert not cobre("simulate", tiny_case)["success"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_answers_with_what_was_finished(tiny_case, number):
    process = start("train", tiny_case, *limit(100_000), "--output-format", "json-lines")
    while check_line(process.stdout.readline())["type"] != "progress":
        pass
    process.send_signal(number)
    answer = check_line(process.stdout.readlines()[-1])
    assert (finish(process).returncode, kinds(answer)) == (130, ["Interrupted"])
    assert answer["data"]["status"] == "partial" and answer["data"]["training"]["iterations"] >= 1


def test_a_signal_ends_a_command_that_only_reads():
    script = (
        "import dataclasses, os, time; from cobre_mcp.operations import version; from cobre_mcp.cli.main import main;"
        "stuck = lambda *_: (os.kill(os.getpid(), 15), time.sleep(600));"
        "version.OPERATION = dataclasses.replace(version.OPERATION, function=stuck); main()"
    )
    words = [sys.executable, "-c", script, "version", "--output-format", "json-lines"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert (done.returncode, kinds(check_line(done.stdout)), done.stderr) == (130, ["Interrupted"], "")


@pytest.mark.parametrize("output_format", ["human", "json-lines"])
def test_a_run_outlives_its_reader(tiny_case, output_format):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("train", tiny_case, "--output-format", output_format, stdout=writer, stderr=writer)
    os.close(writer)
    assert finish(process).returncode == 0
    assert (tiny_case / "output" / "policy" / "metadata.json").exists()


def test_only_the_first_rank_prints():
    assert cobre("version", env={"PMI_RANK": "0", "PMI_SIZE": "2"})["success"]
    assert cobre_text("version", env={"PMI_RANK": "1", "PMI_SIZE": "2"}).stdout == ""


@needs_mpi
def test_accents_survive_a_launcher_that_carries_only_ascii():
    assert "São" in cobre("São", launcher=mpiexec(2))["errors"][0]["message"]
    assert "Use one of" in cobre_text("São", launcher=mpiexec(2)).stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert run_command([command, "--help"], None) == run_command(["-h"], None) == 0
    text = capsys.readouterr().out
    assert f"usage: cobre {command}" in text and f"\n  {command} " in text


def test_init_never_overwrites(tmp_path):
    (tmp_path / "stages.json").write_text("mine")
    assert kinds(operate("init_case", case_dir=tmp_path)) == ["InvalidArgument"]
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("stages.json", "mine")]


def test_a_failed_init_leaves_no_file(tmp_path):
    (tmp_path / "system").write_text("in the way")
    assert kinds(operate("init_case", case_dir=tmp_path)) == ["WriteFailed"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["system"]


@pytest.mark.parametrize("template", ["tiny", "cascade"])
def test_a_new_case_is_valid_without_warnings(tmp_path, template):
    data(operate("init_case", case_dir=tmp_path / "a" / "b", template=template))
    answer = operate("validate", case_dir=tmp_path / "a" / "b")
    assert data(answer)["format"] == "native" and not answer["warnings"]
