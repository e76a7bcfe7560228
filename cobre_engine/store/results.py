"""Opening an output folder: its summaries, and its tables as Arrow."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import orjson
import pyarrow as pa

from cobre_engine.errors import CallError, CobreError, Diagnostic, Kind
from cobre_engine.store import layout
from cobre_engine.store.files import DAMAGE
from cobre_engine.store.layout import real_path
from cobre_engine.store.lock import is_locked
from cobre_engine.store.parquet import arrow_schema, read_parquet
from cobre_engine.store.policy_files import METADATA
from cobre_engine.store.policy_reader import open_policy
from cobre_engine.store.records import Record, convergence_table, corrupted, known_fields, read_record, reading
from cobre_engine.store.scenario_reader import ScenarioReader, conformed, of_scenarios
from cobre_engine.store.snapshot import Snapshot
from cobre_engine.store.tables import TABLES
from cobre_engine.summaries import SimulationSummary, TrainingSummary

if TYPE_CHECKING:
    import pyarrow.dataset


def open_results(directory: str | os.PathLike[str]) -> "Results":
    """Open a run's output folder. It needs no case, and may have been moved or copied.

    Raises `CallError` (OutputNotFound) where there are no results, and `RunError` (OutputCorrupted) for a damaged file.
    """
    return Results(real_path(directory))


class Results:
    """What an output folder held when it was opened. A part that it lacks is None."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        run = read_record(directory / layout.RUN_RECORD) or {}
        running = run.get("status") == "running" and is_locked(directory)
        if run.get("status") == "running" and not running:  # it may have ended just now
            run = read_record(directory / layout.RUN_RECORD) or {}
        self._training = self._record(layout.TRAINING_RECORD, run, running and bool(run.get("train")))
        self._simulation = self._record(layout.SIMULATION_RECORD, run, running)
        if self._simulation.get("status") == "running":
            self._simulation = {}
        if not (running or self._training or self._simulation):
            raise self._nothing_here(run)
        with reading(directory / layout.TRAINING_RECORD):
            self.training = (
                TrainingSummary(**self._summary(TrainingSummary, self._training)) if self._training else None
            )
            warnings = self._warnings(self._training)
        with reading(directory / layout.SIMULATION_RECORD):
            simulated = self._simulation
            self.simulation = SimulationSummary(**self._summary(SimulationSummary, simulated)) if simulated else None
            warnings += self._warnings(simulated)
        with reading(directory / layout.RUN_RECORD):
            warnings += [] if running else self._notes(run)
        self.status: Literal["completed", "partial", "running"] = "running" if running else self._final_status(run)
        self.warnings = tuple({(warning.kind, warning.message): warning for warning in warnings}.values())

    def __repr__(self) -> str:
        return f"Results({str(self.directory)!r}, status={self.status!r}, tables={self.tables})"

    @property
    def policy_directory(self) -> Path:
        """Of the policy that was simulated, else of the one that was trained."""
        return self._folder(self._simulation or self._training, "policy_directory", "policy")

    @property
    def tables_directory(self) -> Path:
        return self._folder(self._simulation, "tables_directory", "simulation")

    @property
    def scenario_fingerprint(self) -> str | None:
        """Equal for two simulations that drew the same random numbers, whose scenarios can be compared in pairs."""
        return self._simulation.get("scenario_fingerprint")

    @cached_property
    def inputs(self) -> Snapshot:
        """The case that was simulated, else the one that was trained."""
        if not (self._simulation or self._training):
            raise self._not_found("The run has saved no results yet.", "Wait for it to end.")
        return self._snapshot(layout.SIMULATION_INPUTS if self._simulation else layout.TRAINING_INPUTS)

    @cached_property
    def training_inputs(self) -> Snapshot | None:
        return self._snapshot(layout.TRAINING_INPUTS) if self._training else None

    @cached_property
    def tables(self) -> tuple[str, ...]:
        """The names that `table`, `batches` and `dataset` take."""
        trained = self._training and (self._has_convergence_file or self._has_trained_policy)
        simulated = ("scenario_costs", *self._simulation.get("tables", ())) if self._simulation else ()
        return tuple(name for name in (*["convergence"] * bool(trained), *simulated) if name in TABLES)

    def table(
        self, name: str, columns: Sequence[str] | None = None, scenarios: Iterable[int] | None = None
    ) -> pa.Table:
        """A whole table in memory, or some of its columns and scenarios."""
        return pa.concat_tables(self.batches(name, columns, scenarios))

    def batches(
        self, name: str, columns: Sequence[str] | None = None, scenarios: Iterable[int] | None = None
    ) -> Iterator[pa.Table]:
        """A table in at least one piece, each of whole scenarios. Memory does not grow with the scenarios."""
        schema = self._schema(name, columns)
        wanted = None if scenarios is None else np.fromiter(scenarios, np.int64)
        if TABLES[name].by_scenario:
            return self._scenario_reader().batches(name, schema, wanted)
        table = self._convergence() if name == "convergence" else of_scenarios(self._scenario_costs, wanted)
        return iter([conformed(table, schema)])

    def dataset(self, name: str) -> "pyarrow.dataset.Dataset":
        """A table that is read only when it is scanned, with filters applied to the files."""
        import pyarrow.dataset as ds

        schema = self._schema(name, None)
        if not TABLES[name].by_scenario:
            return ds.dataset(self.table(name))
        return self._scenario_reader().dataset(name, schema)

    def _record(self, name: str, run: Record, being_replaced: bool) -> Record:
        record = read_record(self.directory / name) or {}
        if not record and os.path.lexists((self.directory / name).with_name("_SUCCESS")) and not being_replaced:
            raise corrupted(self.directory / name, "is missing")
        return {} if being_replaced and record.get("run_id") != run.get("run_id") else record

    @staticmethod
    def _summary(kind: type, record: Record) -> Record:
        summary = known_fields(kind, record["summary"])
        numbers = (value for name, value in summary.items() if name not in ("termination_reason", "solver"))
        if not all(isinstance(value, int | float | None) for value in numbers):
            raise ValueError("its summary holds something that is not a number")
        return summary

    @staticmethod
    def _warnings(record: Record) -> list[Diagnostic]:
        return [Diagnostic(**known_fields(Diagnostic, warning)) for warning in record.get("warnings", ())]

    def _made_by(self, run: Record) -> bool:
        return any(
            record and record.get("run_id") == run.get("run_id") for record in (self._training, self._simulation)
        )

    def _final_status(self, run: Record) -> Literal["completed", "partial"]:
        whole = all(record.get("status") == "complete" for record in (self._training, self._simulation) if record)
        return "completed" if whole and (run.get("status") == "completed" or not self._made_by(run)) else "partial"

    def _notes(self, run: Record) -> list[Diagnostic]:
        """What a reader must know about how the folder came to be as it is."""
        notes = self._warnings(run) if self._made_by(run) else []
        if run and (run["status"] in ("running", "failed") or not self._made_by(run)):
            kept = "what it had saved by then" if self._made_by(run) else "those of an earlier run"
            message = f"The latest run in this folder {_fate(run)}. The results are {kept}."
            notes.append(Diagnostic("RunNotFinished", message, "Run it again; `policy.mode` `resume` continues."))
        latest = self._simulation or self._training
        if latest.get("policy_save_id") and _save_id(self.policy_directory) not in (None, latest["policy_save_id"]):
            message = f"The policy in {self.policy_directory} was saved again after these results were written."
            notes.append(Diagnostic("PolicyNotCurrent", message, "Simulate again for results of the present policy."))
        if self._training and self._training.get("policy_save_id") != latest.get("policy_save_id"):
            message = f"The simulated policy, from {self.policy_directory}, is not the one whose training is shown."
            notes.append(Diagnostic("OtherPolicySimulated", message, "Do not compare its cost with these bounds."))
        return notes

    def _not_found(self, message: str, remedy: str) -> CallError:
        return CallError.of(Kind.OUTPUT_NOT_FOUND, message, remedy, output_directory=str(self.directory))

    def _nothing_here(self, run: Record) -> CallError:
        why = f" Its latest run {_fate(run)}." if run else ""
        inner = self.directory / "output"
        remedy = (
            f"Use {inner}."
            if os.path.lexists(inner / layout.RUN_RECORD)
            else "Name a run's output folder, or train first."
        )
        return self._not_found(f"There are no results in {self.directory}.{why}", remedy)

    def _folder(self, record: Record, key: str, default: str) -> Path:
        return real_path(self.directory / str(record.get(key, default)))

    def _snapshot(self, name: str) -> Snapshot:
        with reading(self.directory / name):
            return Snapshot.from_parquet((self.directory / name).read_bytes())

    def _schema(self, name: str, columns: Sequence[str] | None) -> pa.Schema:
        if name not in TABLES:
            message, remedy = f"There is no table {name!r}.", f"Use one of: {', '.join(self.tables)}."
            raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, table=name)
        if name not in self.tables:
            raise self._not_found(f"The results in {self.directory} have no table {name!r}.", self._how_to_get(name))
        known = {column.name: column for column in TABLES[name].read_columns}
        if unknown := [column for column in columns or () if column not in known]:
            message, remedy = f"Table {name!r} has no column {unknown[0]!r}.", f"Use some of: {', '.join(known)}."
            raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, table=name, column=unknown[0])
        return arrow_schema(tuple(known[column] for column in dict.fromkeys(columns or known)))

    def _how_to_get(self, name: str) -> str:
        if name == "convergence":
            return "Train into this folder, with `exports.training` true."
        if not self._simulation:
            return "Simulate first."
        if not self._simulation.get("tables"):
            return "Simulate again with `exports.simulation` true."
        return f"The case has nothing for that table. Use one of: {', '.join(self.tables)}."

    @property
    def _has_convergence_file(self) -> bool:
        exported = self._training.get("settings", {}).get("exports", {}).get("training")
        return bool(exported) and self._training.get("status") != "running"

    @property
    def _has_trained_policy(self) -> bool:
        saved = _save_id(self._folder(self._training, "policy_directory", "policy"))
        return saved is not None and (saved == self._training.get("policy_save_id") or self.status == "running")

    def _convergence(self) -> pa.Table:
        """From the policy's own record where the file was not wanted, or the run did not get as far as writing it."""
        if self._has_convergence_file:
            with reading(self.directory / layout.CONVERGENCE):
                return read_parquet(self.directory / layout.CONVERGENCE)
        folder = self._folder(self._training, "policy_directory", "policy")
        try:
            history = open_policy(folder, stages=()).policy.history
        except CobreError as error:
            raise corrupted(folder, f"is damaged ({error.errors[0].message})") from error
        return convergence_table([step for step in history if step.number <= self._training["summary"]["iterations"]])

    @cached_property
    def _scenario_costs(self) -> pa.Table:
        with reading(self.directory / layout.SCENARIO_COSTS):
            return read_parquet(self.directory / layout.SCENARIO_COSTS)

    def _scenario_reader(self) -> ScenarioReader:
        if layout.tables_owner(self.tables_directory) != self._simulation.get("run_id"):
            reason = "is missing, or names another run that has since written its tables there"
            raise corrupted(self.tables_directory / layout.TABLES_OWNER, reason, "Simulate again.")
        ids = np.asarray(self._scenario_costs["scenario_id"].to_numpy(), np.int64)
        return ScenarioReader(self.tables_directory, ids, self._simulation.get("batches"))


def _fate(run: Record) -> str:
    if run.get("status") == "failed":
        reasons = [f" ({error.get('message')})" for error in run.get("errors") or () if isinstance(error, dict)]
        return "failed" + "".join(reasons[:1])
    return "was killed" if run.get("status") == "running" else "was stopped"


def _save_id(policy_directory: Path) -> str | None:
    try:
        return str(orjson.loads((policy_directory / METADATA).read_bytes())["save_id"])
    except DAMAGE:
        return None
