"""The dashboard, in a real terminal and in a pipe."""

import json
import re
import shlex
import shutil
import subprocess
import tempfile

import pytest

from tests.support.command import COBRE, cobre, cobre_lines, cobre_text, operate
from tests.support.jobs import ENDLESS, flags, iterations, job_of
from tests.support.processes import until
from tests.support.schemas import data, kinds

BRAILLE = re.compile("[\u2801-\u28ff]")


@pytest.fixture
def terminal():
    """A tmux server of this test's own."""
    if not shutil.which("tmux"):
        pytest.skip("tmux is not installed")
    with tempfile.TemporaryDirectory() as folder:

        def tmux(*words):
            command = ["tmux", "-u", "-f", "/dev/null", "-S", f"{folder}/socket", *words]
            return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout

        yield tmux
        tmux("kill-server")


def open_window(tmux, command):
    tmux(
        "new-session",
        "-d",
        "-x",
        "80",
        "-y",
        "24",
        f'trap : INT; unset COLUMNS LINES; {command}; echo "exit code $?"; sleep 600',
    )


def screen_with(tmux, pattern):
    return until(lambda: re.search(pattern, screen := tmux("capture-pane", "-p"), re.DOTALL) and screen, 60)


def test_the_dashboard_follows_a_job_and_leaves_it_running(terminal, case):
    job_id = job_of(operate("train", case_dir=case, overrides=ENDLESS, detach=True))["id"]
    open_window(terminal, shlex.join([*COBRE, "watch", job_id]))
    screen = screen_with(terminal, r"5,940,000.*of 100,000.*╯")
    for label in job_id, "lower bound", "gap", "forward", "backward", "communication", "cuts", "MB", "time left":
        assert label in screen
    assert BRAILLE.search(screen) and screen.count("╭") == 1
    shown = re.search(r"iteration +([\d,]+) of", screen)[1]
    screen_with(terminal, rf"iteration +(?!{shown} )[\d,]+ of")
    terminal("resize-window", "-x", "110", "-y", "40")
    screen_with(terminal, "╰─{108}╯")
    terminal("send-keys", "C-c")
    assert "goes on" in screen_with(terminal, "exit code 0")
    assert terminal("display", "-p", "#{cursor_flag}").strip() == "1"
    assert job_of(operate("job_status", job_id=job_id))["state"] == "running"
    operate("job_cancel", job_id=job_id)


def test_keys_steer_a_job_and_show_its_cuts_and_scenarios(terminal, case):
    job_id = job_of(operate("run", case_dir=case, overrides=ENDLESS, threads=1, detach=True))["id"]
    open_window(terminal, shlex.join([*COBRE, "watch", job_id]))
    screen_with(terminal, r"5,940,000.*p pause")
    terminal("send-keys", "c")
    screen_with(terminal, "A pause saves it")
    terminal("send-keys", "p", "Right")
    # Water kept by stage 1 is worth 125 $/MWh up to 30 units, and a unit is 2.592 hm³ and 720 MWh.
    screen_with(terminal, rf"paused.*Stage 1: .*Lake storage +-({125 * 720 / 2.592:,.0f}|27,778|6,944) \$/hm3")
    terminal("send-keys", "s")
    screen_with(terminal, r"Forward pass \d, number 1 of 4.* 0 +1,800,000 +1,800,000 +0")
    done = job_of(operate("job_status", job_id=job_id))["progress"]["iteration"]
    terminal("send-keys", "i", *str(done + 1), "Enter", "r")
    screen = screen_with(terminal, r"completed.*Scenario \d, number 1 of 7")
    assert re.search(r" 0 +1,800,000 +1,800,000 .* 103.68 +103.68", screen)
    terminal("send-keys", "q")
    screen_with(terminal, "exit code 0")
    assert data(operate("job_status", job_id=job_id))["training"]["iterations"] == done + 1


def test_the_dashboard_reads_a_pipe_to_its_end(terminal, case):
    run = [*COBRE, "run", str(case), "--output-format", "json-lines", *flags(iterations(6))]
    open_window(terminal, f"{shlex.join(run)} | {shlex.join([*COBRE, 'watch', '-'])}")
    screen = screen_with(terminal, "exit code 0")
    assert all(text in screen for text in ("completed", "5,940,000", "6 of 6", "7 of 7"))


def test_json_lines_pass_through(case):
    events = cobre_lines("train", case, *flags(iterations(3)))
    watched = cobre_lines("watch", "-", input="".join(f"{json.dumps(event)}\n" for event in events))
    assert watched[:-1] == events[:-1] and data(watched[-1]) == data(events[-1])


def test_strange_lines_are_skipped_and_text_stays_text():
    training = {"type": "progress", "phase": "training", "iteration_time_ms": 1000, "backward_time_ms": 750}
    events = [
        {"type": "started", "case": "[red]São\x1b[2J", "stages": "many"},
        training | {"iteration": 1, "lower_bound": 1e308, "upper_bound": None, "gap": "x"},
        training | {"iteration": 2, "lower_bound": 1234.5, "gap": 0.125, "time_left_ms": 90_000},
        {"type": "progress", "phase": "simulation", "scenarios_complete": 0, "scenarios_total": 0},
        {"type": "result"},
    ]
    done = cobre_text("watch", "-", input="\n".join(["a warning", "[]", *map(json.dumps, events)]))
    assert done.returncode == 0 and "\x1b" not in done.stdout
    assert all(text in done.stdout for text in ("[red]São", "1,234.5", "12.50%", "1.5 s (75%)", "1 min 30 s"))
    assert "3 lines were not events" in done.stderr


def test_input_without_events_is_a_bad_call():
    assert kinds(cobre("watch", "-", input="job  completed\n")) == ["InvalidArgument"]
