"""What train, simulate, run and sweep do: check the case, place the job, start it and wait."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cobre_engine import CobreError, Diagnostic, Kind, refusal
from cobre_engine.estimate import Workload
from cobre_engine.parallel import launch
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Reply
from cobre_mcp.jobs.following import status
from cobre_mcp.jobs.following.follow import ask_to_stop, follow, has_ended
from cobre_mcp.jobs.records.folder import RESULT, Job
from cobre_mcp.jobs.records.record import Placement, Study
from cobre_mcp.jobs.records.results import Answer, with_warnings
from cobre_mcp.jobs.running import requeue
from cobre_mcp.jobs.running.runner import PHASES, run_job
from cobre_mcp.jobs.settings import Site, load_site
from cobre_mcp.jobs.submitting import creation, sweeps
from cobre_mcp.jobs.submitting.call import Call
from cobre_mcp.jobs.submitting.launched import run_as_rank
from cobre_mcp.jobs.submitting.options import LONGEST_WAIT_SECONDS
from cobre_mcp.jobs.submitting.placement import place

if TYPE_CHECKING:
    from cobre_engine import Case

STOPPED_EARLY = Diagnostic(Kind.INTERRUPTED, "Stopped before the job was submitted.", "Start it again.")
ENDS_WITH_SERVER = Diagnostic(
    "EndsWithServer",
    "This large study runs inside the server. A client that quits may kill the server 4 s later, too soon for a save.",
    "Use the executor local, or turn on `policy.checkpointing`.",
)
_starting = threading.Lock()  # two calls at once must not both find an output folder free


def submit(call: Call) -> Answer:
    options, context = call.options, call.context
    deadline = time.monotonic() + min(options.wait_seconds, LONGEST_WAIT_SECONDS)
    is_alone = "ranks" in options.model_fields_set and options.ranks == 1
    if context.caller == "command" and not is_alone and (launched := launch()):
        return run_as_rank(call, launched)
    site = load_site()
    # A study that runs here finds its remaining faults as it starts, so it is spared a second fit.
    may_run_here = call.waits_to_the_end and options.executor in ("auto", "in_process") and options.ranks == 1
    case = call.open(options.case_dir, validate=not may_run_here)
    work = Workload.of(case, **PHASES[call.operation])
    if count := len(call.variants):
        work = replace(work, iterations=count * work.iterations, scenarios=count * work.scenarios)
    placement = place(options, work, site, context)
    variants = sweeps.prepare(call, case)
    if call.waits_to_the_end and placement.executor == "in_process":
        return with_warnings(_run_here(call, case, placement, site), variants.warnings)
    if may_run_here:
        case = call.open(options.case_dir, validate=True)
    if context.stop.is_set():
        return Reply(None, errors=[STOPPED_EARLY])
    if call.variants and placement.executor == "slurm":
        with _starting:
            jobs, warnings = sweeps.submit_to_slurm(call.study(case), variants.follow_base, placement, site)
    else:
        jobs, warnings = _start(call, case, placement, site)
    answer = _wait(call, jobs, deadline)
    if placement.executor == "in_process" and work.rough_seconds > site.auto.small_seconds and not has_ended(answer):
        warnings = [*warnings, ENDS_WITH_SERVER]
    return with_warnings(answer, [*(() if has_ended(answer) else case.warnings), *variants.warnings, *warnings])


def _run_here(call: Call, case: "Case", placement: Placement, site: Site) -> Answer:
    study = call.study(case)
    _refuse_what_cannot_start([study], site)
    requeue.listen(call.context.stop)
    new = creation.create(study, placement)
    with new.owner_lock:
        return with_warnings(run_job(new.job, call.context, case), new.warnings)


def _start(call: Call, case: "Case", placement: Placement, site: Site) -> tuple[list[Job], list[Diagnostic]]:
    from cobre_mcp.jobs.executors import detached, in_process

    studies = [call.study(case), *_array_studies(call)]
    if placement.executor == "slurm":
        return _submit_to_slurm(studies, placement, site)
    launcher = None if placement.executor == "in_process" else detached.launcher(placement, site)
    with _starting:
        _refuse_what_cannot_start(studies, site)
        new = creation.create(studies[0], placement)
    with ExitStack() as ownership:
        ownership.enter_context(new.owner_lock)
        if launcher is None:
            in_process.start(new.job, case, call.context, ownership.pop_all())
        else:
            detached.start(new.job, launcher, new.owner_lock)
    return [new.job], new.warnings


def _submit_to_slurm(studies: list[Study], placement: Placement, site: Site) -> tuple[list[Job], list[Diagnostic]]:
    from cobre_mcp.jobs.executors import slurm

    for study in studies:
        slurm.check_path(study.output_dir)
    created = []
    with ExitStack() as undo:
        with _starting:
            _refuse_what_cannot_start(studies, site)
            for study in studies:
                created.append(creation.create(study, placement, slurm.conf(site.slurm)))
                undo.callback(created[-1].discard)
        warnings = slurm.submit([new.job for new in created], site.slurm)
        undo.pop_all()
    for new in created:
        new.owner_lock.close()
    return [new.job for new in created], [*created[0].warnings, *warnings]


def _array_studies(call: Call) -> list[Study]:
    folders = [call.context.guard.check(folder, field="array") for folder in getattr(call.options, "array", ())]
    if folders and (call.options.output_dir or len({call.options.case_dir, *folders}) <= len(folders)):
        message = "Each case of an array writes to its own CASE/output."
        raise refusal("array", message, "Leave output_dir out, and name each case once.")
    return [call.study(_array_case(call, folder)) for folder in folders]


def _array_case(call: Call, folder: Path) -> "Case":
    try:
        return call.open(folder, validate=True)
    except CobreError as error:
        faults = [
            replace(fault, message=f"In {folder}: {fault.message}", context={**fault.context, "case_dir": str(folder)})
            for fault in error.errors
        ]
        raise type(error)(faults) from None


def _refuse_what_cannot_start(studies: Sequence[Study], site: Site) -> None:
    creation.refuse_if_too_many(len(studies), site.limits)
    for study in studies:
        creation.refuse_if_busy(study.output_dir)


def _wait(call: Call, jobs: list[Job], deadline: float) -> Answer:
    context = call.context
    if call.options.detach:
        answer = status.observe(jobs[0])
    elif context.caller == "tool":
        answer = follow(jobs[0], context, deadline)
    else:
        answer = _wait_to_the_end(jobs, context)
    return answer if len(jobs) == 1 else _with_array(answer, jobs[1:])


def _wait_to_the_end(jobs: list[Job], context: Context) -> Answer:
    """A signal stops the jobs, as it would stop a study in this process."""

    def pass_on_signal(_: Answer) -> bool:
        for job in jobs if context.stop.is_set() else ():
            if not job.has(RESULT):
                ask_to_stop(job)
        return True

    answer = follow(jobs[0], context, math.inf, keep_waiting=pass_on_signal)
    for job in jobs[1:]:
        follow(job, context, math.inf, on_event=lambda event: None, keep_waiting=pass_on_signal)
    return answer


def _with_array(first: Answer, others: list[Job]) -> Answer:
    answers = [first, *map(status.observe, others)]
    infos = [answer.data.job for answer in answers if answer.data and answer.data.job]
    data = first.data and first.data.model_copy(update={"jobs": infos})
    return Reply(data, first.warnings, [error for answer in answers for error in answer.errors])
