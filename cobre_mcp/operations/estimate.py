import contextlib
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from cobre_engine import CallError, CobreError, Diagnostic, Kind
from cobre_engine.host import available_cores, machine_memory_mb
from cobre_mcp.framework.cases import confine_run, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.framework.definition import Operation, Option, Reply, Result
from cobre_mcp.jobs.records.record import Executor
from cobre_mcp.jobs.submitting.options import LONGEST_WAIT_SECONDS, StudyOptions

if TYPE_CHECKING:
    from rich.console import RenderableType

    from cobre_engine import Case
    from cobre_engine.estimate import Forecast, Trial, Workload
    from cobre_mcp.jobs.records.record import Placement


class EstimateRequest(StudyOptions):
    probe_seconds: float = Field(4, gt=0, le=3600, description="How long to train for; longer is more exact.")
    wait_seconds: Annotated[float, Option(only="tool")] = Field(
        LONGEST_WAIT_SECONDS, gt=0, description="Give up after this long, 45 at most."
    )


class Prediction(Result):
    executor: Executor
    ranks: int
    threads: int
    total_seconds: float = Field(description="Start, training and simulation; without any wait in a queue.")
    start_seconds: float
    training_seconds: float
    simulation_seconds: float
    peak_memory_mb: float = Field(description="Of each rank.")
    reason: str


class Estimate(Prediction):
    """For the options of the call, as `run` would use them."""

    recommendation: Prediction
    solver: str
    iterations: int
    scenarios: int
    cuts: int
    policy_mb: float
    probe_iterations: int
    probe_passes: int


def estimate(request: EstimateRequest, context: Context) -> Reply[Estimate]:
    deadline = time.monotonic() + min(request.wait_seconds, LONGEST_WAIT_SECONDS)
    from cobre_engine.estimate import Forecast, Workload
    from cobre_mcp.jobs.estimate.advice import recommend
    from cobre_mcp.jobs.settings import load_site
    from cobre_mcp.jobs.submitting.options import RunOptions
    from cobre_mcp.jobs.submitting.placement import place

    site, case = load_site(), open_case(request.case_dir, request.overrides, context)
    work = Workload.of(case)
    given = request.model_dump(include=request.model_fields_set & set(StudyOptions.model_fields))
    placement = place(RunOptions(**given), work, site, context)
    done = _iterations_done(case, request, context)
    forecast = Forecast(_probe(request, work, context, deadline if context.caller == "tool" else math.inf), work, done)
    asked = _predict(forecast, placement)
    workers = _parallel_workers(asked.executor, asked.ranks, asked.threads)
    answer = Estimate(
        **dict(asked),
        recommendation=_predict(forecast, recommend(forecast, site, placement.executor == "slurm")),
        solver=forecast.trial.solver,
        iterations=forecast.iterations(workers),
        scenarios=work.scenarios,
        cuts=forecast.cuts(workers),
        policy_mb=round(forecast.policy_mb(workers), 2),
        probe_iterations=len(forecast.trial.iteration_seconds),
        probe_passes=forecast.trial.passes,
    )
    return Reply(answer, [*case.warnings, *_caveats(case, forecast, answer)])


def _iterations_done(case: "Case", request: EstimateRequest, context: Context) -> int:
    import cobre_engine

    output = confine_run(case, request.output_dir, context)
    if case.config.policy.mode == "resume":
        with contextlib.suppress(CobreError):
            return len(cobre_engine.open_policy(output / case.config.policy.path, stages=[]).policy.history)
    return 0


def _probe(request: EstimateRequest, work: "Workload", context: Context, deadline: float) -> "Trial":
    from cobre_mcp.jobs.estimate.trial import TrialRequest, run_trial

    seconds = min(request.probe_seconds, (deadline - time.monotonic()) / 2)
    pass_seconds = (work.stages + work.openings) * work.rough_solve_seconds
    order = TrialRequest(
        case_dir=request.case_dir,
        overrides=request.overrides,
        solver=request.solver,
        passes=max(1, min(work.passes, int(seconds / 4 / pass_seconds))),
        seconds=seconds,
        allowed_dirs=context.guard.roots,
    )
    if trial := run_trial(
        order, lambda: context.stop.is_set() or context.closing.is_set() or time.monotonic() > deadline
    ):
        return trial
    if context.stop.is_set():
        raise CallError.of(Kind.INTERRUPTED, "The probe was stopped.", "Nothing was changed. Estimate again.")
    remedy = "Call again, as the solver is compiled on first use; or run `cobre estimate`, which has no time limit."
    raise CallError.of(Kind.LIMIT_EXCEEDED, "The probe needs longer than this call may wait.", remedy)


def _parallel_workers(executor: Executor, ranks: int, threads: int) -> int:

    return ranks * threads if executor == "slurm" else min(ranks * threads, available_cores())


def _predict(forecast: "Forecast", placement: "Placement") -> Prediction:

    ranks, threads = placement.ranks, placement.threads or max(1, available_cores() // placement.ranks)
    workers = _parallel_workers(placement.executor, ranks, threads)
    parts = forecast.start_seconds(ranks), forecast.training_seconds(workers), forecast.simulation_seconds(workers)
    return Prediction(
        executor=placement.executor,
        ranks=ranks,
        threads=threads,
        total_seconds=round(sum(parts), 2),
        start_seconds=round(parts[0], 2),
        training_seconds=round(parts[1], 2),
        simulation_seconds=round(parts[2], 2),
        peak_memory_mb=round(forecast.memory_mb(ranks, threads)),
        reason=placement.reason,
    )


def _caveats(case: "Case", forecast: "Forecast", answer: Estimate) -> Iterator[Diagnostic]:

    yield from forecast.caveats(case, answer.cuts)
    if answer.executor != "slurm" and answer.ranks * answer.peak_memory_mb > machine_memory_mb():
        message = f"The run needs more than this machine's {machine_memory_mb():,.0f} MB."
        yield Diagnostic("MemoryShort", message, "Use fewer ranks and more threads, fewer cuts, or a cluster.")


def _view(result: Estimate) -> "RenderableType":
    from rich.console import Group

    from cobre_engine.analysis import duration
    from cobre_mcp.views.terminal import table

    def column(plan: Prediction) -> list[str]:
        times = plan.total_seconds, plan.start_seconds, plan.training_seconds, plan.simulation_seconds
        return [
            plan.executor,
            f"{plan.ranks} x {plan.threads}",
            *map(duration, times),
            f"{plan.peak_memory_mb:,.0f} MB",
        ]

    names = ["executor", "ranks x threads", "time", "  start", "  training", "  simulation", "memory a rank"]
    rows = zip(names, column(result), column(result.recommendation), strict=True)
    size = f"{result.iterations:,} iterations, {result.cuts:,} cuts ({result.policy_mb:,.1f} MB), {result.scenarios:,}"
    heading = f"{size} scenarios. Probed for {result.probe_iterations:,} iterations with {result.solver}.\n"
    return Group(heading, table(("", "as asked", "recommended"), rows), f"\n{result.recommendation.reason}")


OPERATION = Operation(
    description="Predict a run's time and memory, and recommend ranks and threads. "
    "It trains for a few seconds on this machine, and writes nothing.",
    request=EstimateRequest,
    result=Estimate,
    function=estimate,
    view=_view,
)
