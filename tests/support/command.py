"""Runs the `cobre` command as a user would, and checks all the JSON that it prints."""

import os
import subprocess
import sys

from cobre_mcp.framework.call import call
from cobre_mcp.framework.context import Context
from cobre_mcp.operations.registry import ENTRIES
from tests.support.schemas import check_envelope, check_line, strict_json

COBRE = [sys.executable, "-m", "cobre_mcp"]
DEADLINE_SECONDS = 300


def start(*words, launcher=(), env=None, **options):
    """The running process, with its output on pipes. `env` adds to the environment."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    arguments = [*launcher, *COBRE, *map(str, words)]
    return subprocess.Popen(arguments, env=os.environ | (env or {}), encoding="utf-8", **pipes | options)


def finish(process, input=None):
    try:
        stdout, stderr = process.communicate(input, timeout=DEADLINE_SECONDS)
    finally:
        process.kill()
    assert "Traceback" not in (stderr or ""), stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def cobre_text(*words, input=None, **options):
    """The finished process, in the human format unless the words name another."""
    return finish(start(*words, **options, **({} if input is None else {"stdin": subprocess.PIPE})), input)


def cobre(*words, **options):
    """The command's envelope."""
    done = cobre_text("--output-format", "json", *words, **options)
    assert done.stdout, done.stderr
    envelope = check_envelope(strict_json(done.stdout))
    assert done.returncode == envelope["exit_code"]
    return envelope


def cobre_lines(*words, **options):
    """The command's events, of which the last is its envelope."""
    done = cobre_text("--output-format", "json-lines", *words, **options)
    events = [check_line(line) for line in done.stdout.splitlines()]
    assert events and events[-1]["type"] == "result", done.stderr
    assert done.returncode == events[-1]["exit_code"]
    return events


def operate(module, context=None, /, **arguments):
    """An operation's envelope from this process: no start-up time, for tests that make many calls."""
    entry = next(entry for entry in ENTRIES if entry.module == module)
    return check_envelope(call(entry.load(), arguments, context or Context()).envelope(entry.command))
