"""Opening an output folder: its summaries, and its tables as Arrow."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Ints
from cobre_engine.errors import CallError, CobreError, Kind
from cobre_engine.model.tables import Table
from cobre_engine.store import layout
from cobre_engine.store.layout import real_path
from cobre_engine.store.parquet import arrow_schema, read_parquet
from cobre_engine.store.policy.reader import open_policy
from cobre_engine.store.results.derived import by_stage, key_columns, stage_table, stored_name
from cobre_engine.store.results.duals import DUALS, PROGRAMS, StoredProgram
from cobre_engine.store.results.folder_state import FolderState
from cobre_engine.store.results.records import Record, convergence_table, corrupted, known_fields, reading
from cobre_engine.store.results.scenario_reader import ScenarioReader, conformed, of_scenarios
from cobre_engine.store.results.tables import TABLES, result_tables
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.summaries import SimulationSummary, TrainingSummary
from cobre_engine.weights import Weights

if TYPE_CHECKING:
    import pyarrow.dataset

_Summary = TypeVar("_Summary", TrainingSummary, SimulationSummary)


def open_results(directory: str | os.PathLike[str]) -> "Results":
    """Open a run's output folder. It needs no case, and may have been moved or copied.

    Raises `CallError` (OutputNotFound) where there are no results, and `RunError` (OutputCorrupted) for a damaged file.
    """
    return Results(real_path(directory))


class Results:
    """What an output folder held when it was opened. A part that it lacks is None."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._state = state = FolderState.read(directory)
        self._training, self._simulation = state.training, state.simulation
        if not (state.running or state.training or state.simulation):
            raise self._nothing_here()
        self.status, self.warnings = state.status, state.warnings()
        self.training = _summary(TrainingSummary, state.training, directory / layout.TRAINING_RECORD)
        self.simulation = _summary(SimulationSummary, state.simulation, directory / layout.SIMULATION_RECORD)

    def __repr__(self) -> str:
        return f"Results({str(self.directory)!r}, status={self.status!r}, tables={self.tables})"

    @property
    def policy_directory(self) -> Path:
        """Of the policy that was simulated, else of the one that was trained."""
        return self._state.policy_directory(self._simulation or self._training)

    @property
    def tables_directory(self) -> Path:
        return real_path(self.directory / str(self._simulation.get("tables_directory", "simulation")))

    @property
    def scenario_fingerprint(self) -> str | None:
        """Equal for two simulations that drew the same random numbers, whose scenarios can be compared in pairs."""
        return self._simulation.get("scenario_fingerprint")

    @cached_property
    def weights(self) -> Weights:
        """What each scenario counts for in a mean or a percentile, in the order of `scenario_costs`."""
        probabilities = np.asarray(self.table("scenario_costs")["probability"].to_numpy())
        return Weights(probabilities, is_enumerated=bool(self.simulation and self.simulation.enumerated))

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
        """The names that `table`, `batches` and `dataset` take. One with blocks also has NAME_by_stage, without."""
        trained = self._training and (self._has_convergence_file or self._state.has_trained_policy)
        simulated = ("scenario_costs", *self._simulation.get("tables", ())) if self._simulation else ()
        return tuple(name for name in (*["convergence"] * bool(trained), *simulated) if name in TABLES)

    def declared(self, name: str) -> Table:
        """The columns that one of `tables` has in this run."""
        table = result_tables(bool(self._simulation.get("has_markov_states")))[stored_name(name)]
        return table if table.name == name else stage_table(table)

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
        if (stored := stored_name(name)) != name:
            blocks = self.declared(stored)
            pieces = self.batches(stored, [*key_columns(blocks), *schema.names], scenarios)
            return (by_stage(blocks, self.inputs, piece, schema) for piece in pieces)
        wanted = None if scenarios is None else np.fromiter(scenarios, np.int64)
        if TABLES[name].by_scenario:
            return self._while_current(self._scenario_reader().batches(name, schema, wanted))
        table = self._convergence() if name == "convergence" else of_scenarios(self._scenario_costs, wanted)
        return iter([conformed(table, schema)])

    def dataset(self, name: str) -> "pyarrow.dataset.Dataset":
        """A table that is read only when it is scanned, with filters applied to the files."""
        import pyarrow.dataset as ds

        schema = self._schema(name, None)
        if name not in TABLES or not TABLES[name].by_scenario:
            return ds.dataset(self.table(name))
        return self._scenario_reader().dataset(name, schema)

    def duals(self, stage_ids: Sequence[int], scenarios: Ints) -> Iterator[tuple[int, int, StoredProgram, bytes]]:
        """The scenario, the stage, the LP and the packed solution of each of those solves."""
        exports, path = self._simulation.get("settings", {}).get("exports", {}), self.directory / PROGRAMS
        if not (exports.get("duals") and exports.get("simulation")):
            remedy = "Simulate again, with `exports.simulation` and `exports.duals` true. No training is needed."
            raise self._not_found(f"The simulation in {self.directory} kept no duals.", remedy)
        with reading(path):
            stored = read_parquet(path)
        contents = dict(zip(stored["program"].to_pylist(), stored["content"], strict=True))
        unpacked = cache(lambda number, own: StoredProgram.unpacked(own or contents[number].as_py()))
        reader = replace(self._scenario_reader(), directory=self.directory)
        schema = arrow_schema(tuple(column for column in DUALS.read_columns if not column.nullable))
        for piece in self._while_current(reader.batches(DUALS.name, schema, scenarios)):
            for row in piece.filter(np.isin(piece["stage_id"].to_numpy(), stage_ids)).to_pylist():
                with reading(path):
                    program = unpacked(row["program"], row["own_program"])
                yield row["scenario_id"], row["stage_id"], program, row["solution"]

    def _not_found(self, message: str, remedy: str) -> CallError:
        return CallError.of(Kind.OUTPUT_NOT_FOUND, message, remedy, output_directory=str(self.directory))

    def _nothing_here(self) -> CallError:
        why = f" Its latest run {self._state.how_it_ended}." if self._state.run else ""
        inner = self.directory / "output"
        is_case = os.path.lexists(inner / layout.RUN_RECORD)
        remedy = f"Use {inner}." if is_case else "Name a run's output folder, or train first."
        if self._state.has_policy:
            remedy = 'It holds a policy. Simulate that, or train on from it with `policy.mode` "resume".'
        return self._not_found(f"There are no results in {self.directory}.{why}", remedy)

    def _snapshot(self, name: str) -> Snapshot:
        with reading(self.directory / name):
            return Snapshot.from_parquet((self.directory / name).read_bytes()).reported

    def _schema(self, name: str, columns: Sequence[str] | None) -> pa.Schema:
        if stored_name(name) not in TABLES:
            message, remedy = f"There is no table {name!r}.", f"Use one of: {', '.join(self.tables)}."
            raise CallError.of(Kind.INVALID_ARGUMENT, message, remedy, table=name)
        if stored_name(name) not in self.tables:
            raise self._not_found(f"The results in {self.directory} have no table {name!r}.", self._how_to_get(name))
        known = {column.name: column for column in self.declared(name).read_columns}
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

    def _convergence(self) -> pa.Table:
        """From the policy's own record where the file was not wanted, or the run did not get as far as writing it."""
        if self._has_convergence_file:
            with reading(self.directory / layout.CONVERGENCE):
                return read_parquet(self.directory / layout.CONVERGENCE)
        folder = self._state.policy_directory(self._training)
        try:
            history = open_policy(folder, stages=()).policy.history
        except CobreError as error:
            raise corrupted(folder, f"is damaged ({error.errors[0].message})") from error
        history = history[: self._training["summary"]["iterations"]]
        if not history or history[-1].lower_bound != self._training["summary"]["final_lower_bound"]:
            raise corrupted(folder, "now holds another run's policy")
        return convergence_table(history)

    @cached_property
    def _scenario_costs(self) -> pa.Table:
        with reading(self.directory / layout.SCENARIO_COSTS):
            table = read_parquet(self.directory / layout.SCENARIO_COSTS)
        if "probability" in table.column_names:
            return table
        return table.append_column("probability", pa.array(Weights.of_sample(len(table)).probabilities))

    def _scenario_reader(self) -> ScenarioReader:
        ids = np.asarray(self._scenario_costs["scenario_id"].to_numpy(), np.int64)
        self._check_owner()
        return ScenarioReader(self.tables_directory, ids, self._simulation.get("batches"))

    def _while_current(self, pieces: Iterator[pa.Table]) -> Iterator[pa.Table]:
        """A new simulation may start in the middle of a long read."""
        for piece in pieces:
            self._check_owner()
            yield piece

    def _check_owner(self) -> None:
        if layout.tables_owner(self.tables_directory) != self._simulation.get("run_id"):
            reason = "is missing, or names another run that has since written its tables there"
            raise corrupted(self.tables_directory / layout.TABLES_OWNER, reason, "Open them anew, or simulate again.")


def _summary(kind: type[_Summary], record: Record, path: Path) -> _Summary | None:
    if not record:
        return None
    with reading(path):
        values = known_fields(kind, record["summary"])
        numbers = (value for name, value in values.items() if name not in ("termination_reason", "solver", "duality"))
        if not all(isinstance(value, int | float | None) for value in numbers):
            raise ValueError("its summary holds something that is not a number")
        return kind(**values)
