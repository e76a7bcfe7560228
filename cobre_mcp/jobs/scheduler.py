"""SLURM's commands. They run without a shell, and never touch the server's standard streams."""

import os
import re
import subprocess
import time
from collections.abc import Mapping
from typing import NamedTuple

from cobre_engine import CobreError, Kind, RunError
from cobre_engine.parallel import is_launch_variable
from cobre_mcp.framework.context import seconds_left
from cobre_mcp.jobs.records import index
from cobre_mcp.jobs.records.folder import CANCEL, KILL, STATE, Job
from cobre_mcp.jobs.records.record import Submission

QUERY_TIMEOUT_SECONDS = 22.0  # SLURM gives up after its MessageTimeout, 10 s by default, and may try a backup
# The first and the longest pause between questions, however many follow a job. It doubles while nothing changes.
PAUSE_SECONDS = 2.0, 30.0
OUTAGE_PAUSE_SECONDS = 10.0, 120.0  # likewise, for a controller that does not answer
FORGOTTEN, UNREACHABLE = "FORGOTTEN", "UNREACHABLE"
WAITING = {"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"}
ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT", FORGOTTEN),
}
# SLURM's commands read these as options and filters, and a job that we submit would inherit them from ours.
_PREFIXES = ("SLURM_", "SLURMD_", "SBATCH_", "SRUN_", "SALLOC_", "SQUEUE_", "SCANCEL_", "SCONTROL_", "COBRE_REQUEUE")
_ACCESS = ("SLURM_CONF", "SLURM_JWT", "SLURM_SACK_")  # these say how to reach the controller
_ANSWER_LOST = re.compile(r"timed out|zero bytes|connection reset|unexpected message|(send|receive) failure", re.I)


class Unanswered(RunError):
    """The controller may have acted on the request, though no answer came."""


class QueueState(NamedTuple):
    state: str  # one of SLURM's, FORGOTTEN or UNREACHABLE
    reason: str = ""
    slurm_job_id: str | None = None


class _Cached(NamedTuple):
    queue_state: QueueState
    at: float
    pause_seconds: float
    stamp: object = None  # of the job's folder at the time


_cached: dict[str, _Cached] = {}  # by job
_outages: dict[tuple[str | None, str | None], _Cached] = {}  # by configuration and cluster
_cancelled_at: dict[str, float] = {}


