"""Which executor, ranks and threads suit a study."""

import math

from cobre_engine.estimate import Forecast
from cobre_engine.host import available_cores, machine_memory_mb
from cobre_mcp.jobs.records.record import Executor, Placement
from cobre_mcp.jobs.settings import Site

CLUSTER_SECONDS = 1800.0  # a shorter run is not worth a wait in the queue


def recommend(forecast: Forecast, site: Site, wants_cluster: bool) -> Placement:
    """The fewest resources that are about as fast as any, within the site's caps."""
    threads = forecast.efficient_workers(min(available_cores(), site.limits.threads or available_cores()))
    seconds = forecast.seconds(1, threads)
    has_cluster = "slurm" in site.limits.executors and (site.auto.slurm or bool(site.slurm.model_fields_set))
    is_too_much = seconds > CLUSTER_SECONDS or forecast.memory_mb(1, threads) > machine_memory_mb()
    if wants_cluster or (has_cluster and is_too_much):
        return _on_cluster(forecast, site)
    reason = f"Threads share one copy of the cuts, so use them before ranks. {_scaling_note(forecast)}"
    if is_too_much and forecast.useful_workers > threads:
        reason += " This machine is small for the study, and no cluster is set up."
    executor: Executor = "in_process" if seconds <= site.auto.small_seconds else "local"
    return Placement(executor=executor, reason=reason, ranks=1, threads=threads)


def _on_cluster(forecast: Forecast, site: Site) -> Placement:
    threads = min(site.slurm.threads, site.limits.threads or site.slurm.threads, forecast.useful_workers)
    most_ranks = site.limits.ranks or forecast.useful_workers
    ranks = min(most_ranks, math.ceil(forecast.efficient_workers(most_ranks * threads) / threads))
    reason = f"Each rank has the site's slurm.threads at most. {_scaling_note(forecast)}"
    return Placement(executor="slurm", reason=reason, ranks=ranks, threads=threads)


def _scaling_note(forecast: Forecast) -> str:
    if not forecast.work.iterations:
        return "Simulation gains until each thread has one batch of scenarios."
    if forecast.useful_workers == 1:
        return "These forward passes are too few or too small for training to gain much from a second thread."
    return f"Training gains little from more than {forecast.useful_workers} threads in all, at these forward passes."
