"""Which of an output folder's records are current, and what a reader must know of how they came to be."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import orjson

from cobre_engine.errors import Diagnostic
from cobre_engine.store import layout
from cobre_engine.store.files import DAMAGE
from cobre_engine.store.lock import is_locked
from cobre_engine.store.policy.files import METADATA
from cobre_engine.store.results.records import Record, corrupted, known_fields, read_record, reading


@dataclass(frozen=True)
class FolderState:
    """A record that is absent, or that the running run will replace, is empty."""

    directory: Path
    running: bool
    run: Record
    training: Record
    simulation: Record

    @classmethod
    def read(cls, directory: Path) -> Self:
        run = read_record(directory / layout.RUN_RECORD) or {}
        running = run.get("status") == "running" and is_locked(directory)
        if run.get("status") == "running" and not running:  # it may have ended just now
            run = read_record(directory / layout.RUN_RECORD) or {}
        training = _current(directory / layout.TRAINING_RECORD, run, running and bool(run.get("train")))
        simulation = _current(directory / layout.SIMULATION_RECORD, run, running)
        return cls(directory, running, run, training, {} if simulation.get("status") == "running" else simulation)

    @property
    def status(self) -> Literal["completed", "partial", "running"]:
        if self.running:
            return "running"
        whole = all(record.get("status") == "complete" for record in (self.training, self.simulation) if record)
        return "completed" if whole and (self.run.get("status") == "completed" or not self._run_saved) else "partial"

    @property
    def how_it_ended(self) -> str:
        """How the latest run ended, given that it did not finish."""
        if self.run.get("status") == "failed":
            errors = [error for error in self.run.get("errors") or () if isinstance(error, dict)]
            return f"failed ({errors[0].get('message')})" if errors else "failed"
        return "was killed" if self.run.get("status") == "running" else "was stopped"

    def policy_directory(self, record: Record) -> Path:
        return layout.real_path(self.directory / str(record.get("policy_directory", "policy")))

    @property
    def has_trained_policy(self) -> bool:
        """A run that has not ended may be a checkpoint ahead of its record."""
        saved = _save_id(self.policy_directory(self.training))
        unfinished = self.training.get("status") == "running" and self._is_latest(self.training)
        return saved is not None and (unfinished or saved == self.training.get("policy_save_id"))

    @property
    def has_policy(self) -> bool:
        """In its usual place, whatever the records say."""
        return _save_id(self.policy_directory({})) is not None

    def warnings(self) -> tuple[Diagnostic, ...]:
        found: list[Diagnostic] = []
        records = {layout.TRAINING_RECORD: self.training, layout.SIMULATION_RECORD: self.simulation}
        for name, record in (records | {layout.RUN_RECORD: self.run if self._run_saved else {}}).items():
            with reading(self.directory / name):
                found += (Diagnostic(**known_fields(Diagnostic, warning)) for warning in record.get("warnings", ()))
        if not self.running:
            found += self._notes()
        return tuple({(str(warning.kind), str(warning.message)): warning for warning in found}.values())

    def _is_latest(self, record: Record) -> bool:
        return bool(record) and record.get("run_id") == self.run.get("run_id")

    @property
    def _run_saved(self) -> bool:
        return self._is_latest(self.training) or self._is_latest(self.simulation)

    def _notes(self) -> Iterator[Diagnostic]:
        if self.run and (self.run.get("status") in ("running", "failed") or not self._run_saved):
            kept = "what it had saved by then" if self._run_saved else "those of an earlier run"
            message = f"The latest run in this folder {self.how_it_ended}. The results are {kept}."
            yield Diagnostic("RunNotFinished", message, "Run it again. With `policy.mode` `resume`, training goes on.")
        latest = self.simulation or self.training
        policy, save_id = self.policy_directory(latest), latest.get("policy_save_id")
        if save_id and _save_id(policy) not in (None, save_id):
            message = f"The policy in {policy} was saved again after these results were written."
            yield Diagnostic("PolicyNotCurrent", message, "Simulate again for results of the present policy.")
        if self.training and self.training.get("policy_save_id") != save_id:
            message = f"The simulated policy, from {policy}, is not the one whose training is shown."
            yield Diagnostic("OtherPolicySimulated", message, "Do not compare its cost with these bounds.")


def _current(path: Path, run: Record, being_replaced: bool) -> Record:
    record = read_record(path) or {}
    if being_replaced:
        return record if record.get("run_id") == run.get("run_id") else {}
    if not record and os.path.lexists(path.with_name("_SUCCESS")):
        raise corrupted(path, "is missing")
    return record


def _save_id(policy_directory: Path) -> str | None:
    try:
        return str(orjson.loads((policy_directory / METADATA).read_bytes())["save_id"])
    except DAMAGE:
        return None
