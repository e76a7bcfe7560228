"""Near its time limit a batch job gets USR1. It saves, goes back into the queue, and resumes when it starts again."""

import contextlib
import os
import threading
from pathlib import Path

from cobre_engine import CobreError, Diagnostic
from cobre_engine.host import TIME_LIMIT_SIGNAL, set_on_signals

near_time_limit = threading.Event()


def is_wanted() -> bool:
    """The batch scripts say so."""
    return os.environ.get("COBRE_REQUEUE") == "1" and slurm_job_id() is not None


def slurm_job_id() -> str | None:
    """The plain id of an array's last task would name the whole array."""
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    return f"{array}_{task}" if array and task else os.environ.get("SLURM_JOB_ID")


def is_restart() -> bool:
    """Whether SLURM has started this batch job before."""
    return is_wanted() and os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


def listen(stop: threading.Event) -> None:
    """In a batch job, let USR1 set `stop` and `near_time_limit`."""
    if is_wanted() and threading.current_thread() is threading.main_thread():
        set_on_signals([TIME_LIMIT_SIGNAL], near_time_limit, stop)


def requeue() -> Diagnostic | None:
    """A warning, if SLURM would not."""
    from cobre_mcp.jobs import scheduler

    try:
        scheduler.command(["scontrol", "requeue", str(slurm_job_id())], None, timeout_seconds=30)
    except CobreError as error:
        return not_requeued(error.errors[0].message)
    return None


def not_requeued(why: str) -> Diagnostic:
    message = f"The job stopped near its time limit, and was not requeued. {why}"
    return Diagnostic("NotRequeued", message, "Submit it again with a longer time limit.")


def policy_stamp(*policy_dirs: Path) -> str | None:
    """Changes with every save."""
    stamps = []
    for folder in policy_dirs:
        with contextlib.suppress(OSError):
            found = (folder / "metadata.json").stat()
            stamps.append(f"{found.st_mtime_ns}:{found.st_ino}:{found.st_size}")
    return ",".join(stamps) or None
