"""Where a variant's training starts: from an earlier run of its own, from the base's cuts, or afresh."""

import shutil
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cobre_engine.case.resolved import Case
from cobre_engine.errors import CobreError
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.planning.data import Start
from cobre_engine.store.files import writing
from cobre_engine.store.lock import locked
from cobre_engine.store.policy.compatibility import BOUND_NOT_PROVEN, cuts_stay_valid
from cobre_engine.store.policy.files import METADATA
from cobre_engine.store.results.reader import Results, open_results
from cobre_engine.store.snapshot.differences import differences
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.study.setup import prepare
from cobre_engine.study.steering import RULES_CHANGED

_RULES = "training.stopping_"
_OF_SAVING = ("policy.mode", "policy.path", "policy.checkpointing", "policy.validate_", "simulation.output_path")
_NO_EFFECT = (*_OF_SAVING, "training.enabled", "simulation.enabled", "policy.boundary.path")  # its cuts are compared
_NOT_OF_TRAINING = (*_NO_EFFECT, "simulation.", "exports.simulation")
_OF_ANOTHER_POLICY = {BOUND_NOT_PROVEN, "PolicyNotCurrent", "OtherPolicySimulated"}
_FILES_OF_A_WARM_START = {"config.json", "stages.json", "initial_conditions.json", "boundary_conditions.json"}


class Beginning(NamedTuple):
    start: Start
    trains: bool = True
    spent_seconds: float = 0.0


class Folder:
    """An output folder, and how much of a case's run it already holds."""

    def __init__(self, case: Case, output: Path) -> None:
        self.case, self.output = case, output

    @cached_property
    def inputs(self) -> Snapshot:
        with one_blas_thread():
            return prepare(self.case).snapshot

    def earlier(self) -> Beginning | None:
        """None unless the folder's training was of this very problem, with these settings."""
        results = self._results()
        if not (results and results.training and self._is_same(results.training_inputs, *_NOT_OF_TRAINING, _RULES)):
            return None
        is_trained = (self.output / "training/_SUCCESS").exists()
        is_trained = is_trained and self._is_same(results.training_inputs, *_NOT_OF_TRAINING)
        is_simulated = results.simulation and results.status == "completed"
        if is_trained and is_simulated and self._is_same(results.inputs, *_NO_EFFECT):
            return Beginning("reused", trains=False)
        limits = [rule.limit for rule in self.case.config.training.stopping_rules if rule.type == "iteration_limit"]
        if self._has_policy and (is_trained or results.training.iterations <= min(limits)):
            return Beginning("resumed", not is_trained, results.training.wall_time_ms / 1000)
        return None

    def is_finished(self) -> bool:
        """As the case's settings alone would have left it."""
        results = self._results()
        is_steered = results and any(warning.kind == RULES_CHANGED for warning in results.warnings)
        return not is_steered and self.earlier() == Beginning("reused", trains=False)

    def begin(self, base: "Folder | None") -> Beginning:
        """A warm start is given a copy of the base's policy."""
        if found := self.earlier():
            return found
        if base is None or not self._takes_cuts_of(base):
            return Beginning("fresh")
        with locked(self.output), writing(self.output / "policy"):
            shutil.rmtree(self.output / "policy", ignore_errors=True)
            shutil.copytree(base.output / "policy", self.output / "policy", ignore=shutil.ignore_patterns(".*"))
        return Beginning("warm_start")

    @property
    def _has_policy(self) -> bool:
        results = self._results()
        own = (self.output / "policy").resolve()
        return bool(results and results.policy_directory == own and (own / METADATA).exists())

    def _results(self) -> Results | None:
        with suppress(CobreError):
            results = open_results(self.output)
            if results.training_inputs and not _OF_ANOTHER_POLICY & {warning.kind for warning in results.warnings}:
                return results
        return None

    def _is_same(self, stored: Snapshot | None, *other_settings: str) -> bool:
        if stored is None or _changed_files(stored, self.case) - {"config.json"}:
            return False
        changes = differences(stored, self.inputs)
        return all(change.family == "config" and change.field.startswith(other_settings) for change in changes)

    def _takes_cuts_of(self, base: "Folder") -> bool:
        if not (may_start_warm(self.case, base.case) and base._has_policy):
            return False
        trained, results = base.earlier(), base._results()
        if not (trained and results and results.training_inputs) or trained.trains:
            return False
        is_convex = all(warning.kind != "ApproximateBound" for warning in results.warnings)
        return is_convex and cuts_stay_valid(results.training_inputs, self.inputs)


def may_start_warm(case: Case, base: Case) -> bool:
    """The quick part of the test. Other training settings start afresh, since their effect is what is asked."""
    ours, theirs = (one.config.model_dump(exclude={"simulation", "exports"}) for one in (case, base))
    return ours == theirs and _changed_files(case, base) <= _FILES_OF_A_WARM_START


def _changed_files(first: Case | Snapshot, second: Case) -> set[str]:
    return {name for name, _ in first.file_hashes.items() ^ second.file_hashes.items()}
