"""How a job's end is told and stored."""

import contextlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from cobre_engine import CobreError, Diagnostic, Kind, RunSummary, Terminated, analysis
from cobre_engine.planning import Sweep
from cobre_mcp.framework.definition import Reply
from cobre_mcp.framework.envelope import Json, envelope
from cobre_mcp.framework.progress import COMPILING
from cobre_mcp.jobs.records import event_log, index
from cobre_mcp.jobs.records.answers import JobInfo, State, StudyData
from cobre_mcp.jobs.records.folder import CANCEL, LOG, RESULT, Job, damaged, write_json

Answer: TypeAlias = Reply[StudyData]


def describe(job: Job, state: State, detail: str | None = None) -> JobInfo:
    """The `job` of an answer."""
    record, worker, submission = job.record, job.state(), job.submission()
    scheduled = submission or worker
    return JobInfo(
        id=job.id,
        executor=record.placement.executor,
        state=state,
        progress=event_log.latest(job, type="progress"),
        executor_reason=record.placement.reason,
        operation=record.study.operation,
        case_directory=record.study.case_dir,
        directory=job.folder,
        created_at=record.created_at,
        ranks=record.placement.ranks,
        pid=worker.pid if worker else None,
        host=worker.host if worker else None,
        slurm_job_id=scheduled.slurm_job_id if scheduled else None,
        restarts=worker.attempt - 1 if worker else 0,
        paused=bool(worker and worker.is_held and state == "running"),
        stopping_rules=worker.stopping_rules if worker else None,
        detail=detail,
    )


def unfinished(job: Job, state: State, waits_for: str = "", warnings: Sequence[Diagnostic] = ()) -> Answer:
    """The answer for a job that is queued or running."""
    detail = f"{waits_for} Follow it with job_status and wait_seconds=45, or `cobre watch {job.id}`.".strip()
    info = describe(job, state, detail)
    if info.paused:
        info.detail = f"It is paused. Resume it with job_control, or `cobre control {job.id} --action resume`."
    elif info.progress is None and (event_log.started(job) or {}).get("compiling"):
        info.detail = f"{COMPILING} {detail}"
    return Reply(StudyData(output_directory=job.record.study.output_dir, status="running", job=info), warnings)


def finished(job: Job, summary: RunSummary) -> Answer:
    """The answer for a study that returned, whole or stopped."""
    completed = summary.status == "completed"
    data = StudyData(
        output_directory=summary.output_directory,
        status=summary.status,
        training=summary.training,
        simulation=summary.simulation,
        currency=summary.currency,
        job=describe(job, "completed" if completed else "cancelled"),
    )
    warnings = list(summary.warnings)
    if completed and job.record.study.operation == "run":
        with contextlib.suppress(Exception):  # the run stands, and `report` will say what is amiss
            report = analysis.report(summary.output_directory)
            data.convergence, data.findings = report.convergence if summary.training else None, report.findings
            known = {warning.kind for warning in warnings}
            warnings[:0] = [warning for warning in report.warnings if warning.kind not in known]
    if summary.training and not data.convergence:
        data.convergence = analysis.convergence_of(summary.output_directory)
    return Reply(data, warnings, [] if completed else [_interruption(job, summary)])


def swept(job: Job, sweep: Sweep) -> Answer:
    """The answer for a sweep that returned, whole, stopped or with variants that failed."""
    errors = list(sweep.errors)
    if was_stopped := any(row.status in ("partial", "not_started") for row in sweep.variants):
        message, remedy = "The sweep was stopped, and what it had done is saved.", "Make the same call again to resume."
        errors.append(Diagnostic(Kind.INTERRUPTED, message, remedy, {"job_id": job.id}))
    data = StudyData(
        output_directory=sweep.output_directory,
        status=sweep.status,
        currency=sweep.currency,
        findings=sweep.findings,
        variants=sweep.variants,
        job=describe(job, "cancelled" if was_stopped else "failed" if errors else "completed"),
    )
    return Reply(data, sweep.warnings, errors)


def failed(job: Job, errors: Sequence[Diagnostic], warnings: Sequence[Diagnostic] = ()) -> Answer:
    """The answer for a job that ended with these errors."""
    info = describe(job, "cancelled" if errors[0].kind == Kind.INTERRUPTED else "failed")
    data = StudyData(output_directory=job.record.study.output_dir, status="partial", job=info)
    return with_log(job, Reply(data, warnings, errors))


def with_warnings(answer: Answer, warnings: Sequence[Diagnostic]) -> Answer:
    return replace(answer, warnings=[*answer.warnings, *warnings])


def with_log(job: Job, answer: Answer) -> Answer:
    """Add the log's last lines to a failure."""
    if not (answer.errors and answer.data and answer.data.job and (lines := job.log_tail())):
        return answer
    answer.data.job.log_tail = lines
    first, *others = answer.errors
    context = {**first.context, "log": str(job.folder / LOG), "log_tail": lines}
    return replace(answer, errors=[replace(first, context=context), *others])


