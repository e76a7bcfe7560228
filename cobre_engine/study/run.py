"""One run of a study, from the output folder's lock to its summary."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from threading import Event
from time import perf_counter
from typing import Literal, TypedDict, Unpack

from cobre_engine.case.resolved import Case
from cobre_engine.errors import CallError, CaseError, CobreError, Diagnostic, Kind, RunError
from cobre_engine.events import EventCallback, Started, Terminated
from cobre_engine.host.os_calls import available_cores
from cobre_engine.lp.choose import kernel_needs_compiling
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.parallel.protocol import Workers
from cobre_engine.parallel.threads import ThreadWorkers
from cobre_engine.scenarios.keys import BY_POSITION
from cobre_engine.sddp.stepping import Failure, NodeUnsolved
from cobre_engine.sddp.training import milliseconds
from cobre_engine.store.layout import Layout
from cobre_engine.store.policy.reader import positional_state_size
from cobre_engine.store.results.records import Machine
from cobre_engine.store.run import RunWriter
from cobre_engine.study.caveats import merged
from cobre_engine.study.context import Run
from cobre_engine.study.exports import export_fits, export_stochastic
from cobre_engine.study.setup import Study, prepare
from cobre_engine.study.steering import Steer
from cobre_engine.study.training import SHUTDOWN, Training
from cobre_engine.summaries import RunSummary, SimulationSummary, TrainingSummary
from cobre_engine.version import __version__

Folder = str | PathLike[str]

_LAGS_AS_TRAINED = Diagnostic(
    "LagsAsTrained",
    "Release 0.1.0 trained this policy with a lag for each stage, not for each season, so this run does the same.",
    "Train with `policy.mode` set to `fresh` for the corrected inflows.",
)


class Options(TypedDict, total=False):
    threads: int | None
    solver: str
    on_event: EventCallback | None
    stop: Event | None


def train(case: Case, output_dir: Folder | None = None, **options: Unpack[Options]) -> RunSummary:
    """Train a policy and save it. The options are those of `run_study`."""
    return run_study(case, output_dir, train=True, simulate=False, **options)


def simulate(
    case: Case, output_dir: Folder | None = None, *, policy_dir: Folder | None = None, **options: Unpack[Options]
) -> RunSummary:
    """Simulate a saved policy, by default the one in the output folder. The options are those of `run_study`."""
    return run_study(case, output_dir, train=False, simulate=True, policy_dir=policy_dir, **options)


def run_study(
    case: Case,
    output_dir: Folder | None = None,
    *,
    train: bool | None = None,
    simulate: bool | None = None,
    policy_dir: Folder | None = None,
    threads: int | None = None,
    solver: str = "auto",
    on_event: EventCallback | None = None,
    stop: Event | None = None,
    workers: Workers | None = None,
    steer: Steer | None = None,
) -> RunSummary:
    """Train and simulate, as `config.json` says unless `train` or `simulate` say otherwise.

    The output folder is `output` in the case's by default. Setting `stop` ends the run with the status "partial",
    after it has saved what it finished. `workers` and `steer` are for jobs. Raises a `CobreError` on any failure.
    """
    phases = phases_of(case, train, simulate, None if policy_dir is None else Path(policy_dir))
    check_threads(threads)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        workers = workers or stack.enter_context(ThreadWorkers(threads or available_cores()))
        study = phases.study(case, output_dir)
        case = study.case
        if phases.trains:
            study.check_training_size()
        chosen = study.solver(solver)
        inputs = study.snapshot
        folder = case.directory / "output" if output_dir is None else Path(output_dir)
        output = RunWriter(
            case, folder, inputs, Machine(solver=chosen.name, ranks=workers.ranks, threads=workers.threads)
        )
        warnings = list(study.warnings)
        run = Run(study, chosen, workers, output, on_event or (lambda _: None), stop or Event(), warnings, steer)
        return phases.execute(run)


def check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise CallError.of(Kind.INVALID_ARGUMENT, f"`threads` is {threads}.", "Give 1 or more.", field="threads")


@dataclass
class _Phases:
    trains: bool
    simulates: bool
    policy_dir: Path | None
    training: Training | None = None
    simulation: SimulationSummary | None = None

    def study(self, case: Case, output_dir: Folder | None) -> Study:
        """A run that starts from a policy draws as that policy's training did, since its cuts are of that tree."""
        is_fresh = self.trains and case.config.policy.mode in ("fresh", "rolled")
        states = None if is_fresh else positional_state_size(self.policy_dir or Layout.of(case, output_dir).policy)
        if states is None:
            return prepare(case)
        study = prepare(case, BY_POSITION)
        if len(study.graph.initial_state) == states:
            return study
        modeling = case.config.modeling.model_copy(update={"inflow_lags": "stage"})
        with suppress(CaseError):
            old = prepare(replace(case, config=case.config.model_copy(update={"modeling": modeling})), BY_POSITION)
            if len(old.graph.initial_state) == states:
                return replace(old, warnings=(_LAGS_AS_TRAINED, *old.warnings))
        return study

    def execute(self, run: Run) -> RunSummary:
        started = perf_counter()
        notes = run.workers.on_first_rank(lambda: run.output.begin(train=self.trains, simulate=self.simulates))
        run.warnings.extend(notes)
        status: Literal["completed", "partial", "failed"] = "failed"
        errors: tuple[Diagnostic, ...] = ()
        try:
            run.emit(_started(run))
            finished = self._solve(_with_working_solver(run))
            status = "completed" if finished else "partial"
        except CobreError as error:
            errors = run.output.deletion() or error.errors
            raise type(error)(errors, merged(tuple(run.warnings), error.warnings)) from None
        finally:
            if run.workers.rank == 0:
                run.output.end(status, tuple(run.warnings), errors)
            run.emit(_terminated(status, self._trained, milliseconds(perf_counter() - started)))
        return RunSummary(
            output_directory=run.output.directory,
            status="completed" if finished else "partial",
            training=self._trained,
            simulation=self.simulation,
            warnings=merged(tuple(run.warnings)),
            currency=run.study.case.config.reporting.currency,
        )

    @property
    def _trained(self) -> TrainingSummary | None:
        return None if self.training is None else self.training.summary

    def _solve(self, run: Run) -> bool:
        """Whether all was done."""
        try:
            return self._train_and_simulate(run)
        except NodeUnsolved as error:
            raise _explained(run, error.failure) from None

    def _train_and_simulate(self, run: Run) -> bool:
        run.workers.on_first_rank(lambda: export_stochastic(run))
        if run.study.case.config.exports.fpha_deviation_points:
            run.workers.on_first_rank(lambda: export_fits(run))
        if self.trains:
            self.training = Training(run)
            policy = self.training.run()
            if self._trained is None or self._trained.termination_reason == SHUTDOWN:
                return False
        else:
            stored = run.output.load_policy("simulate", self.policy_dir)
            run.warnings.extend(stored.warnings)
            policy = stored.policy
        if not self.simulates:
            return True
        from cobre_engine.study.simulation import simulate_policy  # a short training is quicker without it

        if (repeats := run.study.scenarios.repeats) and repeats not in run.warnings:
            run.warnings.append(repeats)
        self.simulation = simulate_policy(run, policy)
        wanted = run.study.case.config.simulation.num_scenarios
        return self.simulation is not None and self.simulation.scenarios == wanted


