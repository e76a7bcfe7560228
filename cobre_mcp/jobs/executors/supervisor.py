"""`python -m cobre_mcp.jobs.executors.supervisor JOB_FOLDER COMMAND...`: the parent of a detached job on this machine.

It holds the job's lock, which it inherits. When the command ends it leaves no process behind, and says how the
command ended if the worker could not.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from cobre_engine import CobreError, Kind
from cobre_engine.host import STOP_SIGNALS, kill_group, leave_parent, start_group
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.folder import CANCEL, KILL, Job

POLL_SECONDS = 0.1
EXIT_GRACE_SECONDS = 5.0


def main(folder: Path, command: list[str]) -> None:
    job = Job.open(folder)
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: _cancel(job))
    leave_parent()
    cause = _run(job, command)
    if not results.exists(job):
        kind = Kind.MPI_ERROR if job.record.placement.executor == "mpi" else Kind.INTERNAL_ERROR
        results.store(job, results.ended_without_result(job, kind, cause))


def _cancel(job: Job) -> None:
    with contextlib.suppress(CobreError):
        job.mark(CANCEL)


def _run(job: Job, command: list[str]) -> str:
    name = Path(command[0]).name if job.record.placement.executor == "mpi" else "The worker"
    try:
        process = start_group(command)
    except OSError as error:
        return f"{name} could not be started: {error.strerror}."
    _wait(job, process)
    kill_group(process)
    code = process.wait()
    if code < 0:
        return f"{name} was killed by signal {-code} ({signal.strsignal(-code)})."
    ranks = (
        " A rank was killed or crashed, or the ranks never started." if job.record.placement.executor == "mpi" else ""
    )
    return f"{name} ended with exit code {code} and no result.{ranks}"


def _wait(job: Job, process: subprocess.Popen[bytes]) -> None:
    deadline = float("inf")
    while process.poll() is None and time.monotonic() < deadline and not job.has(KILL):
        if results.exists(job):
            deadline = min(deadline, time.monotonic() + EXIT_GRACE_SECONDS)
        time.sleep(POLL_SECONDS)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
    os._exit(0)  # readers wait for the lock, which goes with the process
