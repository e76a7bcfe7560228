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

from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.host import peak_memory_mb
from cobre_mcp.framework.call import failure
from cobre_mcp.framework.cases import open_case
from cobre_mcp.framework.confinement import Guard
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import diagnostic_json
from cobre_mcp.jobs.executors.detached import python_module
from cobre_mcp.jobs.records.record import Stored

POLL_SECONDS = 0.1


class Order(Stored):
    case_dir: Path
    overrides: dict[str, Any]
    solver: str
    passes: int
    seconds: float
    allowed_dirs: tuple[Path, ...] | None


class Trial(Stored):
    solver: str
    passes: int
    states: int
    decided_states: int
    lp_rows: int
    lp_columns: int
    batch: int  # passes that one thread solves together
    simulation_batch: int
    start_seconds: float  # to import, load the case, fit and build
    iteration_seconds: tuple[float, ...]
    scenario_seconds: float
    cuts: int
    peak_memory_mb: float
    compiled: bool  # the kernel was compiled during the trial, which no later run does again


def run_trial(order: Order, gives_up: Callable[[], bool]) -> Trial | None:
    trial = _run_once(order, gives_up)
    return _run_once(order, gives_up) if trial and trial.compiled else trial


def _run_once(order: Order, gives_up: Callable[[], bool]) -> Trial | None:
    words = [*python_module("estimate.trial"), json.dumps(order.model_dump(), default=str), str(time.time())]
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
    return Trial.model_validate(answer)


def _measure(order: Order, launched_at: float) -> Trial:
    import cobre_engine.study.run  # noqa: F401 - a real run loads it, and so must the trial
    from cobre_engine.study.probe import probe

    case = open_case(order.case_dir, order.overrides, Context(guard=Guard(order.allowed_dirs)))
    loaded_at = time.time()
    found = probe(case, order.solver, passes=order.passes, seconds=order.seconds)
    measured = {name: getattr(found, name) for name in Trial.model_fields if hasattr(found, name)}
    return Trial(
        **measured,
        passes=order.passes,
        start_seconds=loaded_at - launched_at + found.setup_seconds,
        cuts=sum(iteration.cuts_added for iteration in found.history),
        peak_memory_mb=peak_memory_mb(),
        compiled=os.times().children_user > 1,  # the compiler is the only child
    )


def main(order: str, launched_at: str) -> None:
    try:
        answer = _measure(Order.model_validate(json.loads(order)), float(launched_at)).model_dump()
    except Exception as error:
        answer = {"errors": [diagnostic_json(fault) for fault in failure(error).errors]}
    print(f"\n{json.dumps(answer)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