RESUME = 'Continue from the saved policy with the override policy.mode = "resume".'


def _interruption(job: Job, summary: RunSummary) -> Diagnostic:
    training = summary.training
    if job.record.study.operation == "simulate" or (summary.simulation and not training):
        message, remedy = "The simulation was stopped. The policy is as it was.", "Simulate again."
    elif not training or not training.iterations:
        message, remedy = "The run was stopped before it finished an iteration, and saved nothing.", "Start it again."
    elif training.termination_reason == "shutdown":
        message = f"Training was stopped after iteration {training.iterations}, and its policy is saved."
        remedy = f"{RESUME} It can also be simulated as it is."
    else:
        message, remedy = "The run was stopped after training, and its policy is saved.", "Simulate the policy."
    return Diagnostic(Kind.INTERRUPTED, message, remedy, {"job_id": job.id})


def as_envelope(job: Job, answer: Answer) -> Json:
    return envelope(job.record.study.operation, answer.data, answer.errors, answer.warnings)


def from_envelope(stored: Any) -> Answer:
    """Raises ValueError, TypeError or KeyError for anything else."""
    errors, warnings = ([_diagnostic(item) for item in stored[key]] for key in ("errors", "warnings"))
    return Reply(None if stored["data"] is None else StudyData.model_validate(stored["data"]), warnings, errors)


def _diagnostic(item: Any) -> Diagnostic:
    kind, message, suggestion = str(item["kind"]), str(item["message"]), item.get("suggestion")
    return Diagnostic(kind, message, suggestion and str(suggestion), dict(item.get("context") or {}))


def restore(job: Job, stored: Any, name: str = RESULT) -> Answer:
    """The answer in a stored envelope, from the job's file `name`."""
    try:
        answer = from_envelope(stored)
    except (ValueError, TypeError, KeyError):
        raise damaged(job.folder / name) from None
    if answer.data is None or answer.data.job is None or not answer.data.job.has_ended:
        raise damaged(job.folder / name)
    return answer


def store(job: Job, answer: Answer, closing: Terminated | None = None) -> None:
    """The first result stands. When the output's disk is full, it goes beside the index."""
    stored = as_envelope(job, answer)
    try:
        if job.write(RESULT, stored, replace=False):
            event_log.end_last_line(job)
            if closing := closing or missing_terminated(job, answer):
                event_log.append(job, closing)
            event_log.append(job, {"type": "result", **stored})
    except CobreError:
        with contextlib.suppress(OSError):
            write_json(_fallback_result(job), stored, replace=False)


def load(job: Job) -> Answer | None:
    """The stored result, or None while there is none."""
    stored = job.read(RESULT)
    if stored is None:
        with contextlib.suppress(OSError, ValueError):
            stored = json.loads(_fallback_result(job).read_bytes())
    return None if stored is None else restore(job, stored)


def exists(job: Job) -> bool:
    """Whether the job has a stored result."""
    return job.has(RESULT) or _fallback_result(job).exists()


def _fallback_result(job: Job) -> Path:
    return index.directory() / f"{job.id}.result"


def missing_terminated(job: Job, answer: Answer) -> Terminated | None:
    """The `terminated` event that a killed worker owes to its `started`."""
    if not event_log.started(job) or event_log.latest(job, type="terminated"):
        return None
    last = event_log.latest(job, phase="training") or {}
    return Terminated(
        reason="shutdown" if any(error.kind == Kind.INTERRUPTED for error in answer.errors) else "error",
        iterations=last.get("iteration", 0),
        final_lb=last.get("lower_bound"),
        final_ub=last.get("upper_bound"),
        total_time_ms=last.get("wall_time_ms", 0),
        total_cuts=last.get("total_cuts", 0),
    )


def deleted(job: Job, warnings: Sequence[Diagnostic] = ()) -> Answer:
    """It promises nothing of the policy, since the deletion may still be under way."""
    output = job.record.study.output_dir
    if job.folder.parent.exists():
        message = f"The job's folder {job.folder} was deleted, which stopped the run."
    else:
        message = f"The output folder {output}, or its folder of jobs, was deleted or moved, which stopped the run."
    remedy = "Start it again. What the run had saved is kept only if the rest of the output folder is."
    return failed(job, [Diagnostic(Kind.INTERRUPTED, message, remedy, {"job_id": job.id})], warnings)


def ended_without_result(job: Job, kind: Kind, cause: str) -> Answer:
    """For a job whose processes ended without a word."""
    if job.is_deleted():
        return deleted(job)
    kind = Kind.INTERRUPTED if job.has(CANCEL) else kind
    checkpoints = f"If it had saved a checkpoint, that is whole. {RESUME}"
    if job.record.study.operation == "sweep":
        checkpoints = "Make the same call again to resume."
    remedy = checkpoints if job.state() else "It had not started, and changed nothing. Start it again."
    if kind != Kind.INTERRUPTED:
        remedy = f"See the log's last lines; a kill often means that memory ran out. {remedy}"
    return failed(job, [Diagnostic(kind, cause, remedy, {"job_id": job.id})])
