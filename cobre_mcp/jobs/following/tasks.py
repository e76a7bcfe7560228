"""A sweep on SLURM: a job with no process of its own, whose variants are the tasks of job arrays."""

from collections.abc import Sequence

from cobre_engine import Kind, Terminated
from cobre_mcp.framework.call import failure
from cobre_mcp.jobs.records import event_log, results
from cobre_mcp.jobs.records.answers import JobInfo, State
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.records.results import Answer


def unfinished(job: Job, answers: Sequence[Answer]) -> Answer | None:
    """The sweep's answer from those of its tasks, or None when they have all ended."""
    infos = _infos(answers)
    if not (left := [info for info in infos if not info.has_ended]):
        return None
    running = [info for info in left if info.state == "running"]
    state: State = "running" if running or len(left) < len(infos) else "queued"
    counts = f"Of {len(infos)} variants, {len(infos) - len(left)} have ended and {len(running)} are running."
    notes = {one.kind: one for answer in answers for one in answer.warnings if one.kind == "SchedulerUnreachable"}
    answer = results.unfinished(job, state, counts, list(notes.values()))
    if answer.data and (info := answer.data.job):
        first = (running or left)[0]
        info.progress, info.slurm_job_id = first.progress, first.slurm_job_id
        info.paused = bool(running) and all(task.paused for task in running)
        is_shared = all(task.stopping_rules == first.stopping_rules for task in running)
        info.stopping_rules = first.stopping_rules if is_shared else None
    return answer


def gathered(job: Job, tasks: Sequence[Job], answers: Sequence[Answer]) -> tuple[Answer, Terminated | None]:
    """The sweep's table, and its closing event."""
    from cobre_engine.planning import Sweep, VariantResult, about, tabulate

    runs = Sweep(output_directory=job.record.study.output_dir, status="completed", variants=[])
    for task, answer in zip(tasks, answers, strict=True):
        name = task.record.study.variants[0]["name"]
        errors = [error for error in answer.errors if error.kind != Kind.INTERRUPTED]
        unrun = VariantResult(name=name, status="failed" if errors else "not_started")
        runs.variants += (answer.data and answer.data.variants) or [unrun]
        runs.errors += [error if "variant" in error.context else about(name, error) for error in errors]
        runs.warnings += [warning for warning in answer.warnings if warning not in runs.warnings]
        runs.status = "partial" if answer.errors else runs.status
    try:
        answer = results.swept(job, tabulate(runs))
    except Exception as error:
        answer = results.failed(job, failure(error).errors)
    if answer.data and (info := answer.data.job):
        infos = _infos(answers)
        last = next((task for task in reversed(infos) if task.progress), infos[0])
        info.slurm_job_id, info.progress, info.stopping_rules = (
            infos[0].slurm_job_id,
            last.progress,
            last.stopping_rules,
        )
    ends = [end for task in tasks if (end := event_log.latest(task, type="terminated"))]
    closing = Terminated(
        reason="error" if runs.errors else "shutdown" if answer.errors else "completed",
        iterations=sum(end["iterations"] for end in ends),
        final_lb=None,
        final_ub=None,
        total_time_ms=sum(end["total_time_ms"] for end in ends),
        total_cuts=sum(end["total_cuts"] for end in ends),
    )
    return answer, closing if ends else None


def _infos(answers: Sequence[Answer]) -> list[JobInfo]:
    return [answer.data.job for answer in answers if answer.data and answer.data.job]
