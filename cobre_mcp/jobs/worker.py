"""`python -m cobre_mcp.jobs.worker JOB_FOLDER`: what the executors local, mpi and slurm start, once for each rank.

Batch scripts that wait in a queue name this module, so it must keep its name from release to release.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from cobre_engine.host import STOP_SIGNALS, set_on_signals
from cobre_mcp.framework.startup import start_quickly
from cobre_mcp.jobs.running import requeue

if TYPE_CHECKING:
    from cobre_mcp.jobs.records.folder import Job

ORPHAN_POLL_SECONDS = 0.2


def main(folder: Path) -> int:
    stop = threading.Event()
    set_on_signals(STOP_SIGNALS, stop)
    requeue.listen(stop)
    start_quickly()
    exit_code = _work(folder, stop)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # Python drops its handlers before MPI has ended
    return exit_code


def _work(folder: Path, stop: threading.Event) -> int:
    from cobre_engine import CobreError
    from cobre_mcp.framework.confinement import Guard
    from cobre_mcp.framework.context import Context
    from cobre_mcp.jobs.records import results
    from cobre_mcp.jobs.records.folder import LOG, Job
    from cobre_mcp.jobs.running.runner import run_job

    job = Job.open(folder)
    if results.exists(job):
        _log(f"job {job.id} has already ended")
        return 0
    placement = job.record.placement
    if placement.executor != "slurm":
        _redirect_output(job.folder / LOG)
        threading.Thread(target=_stop_with_supervisor, args=(job, stop), daemon=True).start()
    try:
        workers = None
        if placement.ranks > 1 or placement.executor == "mpi":
            from cobre_engine.parallel import MpiWorkers

            workers = MpiWorkers(placement.threads, expected_ranks=placement.ranks)
    except CobreError as error:
        _log(str(error))
        answer = results.failed(job, error.errors)
        results.store(job, answer)
    else:
        if workers is None or workers.rank == 0:
            _log(f"job {job.id} started on {socket.gethostname()} as process {os.getpid()}")
        answer = run_job(job, Context(stop=stop, guard=Guard(job.record.study.allowed_dirs)), workers=workers)
        for fault in answer.errors:
            _log(f"{fault.kind}: {fault.message}")
        if answer.data:
            _close_sweep(job)
    return int(results.as_envelope(job, answer)["exit_code"])


def _close_sweep(job: "Job") -> None:
    """The last task to end makes the sweep's table, so that whoever asks for it need not."""
    from cobre_engine import CobreError
    from cobre_mcp.jobs.following import status
    from cobre_mcp.jobs.records import results

    if sweep_id := job.record.study.sweep_id:
        with contextlib.suppress(CobreError):
            sweep = job.open(job.folder.with_name(sweep_id))
            if all(map(results.exists, sweep.tasks())):
                status.observe(sweep)


def _redirect_output(log: Path) -> None:
    """A launcher that dies loses what it was to pass on, and gforker cuts off text at its first accent."""
    with contextlib.suppress(OSError), log.open("ab") as file:
        for stream in 1, 2:
            os.dup2(file.fileno(), stream)


def _stop_with_supervisor(job: "Job", stop: threading.Event) -> None:
    """Without it nobody would clean up, so save and stop. A rank that still waits for a dead one gives up."""
    from cobre_mcp.jobs.records import results
    from cobre_mcp.jobs.records.folder import KILL, OWNER_LOCK, RECORD

    if job.record.host != socket.gethostname():
        return
    while job.is_locked(OWNER_LOCK) is not False:
        time.sleep(ORPHAN_POLL_SECONDS)
    _log("the job's supervisor has ended, so the job stops")
    stop.set()
    while job.has(RECORD) and not (results.exists(job) or job.has(KILL)):
        time.sleep(ORPHAN_POLL_SECONDS)
    time.sleep(2)
    os._exit(1)


def _log(line: str) -> None:
    with contextlib.suppress(OSError):
        os.write(2, f"{time.strftime('%F %T')} {line}\n".encode(errors="backslashreplace"))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
