"""Runs a sweep's variants, one after another."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from threading import Event as Flag
from time import perf_counter
from typing import Any, Unpack

from cobre_engine.errors import CallError, CaseError, CobreError, Diagnostic, Kind
from cobre_engine.events import Event, EventCallback, Started, Terminated
from cobre_engine.host.os_calls import available_cores
from cobre_engine.parallel.protocol import Workers
from cobre_engine.parallel.threads import ThreadWorkers
from cobre_engine.planning.data import Sweep, VariantResult
from cobre_engine.planning.plan import Plan, about, configured, output_of
from cobre_engine.planning.starts import Beginning, Folder
from cobre_engine.planning.table import tabulate
from cobre_engine.planning.variants import BASE, Variant, variants_of
from cobre_engine.sddp.training import milliseconds
from cobre_engine.store.layout import real_path
from cobre_engine.study import run as study
from cobre_engine.study.steering import Orders, Steer


def sweep(
    case_dir: study.Folder,
    variants: Sequence[Mapping[str, Any] | Variant] = (),
    grid: Mapping[str, Any] | None = None,
    output_dir: study.Folder | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[study.Options],
) -> Sweep:
    """Train and simulate a case and its variants on the same scenarios, and give each one's difference from the base.

    The arguments are those of the tool, and the options those of `run_study`. The same call again resumes. A variant
    whose solver fails has the status "failed", and its error is in `errors`.
    """
    case, wanted = real_path(case_dir), variants_of(variants, grid, overrides)
    plan = Plan(case, real_path(output_dir or case / "output"), overrides or {})
    for variant in wanted:
        plan.case_of(variant)  # every fault is found before anything runs
    return tabulate(run_variants(plan, wanted, **options))


def run_variants(
    plan: Plan,
    variants: Sequence[Variant],
    *,
    threads: int | None = None,
    solver: str = "auto",
    on_event: EventCallback | None = None,
    stop: Flag | None = None,
    workers: Workers | None = None,
    steer: Steer | None = None,
) -> Sweep:
    """Where each variant's run is and how far it got, for `tabulate`. Every rank must ask together."""
    study.check_threads(threads)
    with ExitStack() as stack:
        workers = workers or stack.enter_context(ThreadWorkers(threads or available_cores()))
        events, stop = stack.enter_context(_Events(on_event or (lambda event: None))), stop or Flag()
        runner = _Runner(plan, workers, events, steer, solver=solver, stop=stop)
        rows = [VariantResult(name=one.name) if workers.any(stop.is_set()) else runner.run(one) for one in variants]
        events.was_stopped = any(row.status in ("partial", "not_started") for row in rows)
    return Sweep(
        output_directory=plan.directory,
        status="completed" if all(row.status == "completed" for row in rows) else "partial",
        variants=rows,
        errors=runner.errors,
        warnings=plan.warnings,
    )


class _Runner:
    def __init__(self, plan: Plan, workers: Workers, events: "_Events", steer: Steer | None, **options: Any) -> None:
        self._plan, self._workers, self._events, self._steer, self._options = plan, workers, events, steer, options
        self.errors: list[Diagnostic] = []

    def run(self, variant: Variant) -> VariantResult:
        """A fault of one variant does not end the sweep. Every rank meets these faults together."""
        try:
            return self._run(variant)
        except CobreError as error:
            if not (isinstance(error, CallError | CaseError) or error.kind == Kind.SOLVER_FAILURE):
                raise
            self.errors += [one if "variant" in one.context else about(variant.name, one) for one in error.errors]
            return VariantResult(name=variant.name, status="failed")

    @cached_property
    def _base(self) -> Folder:
        """A finished run of the base in the sweep's own folder serves as it is, and is never written to."""
        plan = self._plan
        earlier = Folder(plan.base, plan.directory)
        return earlier if earlier.is_finished() else Folder(plan.base, output_of(plan.directory, BASE))

    def _run(self, variant: Variant) -> VariantResult:
        plan, first = self._plan, self._workers.on_first_rank
        if variant.name != BASE and first(lambda: plan.is_base(variant)):
            return VariantResult(name=variant.name, status="completed", start="reused")
        output, beginning = first(lambda: self._begin(variant))
        row = VariantResult(name=variant.name, status="completed", output_directory=output, start=beginning.start)
        if beginning.start == "reused":
            return row
        case = plan.case_of(variant)
        if beginning.start != "fresh":
            case = configured(case, policy={"mode": "resume" if beginning.start == "resumed" else "warm_start"})
        self._events.variant = variant.name
        summary = study.run_study(
            case,
            output,
            train=beginning.trains,
            simulate=True,
            on_event=self._events,
            workers=self._workers,
            steer=self._steering(beginning),
            **self._options,
        )
        return row.model_copy(update={"status": summary.status})

    def _begin(self, variant: Variant) -> tuple[Path, Beginning]:
        if variant.name == BASE:
            return self._base.output, self._base.begin(None)
        folder = Folder(self._plan.case_of(variant), output_of(self._plan.directory, variant.name))
        return folder.output, folder.begin(self._base)

    def _steering(self, beginning: Beginning) -> Steer:
        """A time limit is the variant's, so it does not start anew with a resume."""
        steer = self._steer or (lambda boundary: Orders())
        return lambda boundary: replace(steer(boundary), spent_seconds=beginning.spent_seconds)


class _Events:
    """The variants' events as those of one run: one `started`, progress that names its variant, one `terminated`."""

    def __init__(self, emit: EventCallback) -> None:
        self.variant, self.was_stopped = BASE, False
        self._emit, self._started = emit, perf_counter()
        self._ends: list[Terminated] = []

    def __call__(self, event: Event) -> None:
        if isinstance(event, Terminated):
            self._ends.append(event)
        elif not isinstance(event, Started):
            self._emit(replace(event, variant=self.variant))
        elif not self._ends:
            self._emit(event)

    def __enter__(self) -> "_Events":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._ends:
            self._emit(
                Terminated(
                    reason="error" if error else "shutdown" if self.was_stopped else "completed",
                    iterations=sum(end.iterations for end in self._ends),
                    final_lb=None,
                    final_ub=None,
                    total_time_ms=milliseconds(perf_counter() - self._started),
                    total_cuts=sum(end.total_cuts for end in self._ends),
                )
            )
