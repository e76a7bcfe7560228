"""The first rank's side of a running job: it alone writes the state, the events and the result."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cobre_engine import CobreError, Diagnostic, Event, Started, Terminated, TrainingProgress
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.envelope import Json
from cobre_mcp.jobs.records import event_log, results
from cobre_mcp.jobs.records.folder import CANCEL, JOBS, PASSES, PAUSE, STATE, WORKER_LOCK, Job, writing
from cobre_mcp.jobs.records.record import HEARTBEAT_SECONDS, WorkerState
from cobre_mcp.jobs.records.results import Answer
from cobre_mcp.jobs.running import requeue

if TYPE_CHECKING:
    from cobre_engine.study import Boundary, Orders

CANCEL_POLL_SECONDS = 0.1


class Attempt:
    """One start of a job. A requeued job has several, and one event log across them."""

    def __init__(self, job: Job, context: Context) -> None:
        self._job, self._context = job, context
        self._resources = contextlib.ExitStack()
        self._state: WorkerState | None = None
        self._terminated: Terminated | None = None
        self._iterations = self._training_ms = 0
        self._has_saved: Callable[[], bool] = lambda: False
        self._done = threading.Event()
        self._orders: tuple[bool, list[Json] | None] = False, None  # whether to pause, and the stopping rules
        self.spent_seconds = 0.0  # in training, by the attempts that this one resumes

    def begin(self, policy_dirs: Sequence[Path]) -> WorkerState | None:
        """What earlier attempts did, if they saved a policy to resume from. One from before the job does not count."""
        job, stamp = self._job, requeue.policy_stamp(*policy_dirs)
        self._has_saved = lambda: requeue.policy_stamp(*policy_dirs) != stamp
        earlier = job.state() or (_state_before_restart(job) if requeue.is_restart() else None)
        carried = earlier.model_dump() | {"attempt": earlier.attempt + 1} if earlier else {"policy_at_start": stamp}
        own = {"host": socket.gethostname(), "pid": os.getpid(), "slurm_job_id": requeue.slurm_job_id(), "paused": None}
        self._state = WorkerState.model_validate(carried | own | {"is_held": False})
        with writing(job.folder / WORKER_LOCK):
            self._resources.enter_context(job.lock(WORKER_LOCK))
        job.write(STATE, self._state)
        event_log.end_last_line(job)
        self._look_for_stop()
        self._look_for_orders()
        threading.Thread(target=self._heartbeat_loop, daemon=True).start()
        return self._state if stamp not in (None, self._state.policy_at_start) else None

    def on_event(self, event: Event) -> None:
        if isinstance(event, TrainingProgress):
            self._iterations += 1
            self._training_ms += event.iteration_time_ms
        if isinstance(event, Terminated):
            self._terminated = event  # logged only if no other attempt follows
        elif not (isinstance(event, Started) and event_log.started(self._job)):
            event_log.append(self._job, event)
        self._context.emit(event)

    def steer(self, boundary: "Boundary") -> "Orders":
        """The present orders. The state says what the run has done about them."""
        from cobre_engine.study import Orders

        (paused, rules), state = self._orders, self._state
        if state is None:
            return Orders()
        taken = rules if boundary.is_training and rules is not None else state.stopping_rules
        is_held = boundary.is_paused and paused
        if (is_held, taken) != (state.is_held, state.stopping_rules):
            self._state = state.model_copy(update={"is_held": is_held, "stopping_rules": taken})
            with contextlib.suppress(CobreError):
                if boundary.forward_costs is not None:
                    self._job.write(PASSES, {"stage_costs": boundary.forward_costs.tolist()})
                self._job.write(STATE, self._state)
        return Orders(paused=paused, stopping_rules=tuple(rules) if rules else None, spent_seconds=self.spent_seconds)

    def end(self, answer: Answer) -> Answer:
        self._done.set()
        job = self._job
        with self._resources:
            if answer.errors and job.is_deleted():
                return self._store(results.deleted(job, answer.warnings))
            was_stopped = answer.data and answer.data.job and answer.data.job.state == "cancelled"
            if not (was_stopped and requeue.is_wanted()) or job.has(CANCEL):
                return self._store(answer)
            self._pause(answer)
            if job.record.placement.executor != "slurm":  # submitted by hand: the next attempt makes a job of its own
                self._store(answer)
            if refusal := self._requeue():
                return self._store(results.with_warnings(answer, [refusal]))
            return answer

    def _pause(self, answer: Answer) -> None:
        """A signal does not say whether SLURM will start the job again. Readers ask it, and then settle the result."""
        if self._state is None:
            return
        training = answer.data.training if answer.data else None
        changes = {
            "paused": results.as_envelope(self._job, answer),
            "training_ms": self._state.training_ms + self._training_ms,
            "trained": training if training and training.termination_reason != "shutdown" else None,
        }
        with contextlib.suppress(CobreError):
            self._job.write(STATE, self._state.model_copy(update=changes))

    def _requeue(self) -> Diagnostic | None:
        if not requeue.near_time_limit.is_set():
            return None
        if self._iterations and self._has_saved():
            return requeue.requeue()
        return requeue.not_requeued("This attempt saved no new iteration, so another would get no further.")

    def _store(self, answer: Answer) -> Answer:
        if self._terminated and not results.exists(self._job):
            event_log.append(self._job, self._terminated)
        results.store(self._job, answer)
        return answer

    def _heartbeat_loop(self) -> None:
        last_beat = time.monotonic()
        while not self._done.wait(CANCEL_POLL_SECONDS):
            self._look_for_stop()
            self._look_for_orders()
            if time.monotonic() - last_beat >= HEARTBEAT_SECONDS:
                last_beat = time.monotonic()
                with contextlib.suppress(OSError):
                    os.utime(self._job.folder / STATE)

    def _look_for_stop(self) -> None:
        closing = self._context.closing.is_set()
        if closing and not self._job.has(CANCEL):
            with contextlib.suppress(CobreError):  # the client may kill its server mid-save: then this says why
                self._job.mark(CANCEL)
        if closing or self._job.has(CANCEL) or self._job.is_deleted():
            self._context.stop.set()

    def _look_for_orders(self) -> None:
        with contextlib.suppress(CobreError):
            paused, asked = self._job.has(PAUSE), self._job.new_rules()  # in this order, as rules precede a resume
            self._orders = paused, asked.stopping_rules if asked else None


def _state_before_restart(job: Job) -> WorkerState | None:
    for folder in sorted((job.record.study.output_dir / JOBS).iterdir(), reverse=True):
        with contextlib.suppress(CobreError):
            other = Job.open(folder)
            state = other.state()
            if state and state.slurm_job_id == requeue.slurm_job_id() and other.record.study == job.record.study:
                return state
    return None
