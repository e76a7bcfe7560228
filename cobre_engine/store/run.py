"""All that one run writes, in an order that leaves the folder truthful wherever the run stops."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import orjson
import pyarrow as pa

from cobre_engine.arrays import Floats, Ints
from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.sddp.policy import Policy
from cobre_engine.store import layout
from cobre_engine.store.files import json_bytes, new_id, remove_files, replace_file, replacing, timestamp, writing
from cobre_engine.store.layout import Layout, real_path
from cobre_engine.store.lock import locked
from cobre_engine.store.parquet import arrow_table, parquet_bytes
from cobre_engine.store.policy.compatibility import BOUND_NOT_PROVEN, Purpose, check_compatibility
from cobre_engine.store.policy.files import METADATA
from cobre_engine.store.policy.reader import StoredPolicy, open_policy
from cobre_engine.store.policy.writer import PolicyWriter
from cobre_engine.store.results import records
from cobre_engine.store.results.dictionaries import DICTIONARIES, dictionaries
from cobre_engine.store.results.duals import DUALS, PROGRAMS, programs_file
from cobre_engine.store.results.exports import remove_exports, write_export
from cobre_engine.store.results.records import Machine as Machine
from cobre_engine.store.results.records import Record
from cobre_engine.store.results.scenario_writer import ScenarioWriter, remove_tables, table_files, tables_of
from cobre_engine.store.results.tables import TABLES
from cobre_engine.store.snapshot.inputs import TERMINAL_VALUE, Snapshot
from cobre_engine.store.snapshot.pairing import scenario_fingerprint
from cobre_engine.summaries import SimulationSummary, TrainingSummary
from cobre_engine.weights import Weights

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case
    from cobre_engine.model.problem import StageProblem

_TRAINED, _SIMULATED = "training/_SUCCESS", "simulation/_SUCCESS"
_NOT_SAVED = Diagnostic(
    "PolicyNotSaved",
    "`exports.cuts` is false, so the policy was not saved: it cannot be simulated or resumed later.",
    "Set `exports.cuts` to true to keep it.",
)
_OLDER_THAN_TRAINING = Diagnostic(
    "PolicyNotCurrent",
    "The saved policy is not the one that this folder's last training made.",
    "Train again with `exports.cuts` true, or name the intended policy with `policy_dir`.",
)


def _has_same_end(stored: Snapshot | None, inputs: Snapshot) -> bool:
    before, now = (np.ravel(side.arrays.get(TERMINAL_VALUE, np.nan) if side else np.nan) for side in (stored, inputs))
    return bool(np.array_equal(before, now, equal_nan=True))


class RunWriter:
    """Every rank has one. `load_policy`, `checkpoint_due` and `scenario_writer` are for all; the rest for rank 0."""

    def __init__(
        self, case: "Case", output_dir: str | os.PathLike[str] | None, inputs: Snapshot, machine: Machine
    ) -> None:
        self._config, self._inputs, self.machine = case.config, inputs, machine
        self._layout = Layout.of(case, output_dir)
        self.directory, self.policy_directory = self._layout.output, self._layout.policy
        self._run: Record = {"format_version": records.FORMAT_VERSION, "run_id": new_id(), "started_at": timestamp()}
        self._locks: ExitStack | None = None
        self._policy_writer = self._new_policy_writer()
        self._policy: Record = {}  # which saved policy this run trains or simulates
        self._replaces_exports = self._replaces_training = False
        self._tables = tables_of(inputs) if case.config.exports.simulation else ()
        self._simulation_started_at = ""

    def begin(self, *, train: bool, simulate: bool) -> tuple[Diagnostic, ...]:
        """Answers with any warnings."""
        with ExitStack() as locks:
            warnings = locks.enter_context(locked(self.directory))
            if train:
                self._check_policy_directory()
                warnings += locks.enter_context(locked(self.policy_directory, part_of_output=True))
            if simulate and self._layout.tables not in (self.directory, *[self.policy_directory] * train):
                warnings += locks.enter_context(locked(self._layout.tables, part_of_output=True))
            self._run |= {"train": train, "simulate": simulate}
            self._write(layout.RUN_RECORD, json_bytes(self._run | {"status": "running"}))
            self._locks = locks.pop_all()
        self._replaces_training = train
        self._replaces_exports = train and self._config.policy.mode != "resume"
        return warnings[:1]

    def deletion(self) -> tuple[Diagnostic, ...]:
        """The error, if the folder that this run began in has gone. It explains any other."""
        try:
            if self._locks is None or self._run["run_id"].encode() in (self.directory / layout.RUN_RECORD).read_bytes():
                return ()
        except OSError as error:
            if not isinstance(error, FileNotFoundError | NotADirectoryError):  # a network file system's hiccup
                return ()
        message = f"The output folder {self.directory} was deleted or moved during the run."
        remedy = "Start the run again. What it had saved there went with the folder."
        return (Diagnostic(Kind.WRITE_FAILED, message, remedy, {"output_directory": str(self.directory)}),)

    def end(
        self,
        status: Literal["completed", "partial", "failed"],
        warnings: Iterable[Diagnostic] = (),
        errors: Iterable[Diagnostic] = (),
    ) -> None:
        if self._locks is None:
            return
        said = {"warnings": records.diagnostic_records(warnings), "errors": records.diagnostic_records(errors)}
        with self._locks as locks, suppress(*[RunError] * (status == "failed")):  # the first failure is the one to tell
            locks.callback(setattr, self, "_locks", None)
            self._write(layout.RUN_RECORD, json_bytes(self._run | {"status": status, "ended_at": timestamp()} | said))

    def load_policy(self, purpose: Purpose, directory: str | os.PathLike[str] | None = None) -> StoredPolicy:
        stored = open_policy(self.policy_directory if directory is None else directory)
        strict = self._config.policy.validate_compatibility
        warnings = [*stored.warnings, *check_compatibility(stored, self._inputs, purpose, strict=strict)]
        self._policy = self._policy_fields(stored.directory, stored.metadata.get("save_id"))
        if purpose != "simulate":
            continues = purpose == "resume" and stored.inputs is not None and stored.directory == self.policy_directory
            continues = continues and _has_same_end(stored.inputs, self._inputs)  # else its cuts are written anew
            proven = all(warning.kind != BOUND_NOT_PROVEN for warning in warnings)
            self._policy_writer = self._new_policy_writer(stored if continues else None, proven)
        elif directory is None and self._earlier(layout.TRAINING_RECORD).get("policy_save_id", "") is None:
            warnings.append(_OLDER_THAN_TRAINING)
        return replace(stored, warnings=tuple(warnings))

    def checkpoint_due(self, iteration: int) -> bool:
        plan = self._config.policy.checkpointing
        since = iteration - plan.initial_iteration
        return plan.enabled and since >= 0 and since % plan.interval_iterations == 0

    def checkpoint(self, policy: Policy) -> None:
        if not self._config.policy.checkpointing.store_basis:
            policy = replace(policy, nodes=tuple(replace(node, bases=None, planes=None) for node in policy.nodes))
        self._save_policy(policy)
        cuts = sum(len(node.cuts) for node in policy.nodes)
        self._record_training(policy, records.checkpoint_summary(policy.history, cuts, self.machine.solver), "running")

    def finish_training(
        self, policy: Policy, summary: TrainingSummary, warnings: Iterable[Diagnostic] = ()
    ) -> tuple[Diagnostic, ...]:
        """Answers with any warning of its own."""
        if not policy.history:
            return ()
        stopped = summary.termination_reason in ("shutdown", "error")
        saves = self._config.exports.cuts or self._config.policy.checkpointing.enabled or stopped
        if saves:
            self._save_policy(policy)
        else:
            self._policy = self._policy_fields(self.policy_directory, None)
        own = () if saves else (_NOT_SAVED,)
        self._record_training(policy, summary, "partial" if stopped else "complete", (*warnings, *own))
        return own

    def begin_simulation(self, programs: Mapping[int, "StageProblem"] | None = None) -> None:
        """`programs` are the LPs whose duals the scenarios will bring, by the numbers that those give them."""
        self._simulation_started_at = timestamp()
        record = json_bytes(self._simulation_record("running"))
        with self._replacing({layout.SIMULATION_RECORD: record, layout.SIMULATION_INPUTS: self._inputs.parquet}):
            self._remove_simulation()
            remove_tables(self._layout.tables)
        if self._tables:
            replace_file(self._layout.tables / layout.TABLES_OWNER, self._run["run_id"].encode())
        if programs:
            self._write(PROGRAMS, programs_file(programs, self._config.exports.compression))

    def scenario_writer(self, with_duals: bool = False) -> ScenarioWriter:
        return ScenarioWriter(
            self._layout.tables,
            self._tables,
            batched=self._config.simulation.output_mode == "batched",
            compression=self._config.exports.compression,
            capacity=self._config.simulation.io_channel_capacity,
            check=self._check_present,
            has_markov_states=self._inputs.chain.has_states,
            duals_directory=self.directory if with_duals else None,
        )

    def finish_simulation(
        self,
        summary: SimulationSummary,
        costs: Floats,
        warnings: Iterable[Diagnostic] = (),
        scenario_ids: Ints | None = None,
        probabilities: Floats | None = None,
    ) -> None:
        ids = np.arange(len(costs)) if scenario_ids is None else np.asarray(scenario_ids)
        order = np.argsort(ids)
        shares = Weights.of_sample(len(ids)).probabilities if probabilities is None else probabilities[order]
        columns = {"scenario_id": ids[order], "total_cost": costs[order], "probability": shares}
        table = arrow_table(TABLES["scenario_costs"].columns, columns)
        self._write(layout.SCENARIO_COSTS, parquet_bytes(table, self._config.exports.compression))
        total = self._config.simulation.num_scenarios
        record = self._simulation_record("complete" if len(ids) >= total else "partial") | {
            "scenarios": {"total": total, "completed": len(ids), "failed": 0},
            "scenario_fingerprint": scenario_fingerprint(self._inputs.reported),
            "tables": self._tables,
            "batches": self._batches(),
        }
        self._write(layout.SIMULATION_RECORD, json_bytes(record | records.summary_fields(summary, warnings)))
        if len(ids) >= total:
            self._write(_SIMULATED, b"")

    def export(self, name: str, content: Mapping[str, Any] | pa.Table) -> None:
        """Write columns to a `.parquet` file, or a document to a `.json` file, under the output folder."""
        self._check_present()
        self._remove_earlier_exports()
        write_export(self.directory, name, content, self._config.exports.compression)

    def _check_present(self) -> None:
        """Before each write, which would otherwise bring back a deleted folder with a part of the results."""
        if errors := self.deletion():
            raise RunError(errors)

    def _replacing(self, contents: Mapping[str, bytes]) -> AbstractContextManager[None]:
        self._check_present()
        return replacing({self.directory / name: content for name, content in contents.items()})

    def _write(self, name: str, content: bytes) -> None:
        self._check_present()
        replace_file(self.directory / name, content)

    def _remove(self, *names: str) -> None:
        remove_files((self.directory / name for name in names), root=self.directory)

    def _earlier(self, name: str) -> Record:
        return records.earlier_record(self.directory / name)

    def _new_policy_writer(self, resumed: StoredPolicy | None = None, proven: bool = True) -> PolicyWriter:
        compress = self._config.policy.checkpointing.compress
        return PolicyWriter(
            self.policy_directory, self._inputs, resumed=resumed, compress=compress, bound_proven=proven
        )

    def _check_policy_directory(self) -> None:
        """Refuse now, and not after hours of training, a folder in which a save would fail or destroy something."""
        folder = self.policy_directory
        foreign = False
        with suppress(OSError, ValueError):
            document = orjson.loads((folder / METADATA).read_bytes())
            foreign = not (isinstance(document, dict) and document.keys() & {"state_dimension", "num_stages"})
        if foreign or folder in (self.directory, self.directory / "training", self.directory / "simulation"):
            message = f"The policy cannot be saved in {folder}, which holds other files."
            raise RunError.of(Kind.WRITE_FAILED, message, "Give `policy.path` a folder of its own.", file=str(folder))
        if os.path.lexists(folder):
            probe = folder / f".{self._run['run_id']}.tmp"
            with writing(folder):
                probe.touch()
                probe.unlink()

    def _policy_fields(self, directory: Path, save_id: str | None) -> Record:
        return {"policy_directory": self._layout.reference(directory), "policy_save_id": save_id}

    def _save_policy(self, policy: Policy) -> None:
        self._check_present()
        if not self._config.exports.vertices:
            policy = replace(policy, nodes=tuple(replace(node, vertices=None) for node in policy.nodes))
        self._policy = self._policy_fields(self.policy_directory, self._policy_writer.save(policy))

    def _record_training(
        self, policy: Policy, summary: TrainingSummary, status: str, warnings: Iterable[Diagnostic] = ()
    ) -> None:
        """The results of the run before go only once the files that replace them are on disk."""
        exports, files = self._config.exports, {}
        if self._replaces_training:
            files[layout.TRAINING_INPUTS] = self._inputs.parquet
            files |= dictionaries(self._inputs, exports.compression) if exports.training else {}
        if status != "running" and exports.training:
            files[layout.CONVERGENCE] = parquet_bytes(records.convergence_table(policy.history), exports.compression)
        record = records.phase_record(self._run["run_id"], self._run["started_at"], status, self._inputs, self.machine)
        record |= records.training_fields(self._inputs, summary, policy.history) | self._policy
        files[layout.TRAINING_RECORD] = json_bytes(record | records.summary_fields(summary, warnings))
        if status == "complete":
            files[_TRAINED] = b""
        try:
            with self._replacing(files):
                if self._replaces_training:
                    self._remove_simulation()
                    self._remove_earlier_exports()
                    self._remove(_TRAINED, layout.TRAINING_RECORD, layout.CONVERGENCE, *DICTIONARIES)
        except RunError as error:
            if not (self._policy.get("policy_save_id") and (self.policy_directory / METADATA).exists()):
                raise
            saved = f" The new policy is saved in {self.policy_directory}, and can be simulated or resumed."
            raise RunError([replace(fault, message=fault.message + saved) for fault in error.errors]) from error
        self._replaces_training = False

    def _remove_earlier_exports(self) -> None:
        if self._replaces_exports:
            remove_exports(self.directory)
            self._replaces_exports = False

    def _remove_simulation(self) -> None:
        earlier = self._earlier(layout.SIMULATION_RECORD)
        self._remove(_SIMULATED, layout.SIMULATION_RECORD)
        elsewhere = real_path(self.directory / str(earlier.get("tables_directory", "simulation")))
        if earlier and layout.tables_owner(elsewhere) == earlier.get("run_id"):
            remove_tables(elsewhere)
        remove_tables(self.directory / "simulation")
        self._remove(
            layout.SIMULATION_INPUTS, layout.SCENARIO_COSTS, PROGRAMS, *table_files(self.directory, DUALS.name)
        )

    def _simulation_record(self, status: str) -> Record:
        record = records.phase_record(
            self._run["run_id"], self._simulation_started_at, status, self._inputs, self.machine
        )
        return record | self._policy | {"tables_directory": self._layout.reference(self._layout.tables)}

    def _batches(self) -> list[int] | None:
        """The first scenario of each batch file."""
        if self._config.simulation.output_mode != "batched":
            return None
        return [int(Path(name).stem.removeprefix("batch_")) for name in table_files(self._layout.tables, "costs")]
