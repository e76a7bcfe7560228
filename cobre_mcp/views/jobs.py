"""Runs and jobs, for people."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cobre_mcp.framework.progress import position

if TYPE_CHECKING:
    from rich.console import RenderableType

    from cobre_engine.planning import VariantResult
    from cobre_mcp.jobs.records.answers import JobInfo, StudyData


def study_view(data: "StudyData") -> "RenderableType":
    from rich.console import Group

    from cobre_mcp.views.terminal import render

    parts = [render(dict(_facts(data)))] if data.job else []
    if data.variants:
        parts += ["", _variant_table(data.variants, data.currency)]
    if data.findings:
        from cobre_mcp.views.report import bullets

        parts += ["", bullets(data.findings)]
    if data.job and data.job.state == "failed" and data.job.log_tail:
        parts += ["\nThe log ends with:", *(f"  {line}" for line in data.job.log_tail)]
    if data.jobs is not None:
        parts.append(_job_table(data.jobs) if data.jobs else "There are no jobs.")
    return Group(*parts)


def _facts(data: "StudyData") -> Iterator[tuple[str, str]]:
    from cobre_engine.analysis import duration
    from cobre_mcp.views.terminal import number

    if job := data.job:
        yield "job", f"{job.id}, {'paused' if job.paused else job.state}"
        slurm = f", SLURM job {job.slurm_job_id}" if job.slurm_job_id else ""
        yield "executor", f"{job.executor}{slurm}. {job.executor_reason}"
        if job.state != "completed" and (now := _progress(job)):
            yield "progress", now
    if training := data.training:
        took = duration(training.wall_time_ms / 1000)
        yield "training", f"{training.iterations:,} iterations in {took}, ended by {training.termination_reason}"
        yield "lower bound", f"{data.currency} {number(training.final_lower_bound)}"
        yield "forward cost", f"{data.currency} {number(training.final_upper_bound)} (gap {training.final_gap:.2%})"
        if training.certified_upper_bound is not None:
            yield "certified upper bound", f"{data.currency} {number(training.certified_upper_bound)}"
        yield "work", f"{training.total_cuts:,} cuts, {training.lp_solves:,} LP solves by {training.solver}"
    if convergence := data.convergence:
        yield "convergence", f"{convergence.verdict.replace('_', ' ')}: {convergence.reason}"
    if simulation := data.simulation:
        yield "simulation", f"{simulation.scenarios:,} scenarios in {duration(simulation.wall_time_ms / 1000)}"
        yield "expected cost", f"{data.currency} {number(simulation.mean_cost)} ± {number(simulation.ci_95)} (95%)"
    yield "output", str(data.output_directory)
    if job and job.detail:
        yield "next", job.detail


def _variant_table(variants: "list[VariantResult]", currency: str) -> "RenderableType":
    from cobre_mcp.views.terminal import table

    columns = {
        "variant": "name",
        "lower bound": "final_lower_bound",
        "mean cost": "mean_cost",
        "difference": "difference",
        "± sampling": "difference_ci_95",
        "± training": "training_error",
        "exceeds error": "exceeds_error",
        f"{currency}/MWh": "mean_price_per_mwh",
        "deficit risk": "deficit_probability",
    }
    rows = [[*(getattr(one, field) for field in columns.values()), _verdict(one)] for one in variants]
    return table([*columns, "training"], rows)


def _verdict(variant: "VariantResult") -> str:
    return (variant.convergence.verdict if variant.convergence else variant.status).replace("_", " ")


def _job_table(jobs: "list[JobInfo]") -> "RenderableType":
    from cobre_mcp.views.terminal import table

    rows = [
        (
            job.id,
            "paused" if job.paused else job.state,
            job.operation,
            job.case_directory.name,
            job.executor,
            _progress(job),
        )
        for job in jobs
    ]
    grid = table(("job", "state", "operation", "case", "executor", "progress"), rows)
    grid.columns[0].no_wrap = True  # an id has to be copied
    return grid


def _progress(job: "JobInfo") -> str:
    return str(position(job.progress or {}) or "")