def command(
    words: list[str],
    conf: str | None,
    timeout_seconds: float = QUERY_TIMEOUT_SECONDS,
    variables: Mapping[str, str] | None = None,
) -> str:
    """Its output. `conf` is the path of slurm.conf."""
    environment = {name: value for name, value in os.environ.items() if _is_passed_on(name)}
    timeout_seconds = max(1.0, min(timeout_seconds, seconds_left()))
    try:
        done = subprocess.run(
            words,
            env={**environment, **(variables or {}), **({"SLURM_CONF": conf} if conf else {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout_seconds,
        )
    except OSError as error:
        remedy = "Run cobre where SLURM's commands are on the PATH, such as a login node, or use the executor local."
        raise RunError.of(Kind.SCHEDULER_ERROR, f"{words[0]} could not be run: {error.strerror}.", remedy) from None
    except subprocess.TimeoutExpired:
        raise unanswered(f"{words[0]} did not answer within {timeout_seconds:.0f} s.") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[-2000:]
        if done.returncode < 0 or _ANSWER_LOST.search(said):
            raise unanswered(f"{words[0]} got no answer: {said or 'it was killed'}")
        remedy = "Correct the call's resources or the site's [slurm] settings, as that message says."
        raise RunError.of(Kind.SCHEDULER_ERROR, f"{words[0]} refused: {said}", remedy, exit_status=done.returncode)
    return done.stdout.decode(errors="replace")


def unanswered(message: str) -> Unanswered:
    return Unanswered.of(Kind.SCHEDULER_ERROR, message, "Check the cluster with `sinfo`, and try again.")


def _is_passed_on(name: str) -> bool:
    return name.startswith(_ACCESS) or not (name.startswith(_PREFIXES) or is_launch_variable(name))


def queue_state(job: Job, submission: Submission) -> QueueState:
    """What squeue says of the job. Answers are kept a while, to spare the controller."""
    controller, now = (_conf(job), submission.cluster), time.monotonic()
    outage, last, stamp = _outages.get(controller), _cached.get(job.id), _folder_stamp(job)
    if outage and now < outage.at + outage.pause_seconds:
        return outage.queue_state
    if last:
        pause = last.pause_seconds if last.stamp == stamp else PAUSE_SECONDS[0]
        if now < last.at + pause or seconds_left() < QUERY_TIMEOUT_SECONDS / 2:
            return last.queue_state
    found = _ask(job, submission)
    if found.state == UNREACHABLE:
        _outages[controller] = _Cached(found, time.monotonic(), _longer(outage, OUTAGE_PAUSE_SECONDS))
    else:
        _outages.pop(controller, None)
        same = last if last and (last.queue_state.state, last.stamp) == (found.state, stamp) else None
        _cached[job.id] = _Cached(found, time.monotonic(), _longer(same, PAUSE_SECONDS), stamp)
    return found


def _longer(last: _Cached | None, limits: tuple[float, float]) -> float:
    return min(2 * last.pause_seconds, limits[1]) if last else limits[0]


def _folder_stamp(job: Job) -> object:
    """When one of these changes, SLURM has news too."""
    try:
        heartbeat = (job.folder / STATE).stat().st_mtime_ns
    except OSError:
        heartbeat = None
    return heartbeat, job.has(CANCEL), job.has(KILL)


def _ask(job: Job, submission: Submission) -> QueueState:
    squeue = ["squeue", "--noheader", f"--name={submission.name}", "--states=all"]
    try:
        slurm_job_id = submission.slurm_job_id
        if slurm_job_id is None:
            listed = re.search(r"^\s*(\d+)", _on_its_cluster(job, submission, [*squeue, "--format=%i"]), re.MULTILINE)
            if listed is None:
                return QueueState(FORGOTTEN)
            slurm_job_id = listed[1] if submission.task is None else f"{listed[1]}_{submission.task}"
        said = _on_its_cluster(job, submission, [*squeue, "--format=%T|%r", f"--jobs={slurm_job_id}"])
    except CobreError as error:
        said = error.errors[0].message
        return QueueState(FORGOTTEN) if "Invalid job id" in said else QueueState(UNREACHABLE, said)
    line = next((line for line in said.splitlines() if "|" in line), "")  # a line "CLUSTER: name" may come first
    state, _, reason = line.strip().partition("|")
    return QueueState(state or FORGOTTEN, "" if reason == "None" else reason, slurm_job_id)


def scancel(job: Job, submission: Submission, slurm_job_id: str) -> None:
    """With a name, scancel takes all the waiting tasks of an array. So for a task, squeue must vouch for the id."""
    is_task = "_" in slurm_job_id
    if is_task and queue_state(job, submission).state == UNREACHABLE:
        return
    if time.monotonic() >= _cancelled_at.get(job.id, float("-inf")) + PAUSE_SECONDS[0]:
        _on_its_cluster(job, submission, ["scancel", *[f"--name={submission.name}"] * (not is_task), slurm_job_id])
        _cancelled_at[job.id] = time.monotonic()
        _cached.pop(job.id, None)


def _on_its_cluster(job: Job, submission: Submission, words: list[str]) -> str:
    """`--clusters` needs the accounting database. Without that, the local cluster can still be asked."""
    conf = _conf(job)
    if submission.cluster is None:
        return command(words, conf)
    try:
        return command([words[0], f"--clusters={submission.cluster}", *words[1:]], conf)
    except RunError as error:
        if not re.search("database|--cluster", error.errors[0].message):
            raise
        local = re.search(r"^ClusterName\s*=\s*(\S+)", command(["scontrol", "show", "config"], conf), re.MULTILINE)
        if not local or local[1] != submission.cluster:
            raise
    return command(words, conf)


def _conf(job: Job) -> str | None:
    """As at submission: a client may start a later server with a bare environment."""
    return index.entry(job.id).get("slurm_conf")
