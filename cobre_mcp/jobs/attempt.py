"""The first rank's side of a running job: it alone writes the state, the events and the result."""

import contextlib
import os
import socket
import threading
import time
from dataclasses import replace
from pathlib import Path

from cobre_engine.errors import CobreError
from cobre_engine.events import Event, Started, Terminated, TrainingProgress
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs import event_log, locks, requeue, results
from cobre_mcp.jobs.folder import CANCEL, JOBS, RECORD, STATE, WORKER_LOCK, Job, writable
from cobre_mcp.jobs.record import WorkerState
from cobre_mcp.jobs.results import Answer
from cobre_mcp.jobs.status import HEARTBEAT_SECONDS

CANCEL_POLL_SECONDS = 0.1


class Attempt:
    """One start of a job. A requeued job has several, and one event log across them."""

    def __init__(self, job: Job, context: Context) -> None:
        self._job, self._context = job, context
        self._resources = contextlib.ExitStack()
        self._state: WorkerState | None = None
        self._terminated: Terminated | None = None
        self._has_trained = False
        self._done = threading.Event()

    def begin(self, policy_dir: Path) -> bool:
        """Whether an earlier attempt saved a policy to resume from. One from before the job does not count."""
        job, stamp = self._job, requeue.policy_stamp(policy_dir)
        earlier = job.state() or (_state_before_restart(job) if requeue.is_restart() else None)
        self._state = WorkerState(
            host=socket.gethostname(),
            pid=os.getpid(),
            attempt=earlier.attempt + 1 if earlier else 1,
            slurm_job_id=requeue.slurm_job_id(),
            policy_at_start=earlier.policy_at_start if earlier else stamp,
        )
        with writable(job.folder / WORKER_LOCK):
            self._resources.enter_context(locks.hold(job.folder / WORKER_LOCK))
        job.write(STATE, self._state)
        event_log.mend(job)
        self._look_for_stop()
        threading.Thread(target=self._keep_watch, daemon=True).start()
        return stamp is not None and stamp != self._state.policy_at_start

    def on_event(self, event: Event) -> None:
        self._has_trained |= isinstance(event, TrainingProgress)
        if isinstance(event, Terminated):
            self._terminated = event  # logged only if no other attempt follows
        elif not (isinstance(event, Started) and event_log.started(self._job)):
            event_log.append(self._job, event)
        self._context.emit(event)

    def end(self, answer: Answer) -> Answer:
        self._done.set()
        job = self._job
        with self._resources:
            was_stopped = answer.data and answer.data.job and answer.data.job.state == "cancelled"
            if not (was_stopped and requeue.is_wanted()) or job.has(CANCEL):
                return self._store(answer)
            if job.record.placement.executor == "slurm":
                self._pause(answer)
            else:  # submitted by hand: the next attempt makes a job of its own
                self._store(answer)
            if requeue.time_is_short.is_set() and (refusal := requeue.requeue() if self._has_trained else _NO_PROGRESS):
                return self._store(replace(answer, warnings=[*answer.warnings, refusal]))
            return answer

    def _pause(self, answer: Answer) -> None:
        """A signal does not say whether SLURM will start the job again. Readers ask it, and then settle the result."""
        if self._state:
            with contextlib.suppress(CobreError):
                paused = results.as_envelope(self._job, answer)
                self._job.write(STATE, self._state.model_copy(update={"paused": paused}))

    def _store(self, answer: Answer) -> Answer:
        if self._terminated and not results.exists(self._job):
            event_log.append(self._job, self._terminated)
        results.store(self._job, answer)
        return answer

    def _keep_watch(self) -> None:
        last_beat = time.monotonic()
        while not self._done.wait(CANCEL_POLL_SECONDS):
            self._look_for_stop()
            if time.monotonic() - last_beat >= HEARTBEAT_SECONDS:
                last_beat = time.monotonic()
                with contextlib.suppress(OSError):
                    os.utime(self._job.folder / STATE)

    def _look_for_stop(self) -> None:
        if self._job.has(CANCEL) or self._context.closing.is_set() or _is_deleted(self._job):
            self._context.stop.set()


_NO_PROGRESS = requeue.not_requeued("This attempt trained no iteration, so another would get no further.")


def _is_deleted(job: Job) -> bool:
    """Nobody could follow or cancel such a job. Any other error may be a network file system's hiccup."""
    try:
        (job.folder / RECORD).stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


def _state_before_restart(job: Job) -> WorkerState | None:
    for folder in sorted((job.record.study.output_dir / JOBS).iterdir(), reverse=True):
        with contextlib.suppress(CobreError):
            other = Job.open(folder)
            state = other.state()
            if state and state.slurm_job_id == requeue.slurm_job_id() and other.record.study == job.record.study:
                return state
    return None
