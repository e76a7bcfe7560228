"""A short trial of a case, in a process of its own: its memory is then the run's, and it can be cut off."""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cobre_engine import Diagnostic, Kind, RunError
from cobre_engine.estimate import Trial, measure_trial
from cobre_mcp.framework.call import failure
from cobre_mcp.framework.cases import open_case
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import diagnostic_json
from cobre_mcp.framework.startup import start_quickly
from cobre_mcp.jobs.executors.detached import python_module
from cobre_mcp.jobs.records.record import Stored

POLL_SECONDS = 0.1


class TrialRequest(Stored):
    case_dir: Path
    overrides: dict[str, Any]
    solver: str
    passes: int
    seconds: float
    allowed_dirs: tuple[Path, ...] | None


def run_trial(request: TrialRequest, gives_up: Callable[[], bool]) -> Trial | None:
    """None once `gives_up`. A trial that had to compile the kernel is repeated, since no run will have to."""
    trial = _run_once(request, gives_up)
    return _run_once(request, gives_up) if trial and trial.compiled else trial


def _run_once(request: TrialRequest, gives_up: Callable[[], bool]) -> Trial | None:
    words = [*python_module("estimate.trial"), json.dumps(request.model_dump(), default=str), str(time.time())]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, env=environment, **pipes) as child:
        try:
            while not gives_up():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    said = child.communicate(timeout=POLL_SECONDS)[0]
                    return None if child.returncode and gives_up() else _answer(said, child.returncode)
        finally:
            child.kill()
    return None


def _answer(said: bytes, exit_code: int) -> Trial:
    if exit_code:
        message = f"The probe's process ended with code {exit_code}. A kill often means that memory ran out."
        raise RunError.of(Kind.INTERNAL_ERROR, message, "Estimate on a machine with more memory.")
    answer = json.loads(said.splitlines()[-1])
    if "errors" in answer:
        raise RunError(Diagnostic(**error) for error in answer["errors"])
    return Trial(**answer)


def main(request_json: str, launched_at: str) -> None:
    start_quickly()
    try:
        request = TrialRequest.model_validate(json.loads(request_json))
        case = open_case(request.case_dir, request.overrides, Context(guard=Guard(request.allowed_dirs)))
        answer = vars(
            measure_trial(
                case, request.solver, passes=request.passes, seconds=request.seconds, launched_at=float(launched_at)
            )
        )
    except Exception as error:
        answer = {"errors": [diagnostic_json(fault) for fault in failure(error).errors]}
    print(f"\n{json.dumps(answer)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