def phases_of(case: Case, train: bool | None, simulate: bool | None, policy_dir: Path | None) -> _Phases:
    config = case.config
    trains = config.training.enabled if train is None else train
    simulates = config.simulation.enabled and config.simulation.num_scenarios > 0 if simulate is None else simulate
    if simulates and config.simulation.num_scenarios == 0:
        message, remedy = "There are no scenarios to simulate.", "Set `simulation.num_scenarios` to 1 or more."
        raise CaseError.of(Kind.OUT_OF_RANGE, message, remedy, file="config.json", field="simulation.num_scenarios")
    if not (trains or simulates):
        message = "Training and simulation are both off, so there is nothing to run."
        remedy = "Set `training.enabled` or `simulation.enabled` to true."
        raise CaseError.of(Kind.INCOMPATIBLE_SETTINGS, message, remedy, file="config.json", field="training.enabled")
    if trains and policy_dir is not None:
        message = "`policy_dir` names a policy to simulate, but this run trains its own."
        remedy = "Leave it out, or set `policy.path` and `policy.mode` to train on from that policy."
        raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, field="policy_dir")
    return _Phases(trains, simulates, policy_dir)


def _with_working_solver(run: Run) -> Run:
    """After `started`, which tells of the wait if the kernel has first to be compiled."""
    solver, fallback = run.study.working_solver(run.solver.name, run.workers.any)
    run.warnings.extend(fallback)
    run.output.machine = replace(run.output.machine, solver=solver.name)
    return replace(run, solver=solver)


def _explained(run: Run, failure: Failure) -> RunError:
    from cobre_engine.study.failure import explain  # loads HiGHS, which a run on the kernel may not need

    return RunError([run.workers.on_first_rank(lambda: explain(run.study, failure, run.output.directory))])


def _started(run: Run) -> Started:
    case = run.study.case
    return Started(
        case=str(case.directory),
        stages=len(case.stages),
        hydros=len(case.system.hydros),
        thermals=len(case.system.thermals),
        ranks=run.workers.ranks,
        threads_per_rank=run.workers.threads,
        timestamp=datetime.now(UTC).isoformat(timespec="seconds"),
        cobre_version=__version__,
        compiling=run.solver.name == "kernel" and kernel_needs_compiling(),
    )


def _terminated(status: str, training: TrainingSummary | None, total_time_ms: int) -> Terminated:
    reason = "completed" if training is None else training.termination_reason
    return Terminated(
        reason={"partial": SHUTDOWN, "failed": "error"}.get(status, reason),
        iterations=training.iterations if training else 0,
        final_lb=training.final_lower_bound if training else None,
        final_ub=training.final_upper_bound if training else None,
        total_time_ms=total_time_ms,
        total_cuts=training.total_cuts if training else 0,
    )
