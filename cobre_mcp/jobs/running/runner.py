"""Runs a job's study in this process, alone or as one of its ranks."""

import hashlib
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cobre_engine import Diagnostic, RunSummary
from cobre_mcp.framework.call import failure
from cobre_mcp.framework.cases import confine_run, naming_own_settings, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Reply
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.records.record import WorkerState
from cobre_mcp.jobs.records.results import Answer
from cobre_mcp.jobs.running.attempt import Attempt

if TYPE_CHECKING:
    from cobre_engine import Case
    from cobre_engine.parallel import MpiWorkers

PHASES: dict[str, dict[str, Any]] = {
    "train": {"train": True, "simulate": False},
    "simulate": {"train": False, "simulate": True},
    "run": {"train": None, "simulate": None},
}
CASE_CHANGED = Diagnostic(
    "CaseChanged",
    "The case's files changed between the job's submission and its start. It ran the new ones.",
    "Put a variant in a folder of its own while a job waits.",
)


def run_job(job: Job, context: Context, case: "Case | None" = None, workers: "MpiWorkers | None" = None) -> Answer:
    """Every outcome is an answer. Ranks after the first answer with nothing, so that the job has one voice."""
    attempt = Attempt(job, context) if workers is None or workers.rank == 0 else None
    try:
        with workers or nullcontext():
            summary = _run_study(job, context, case, workers, attempt)
    except Exception as error:
        fault = failure(error)
        return attempt.end(results.failed(job, fault.errors, fault.warnings)) if attempt else Reply(None)
    return attempt.end(results.finished(job, summary)) if attempt else Reply(None)


def _run_study(
    job: Job, context: Context, case: "Case | None", workers: "MpiWorkers | None", attempt: Attempt | None
) -> RunSummary:
    import cobre_engine

    study = job.record.study
    if case is None:
        case = open_case(study.case_dir, study.overrides, context)
        confine_run(case, study.output_dir, context)
    notes = (CASE_CHANGED,) if case_digest_of(case) != study.case_digest else ()
    earlier = attempt.begin(study.output_dir / case.config.policy.path) if attempt else None
    earlier = workers.on_first_rank(lambda: earlier) if workers else earlier
    trained = earlier.trained if earlier else None
    if earlier and not trained and study.operation != "simulate":
        case = open_case(study.case_dir, study.overrides | _resumption(case, earlier), context)
    with naming_own_settings(case):
        summary: RunSummary = cobre_engine.run_study(
            case,
            study.output_dir,
            **PHASES["simulate" if trained else study.operation],
            policy_dir=study.policy_dir,
            threads=workers.threads if workers else job.record.placement.threads,
            solver=study.solver,
            on_event=attempt.on_event if attempt else None,
            stop=context.stop,
            workers=workers,
        )
    warnings = case.with_own_settings(summary.warnings) + notes + (workers.warnings if workers else ())
    return replace(summary, training=summary.training or trained, warnings=warnings)


def _resumption(case: "Case", earlier: WorkerState) -> dict[str, Any]:
    """The overrides of a later attempt. A time limit is the job's, so it does not start anew."""
    rules = [rule.model_dump() for rule in case.config.training.stopping_rules]
    limits = [rule for rule in rules if rule["type"] == "time_limit"]
    for rule in limits:
        rule["seconds"] = max(1e-3, rule["seconds"] - earlier.training_ms / 1000)
    return {"policy.mode": "resume"} | ({"training.stopping_rules": rules} if limits else {})


def case_digest_of(case: "Case") -> str:
    """Changes with any input file."""
    return hashlib.sha256(ascii(sorted(case.file_hashes.items())).encode()).hexdigest()
