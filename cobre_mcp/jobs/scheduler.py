"""SLURM's commands. They run without a shell, and never touch the server's standard streams."""

import os
import subprocess
import time
from typing import NamedTuple

from cobre_engine.errors import CobreError, Kind, RunError
from cobre_mcp.jobs import index
from cobre_mcp.jobs.folder import Job
from cobre_mcp.jobs.record import Submission

QUERY_TIMEOUT_SECONDS = 3.0
FRESH_SECONDS = 2.0  # however many follow a job, the controller is asked no more often
SILENCE_SECONDS = 10.0  # and one that did not answer is left alone for longer
FORGOTTEN, UNREACHABLE = "FORGOTTEN", "UNREACHABLE"
WAITING = {"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"}
ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT", FORGOTTEN),
}


class Standing(NamedTuple):
    state: str  # one of SLURM's, FORGOTTEN or UNREACHABLE
    reason: str = ""


_answers: dict[tuple[str | None, Submission | None], tuple[float, Standing]] = {}


def command(words: list[str], conf: str | None, timeout_seconds: float = QUERY_TIMEOUT_SECONDS) -> str:
    # These variables are filters, which would hide a live job.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            words,
            env=environment | ({"SLURM_CONF": conf} if conf else {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout_seconds,
        )
    except OSError as error:
        remedy = "Run cobre where SLURM's commands are on the PATH, such as a login node, or use the executor local."
        raise RunError.of(Kind.SCHEDULER_ERROR, f"{words[0]} could not be run: {error.strerror}.", remedy) from None
    except subprocess.TimeoutExpired:
        message = f"{words[0]} did not answer within {timeout_seconds:.0f} s."
        raise RunError.of(Kind.SCHEDULER_ERROR, message, "Check the cluster with `sinfo`, and try again.") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[-2000:]
        remedy = "Correct the call's resources or the site's [slurm] settings, as that message says."
        raise RunError.of(Kind.SCHEDULER_ERROR, f"{words[0]} refused: {said}", remedy, exit_status=done.returncode)
    return done.stdout.decode(errors="replace")


def standing(job: Job, submission: Submission) -> Standing:
    conf = _conf(job)
    for key in (conf, None), (conf, submission):
        if key in _answers and time.monotonic() < _answers[key][0]:
            return _answers[key][1]
    answer = _ask(submission, conf)
    if answer.state == UNREACHABLE:
        _answers[conf, None] = time.monotonic() + SILENCE_SECONDS, answer
    else:
        _answers[conf, submission] = time.monotonic() + FRESH_SECONDS, answer
    return answer


def _ask(submission: Submission, conf: str | None) -> Standing:
    selection = [f"--jobs={submission.slurm_job_id}", f"--name={submission.name}", "--states=all"]
    try:
        line = command(["squeue", "--noheader", "--format=%T|%r", *selection], conf).strip()
    except CobreError as error:
        said = error.errors[0].message
        return Standing(FORGOTTEN) if "Invalid job id" in said else Standing(UNREACHABLE, said)
    state, _, reason = line.partition("\n")[0].partition("|")
    return Standing(state or FORGOTTEN, "" if reason == "None" else reason)


def scancel(job: Job, submission: Submission) -> None:
    command(["scancel", f"--name={submission.name}", submission.slurm_job_id], _conf(job))
    _answers.pop((_conf(job), submission), None)


def _conf(job: Job) -> str | None:
    """As at submission: a client may start a later server with a bare environment."""
    return index.entry(job.id).get("slurm_conf")
