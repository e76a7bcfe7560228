"""What a sweep needs before it starts: its variants' cases and, on SLURM, a task for each."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, NamedTuple

from cobre_engine import CobreError, Diagnostic
from cobre_mcp.framework.context import seconds_left
from cobre_mcp.jobs.records import results
from cobre_mcp.jobs.records.folder import TASKS, Job
from cobre_mcp.jobs.records.record import Placement, Study, Tasks
from cobre_mcp.jobs.running.plans import plan_of
from cobre_mcp.jobs.settings import Site
from cobre_mcp.jobs.submitting import creation
from cobre_mcp.jobs.submitting.call import Call

if TYPE_CHECKING:
    from cobre_engine import Case

LEAST_SECONDS_LEFT = 25.0  # of a tool's call, to write one more variant and still start the job


class Prepared(NamedTuple):
    follow_base: Collection[str] = ()  # the variants that may start from its cuts
    warnings: Sequence[Diagnostic] = ()


def prepare(call: Call, case: "Case") -> Prepared:
    """Write and check the variants, so that a fault is answered at once. The job does those that time leaves."""
    if not call.variants:
        return Prepared()
    from cobre_engine.planning import may_start_warm

    plan, (_, *variants) = plan_of(call.study(case), call.context)

    def is_late() -> bool:
        return seconds_left() < LEAST_SECONDS_LEFT or call.context.stop.is_set()

    follow = [one.name for one in variants if is_late() or may_start_warm(plan.case_of(one), plan.base)]
    return Prepared(follow, plan.warnings)


def submit_to_slurm(
    study: Study, follow_base: Collection[str], placement: Placement, site: Site
) -> tuple[list[Job], list[Diagnostic]]:
    """One array has the base and what starts afresh. A second waits for the base, so any executor gives one result."""
    from cobre_mcp.jobs.executors import slurm

    slurm.check_path(study.output_dir)
    creation.refuse_if_too_many(1 + len(study.variants), site.limits)
    creation.refuse_if_busy(study.output_dir)
    with ExitStack() as ownership, ExitStack() as undo:

        def create(own: Study) -> creation.NewJob:
            new = creation.create(own, placement, slurm.conf(site.slurm))
            ownership.enter_context(new.owner_lock)
            undo.callback(new.discard)
            return new

        sweep = create(study)
        tasks = [
            create(study.model_copy(update={"variants": (variant,), "sweep_id": sweep.job.id})).job
            for variant in study.variants
        ]
        sweep.job.write(TASKS, Tasks(ids=[task.id for task in tasks]))
        later = [task for task in tasks if task.record.study.variants[0]["name"] in follow_base]
        warnings = slurm.submit([task for task in tasks if task not in later], site.slurm)
        undo.pop_all()
        try:
            warnings += slurm.submit(later, site.slurm, after=tasks[0]) if later else []
        except CobreError as error:  # the first array is in the queue, and goes on
            for task in later:
                results.store(task, results.failed(task, error.errors))
    return [sweep.job], [*sweep.warnings, *warnings]
