"""Chooses the executor and the resources, within the site's caps."""

import os
from typing import cast

from cobre_engine import refusal
from cobre_engine.estimate import Workload
from cobre_engine.host import available_cores
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.records.record import Executor, Placement
from cobre_mcp.jobs.settings import Site
from cobre_mcp.jobs.submitting.options import JobOptions

SLURM_ONLY = ("nodes", "time_minutes", "array")


def place(options: JobOptions, work: Workload, site: Site, context: Context) -> Placement:
    """The call decides, else the server's --executor, else the size of the study."""
    executor: Executor
    if options.executor != "auto":
        executor, reason = options.executor, "The call asked for it."
    elif context.executor != "auto":
        executor, reason = cast(Executor, context.executor), "It is the server's --executor."
    else:
        executor, reason = _choose(options, work, site, context)
    _check_fit(executor, options)
    return within_caps(_resources(executor, reason, options, site), site)


def _choose(options: JobOptions, work: Workload, site: Site, context: Context) -> tuple[Executor, str]:
    large = work.rough_seconds > site.auto.small_seconds
    size = f"The study is {'large' if large else 'small'} (up to {work.solves:,} LP solves)"
    waits = context.caller == "command" and not options.detach
    needs_cluster = any(getattr(options, name, None) for name in SLURM_ONLY)
    cluster = site.auto.slurm and "SLURM_JOB_ID" not in os.environ
    ranks_are_open = "ranks" not in options.model_fields_set
    choices: list[tuple[bool, Executor, str]] = [
        (cluster and (large or needs_cluster), "slurm", f"{size}, and the site's settings allow the cluster."),
        (options.ranks > 1, "mpi", f"The call asked for {options.ranks} ranks."),
        (large and ranks_are_open and site.mpi.ranks > 1, "mpi", f"{size}, and the site's settings set up MPI."),
        (options.detach, "local", "A detached job needs a process of its own."),
        (not large, "in_process", f"{size}."),
        (waits, "in_process", f"{size}, but no cluster or MPI is set up, and the command waits for it."),
        (True, "local", f"{size}, and no cluster or MPI is set up. A detached process outlives this one."),
    ]
    wanted = [(executor, reason) for applies, executor, reason in choices if applies]
    allowed = [choice for choice in wanted if choice[0] in site.limits.executors]
    return (allowed or wanted)[0]


def _check_fit(executor: Executor, options: JobOptions) -> None:
    if executor in ("in_process", "local") and options.ranks > 1:
        remedy = "Use the executor mpi or slurm, or use threads."
        raise refusal("ranks", f"The executor {executor} runs one rank, not {options.ranks}.", remedy)
    if executor == "in_process" and options.detach:
        raise refusal("detach", "An in_process job ends with the command.", "Use --executor local to detach.")
    for name in SLURM_ONLY:
        if executor != "slurm" and getattr(options, name, None):
            message = f"{name} applies to the executor slurm, and this job would run on {executor}."
            raise refusal(name, message, f"Set executor to slurm, or leave {name} out.")


def _resources(executor: Executor, reason: str, options: JobOptions, site: Site) -> Placement:
    asked = options.ranks if "ranks" in options.model_fields_set else None
    if executor == "slurm":
        slurm = site.slurm
        ranks = asked or max(slurm.ranks or slurm.nodes, options.nodes or 1)
        nodes = options.nodes or min(slurm.nodes, ranks)
        if nodes > ranks:
            raise refusal("nodes", f"{ranks} ranks cannot use {nodes} nodes.", "Ask for a rank a node at least.")
        minutes = options.time_minutes or slurm.time or site.limits.time or slurm.time  # 0 asks for no limit
        threads = options.threads or slurm.threads
        return Placement(
            executor=executor, reason=reason, ranks=ranks, threads=threads, nodes=nodes, time_minutes=minutes
        )
    ranks = (asked or site.mpi.ranks) if executor == "mpi" else 1
    threads_cap = site.limits.threads and min(site.limits.threads, max(1, available_cores() // ranks))
    return Placement(executor=executor, reason=reason, ranks=ranks, threads=options.threads or threads_cap)


def within_caps(placement: Placement, site: Site) -> Placement:
    """The same placement, or a refusal."""
    limits = site.limits
    if placement.executor not in limits.executors:
        message = f"The site's limits.executors does not allow {placement.executor}."
        raise refusal("executor", message, f"Use one of: {', '.join(limits.executors)}.")
    on_this_machine = placement.executor == "mpi" and not site.mpi.launcher
    caps = {
        "ranks": limits.ranks or (max(16, 2 * available_cores()) if on_this_machine else None),
        "threads": limits.threads,
        "nodes": limits.nodes,
        "time_minutes": limits.time,
    }
    for name, cap in caps.items():
        if cap and (getattr(placement, name) or 0) > cap:
            setting = f"limits.{name.removesuffix('_minutes')}"
            message = f"{name} is {getattr(placement, name)}, above this site's cap of {cap}."
            raise refusal(name, message, f"Ask for {cap} at most, or raise {setting} in the site settings.")
    return placement
