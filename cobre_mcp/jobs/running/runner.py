"""Runs a job's study in this process, alone or as one of its ranks."""

import hashlib
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cobre_engine import Diagnostic, RunSummary
from cobre_engine.planning import Sweep
from cobre_mcp.framework.call import failure
from cobre_mcp.framework.cases import confine_run, naming_own_settings, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Reply
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.records.record import Study, WorkerState
from cobre_mcp.jobs.records.results import Answer
from cobre_mcp.jobs.running.attempt import Attempt
from cobre_mcp.jobs.running.plans import plan_of

if TYPE_CHECKING:
    from cobre_engine import Case
    from cobre_engine.parallel import MpiWorkers

PHASES: dict[str, dict[str, Any]] = {
    "train": {"train": True, "simulate": False},
    "simulate": {"train": False, "simulate": True},
    "run": {"train": None, "simulate": None},
    "sweep": {"train": True, "simulate": True},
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
            outcome = _run(job, context, case, workers, attempt)
        if attempt is None:
            return Reply(None)
        answer = _table(job, outcome) if isinstance(outcome, Sweep) else results.finished(job, outcome)
    except Exception as error:
        fault = failure(error)
        return attempt.end(results.failed(job, fault.errors, fault.warnings)) if attempt else Reply(None)
    return attempt.end(answer)


def _run(
    job: Job, context: Context, case: "Case | None", workers: "MpiWorkers | None", attempt: Attempt | None
) -> RunSummary | Sweep:
    study = job.record.study
    if case is None:
        case = open_case(study.case_dir, study.overrides, context)
        confine_run(case, study.output_dir, context)
    notes: tuple[Diagnostic, ...] = (CASE_CHANGED,) if case_digest_of(case) != study.case_digest else ()
    earlier = attempt.begin(_policy_dirs(study, case)) if attempt else None
    earlier = workers.on_first_rank(lambda: earlier) if workers else earlier
    options: dict[str, Any] = {
        "threads": workers.threads if workers else job.record.placement.threads,
        "solver": study.solver,
        "on_event": attempt.on_event if attempt else None,
        "stop": context.stop,
        "workers": workers,
        "steer": (attempt or Attempt(job, context)).steer,  # every rank must have one, and only the first's is called
    }
    notes += workers.warnings if workers else ()
    with naming_own_settings(case):
        if study.operation == "sweep":
            from cobre_engine.planning import run_variants

            runs: Sweep = run_variants(*plan_of(study, context), **options)
            return runs.model_copy(update={"warnings": [*runs.warnings, *notes]})
        if attempt and earlier:
            attempt.spent_seconds = earlier.training_ms / 1000  # a time limit is the job's, so it does not start anew
        summary = _run_study(study, context, case, earlier, options)
    return replace(summary, warnings=case.with_own_settings(summary.warnings) + notes)


def _run_study(
    study: Study, context: Context, case: "Case", earlier: WorkerState | None, options: dict[str, Any]
) -> RunSummary:
    import cobre_engine

    trained = earlier.trained if earlier else None
    if earlier and not trained and study.operation != "simulate":
        case = open_case(study.case_dir, study.overrides | {"policy.mode": "resume"}, context)
    phases = PHASES["simulate" if trained else study.operation]
    summary: RunSummary = cobre_engine.run_study(
        case, study.output_dir, **phases, policy_dir=study.policy_dir, **options
    )
    return replace(summary, training=summary.training or trained)


def _policy_dirs(study: Study, case: "Case") -> list[Path]:
    if study.operation != "sweep":
        return [study.output_dir / case.config.policy.path]
    from cobre_engine.planning import output_of

    return [output_of(study.output_dir, variant["name"]) / "policy" for variant in study.variants]


def _table(job: Job, runs: Sweep) -> Answer:
    """A task leaves the table to its sweep."""
    from cobre_engine.planning import tabulate

    return results.swept(job, runs if job.record.study.sweep_id else tabulate(runs))


def case_digest_of(case: "Case") -> str:
    """Changes with any input file."""
    return hashlib.sha256(ascii(sorted(case.file_hashes.items())).encode()).hexdigest()
