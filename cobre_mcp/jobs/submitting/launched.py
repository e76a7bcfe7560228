"""The command as one of the ranks that a user's own launcher started."""

import os
import threading
from contextlib import ExitStack

from cobre_engine import refusal
from cobre_engine.host import parent_has_ended
from cobre_engine.parallel import Launch
from cobre_mcp.framework.definition import Reply
from cobre_mcp.jobs.records.folder import Job
from cobre_mcp.jobs.records.record import Placement, Study
from cobre_mcp.jobs.records.results import Answer, with_warnings
from cobre_mcp.jobs.running import requeue
from cobre_mcp.jobs.running.runner import run_job
from cobre_mcp.jobs.submitting import creation
from cobre_mcp.jobs.submitting.call import Call
from cobre_mcp.jobs.submitting.options import JobOptions
from cobre_mcp.jobs.submitting.placement import SLURM_ONLY

LAUNCHER_POLL_SECONDS = 0.5


def run_as_rank(call: Call, launched: Launch) -> Answer:
    """`mpiexec -n 4 cobre run CASE`. The first rank tells of any fault; the others end well, so it is not cut short."""
    try:
        return _run_among_ranks(call, launched)
    except Exception:
        if launched.rank == 0:
            raise
        return Reply(None)


def _run_among_ranks(call: Call, launched: Launch) -> Answer:
    from cobre_engine.parallel import MpiWorkers

    options = call.options
    requeue.listen(call.context.stop)
    threading.Thread(target=_stop_with_launcher, args=(os.getppid(), call.context.stop), daemon=True).start()
    workers = MpiWorkers(options.threads, launched.ranks)
    reason = "A launcher started the command."
    placement = Placement(executor="mpi", reason=reason, ranks=workers.ranks, threads=workers.threads)
    created: list[creation.NewJob] = []

    def create(study: Study) -> Job:
        creation.refuse_if_busy(study.output_dir)
        created.append(creation.create(study, placement))
        return created[0].job

    with workers:
        _check_launched(options, workers.ranks)
        case = call.open(options.case_dir, validate=False)
        study = call.study(case)
        job = workers.on_first_rank(lambda: create(study))
    with ExitStack() as ownership:
        for new in created:
            ownership.enter_context(new.owner_lock)
        return with_warnings(
            run_job(job, call.context, case, workers), [note for new in created for note in new.warnings]
        )


def _stop_with_launcher(parent: int, stop: threading.Event) -> None:
    """Some launchers leave their ranks behind when they are killed."""
    while not stop.wait(LAUNCHER_POLL_SECONDS):
        if parent_has_ended(parent):
            stop.set()


def _check_launched(options: JobOptions, ranks: int) -> None:
    conflicts = {
        "ranks": options.ranks not in (1, ranks),
        "executor": options.executor in ("local", "slurm"),
        **{name: getattr(options, name, None) for name in ("detach", *SLURM_ONLY)},
    }
    if name := next((name for name, conflicts_with_launch in conflicts.items() if conflicts_with_launch), None):
        message = f"A launcher has already started this command as {ranks} ranks, so this {name} cannot apply."
        raise refusal(name, message, f"Leave --{name.replace('_', '-')} out, or run the command without the launcher.")
