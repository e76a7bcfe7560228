"""Saving a policy. Each save adds files for what is new, and rewrites the cuts only once some are forgotten."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.markov.chain import MarkovNode
from cobre_engine.errors import RunError
from cobre_engine.sddp.policy import Cuts, NodePolicy, Policy
from cobre_engine.store.files import json_bytes, remove_files, timestamp
from cobre_engine.store.policy import tables as policy_tables
from cobre_engine.store.policy.files import (
    FORMAT_VERSION,
    INPUTS,
    MARKOV_VERSION,
    METADATA,
    STATE_DICTIONARY,
    Checksums,
    Save,
    checkpoint_file,
    finish_saves,
    for_each_stage,
    stage_file,
    stored_names,
)
from cobre_engine.store.policy.reader import StoredPolicy
from cobre_engine.store.snapshot.inputs import Snapshot
from cobre_engine.store.snapshot.states import state_dictionary
from cobre_engine.version import __version__

_FILE_BYTES = 1 << 28  # well below the 2 GiB that FlatBuffers can address
_APPENDED = ("cuts/", "states/", "checkpoints/")  # the other files are replaced


@dataclass(frozen=True)
class _SavedStage:
    activity: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))  # [cut, the three that change]
    states: int = 0
    files: dict[str, int] = field(default_factory=lambda: {"cuts": 0, "states": 0})
    intercepts: Floats = field(default_factory=lambda: np.empty(0))  # which tell whether a cut has been forgotten


@dataclass(frozen=True)
class _Saved:
    """What is on disk of the policy that is being trained."""

    stages: tuple[_SavedStage, ...]
    iterations: int = 0
    checkpoints: int = 0
    checksums: Checksums = field(default_factory=dict)  # of the latest save's files


class PolicyWriter:
    """Saves one training run's policy, any number of times. The caller holds the folder's lock.

    The first save replaces the policy in the folder, unless it is `resumed`, to which the saves then add.
    `bound_proven` is false once a policy has cuts that were made for other data.
    """

    def __init__(
        self,
        directory: Path,
        inputs: Snapshot,
        *,
        resumed: StoredPolicy | None = None,
        compress: bool = False,
        bound_proven: bool = True,
    ) -> None:
        self._directory, self._inputs, self._compress, self._bound_proven = directory, inputs, compress, bound_proven
        self._saved = _already_saved(resumed) if resumed else None
        self._described = False

    def save(self, policy: Policy) -> str:
        """Answers with an id of this state of the policy. After `WriteFailed` the folder holds a whole policy."""
        is_there = (self._directory / METADATA).exists()  # what is deleted during a run must be written again
        extended = self._saved if is_there and self._saved and _extends(policy, self._saved) else None
        saved = extended or _Saved((_SavedStage(),) * len(policy.nodes))
        save = Save(self._directory)
        try:
            self._saved = self._write(save, policy, saved)
        except BaseException:
            self._saved = None  # the commit may or may not have counted, so another save must start anew
            with suppress(RunError):
                finish_saves(self._directory)
            raise
        finish_saves(self._directory)
        replaced = _replaceable(saved.checksums) if extended else stored_names(self._directory)
        remove_files((self._directory / name for name in {*replaced} - {*self._saved.checksums}), root=self._directory)
        return save.id

    def _write(self, save: Save, policy: Policy, saved: _Saved) -> _Saved:
        descriptions = self._describe(save, saved)
        iteration = policy.history[-1].number if policy.history else 0
        new_cuts = sum(len(node.cuts) for node in policy.nodes) - sum(len(stage.activity) for stage in saved.stages)
        stages = for_each_stage(
            lambda at: self._write_stage(save, at, policy.nodes[at], saved.stages[at], iteration),
            len(policy.nodes),
            new_cuts * len(self._inputs.state_variables),
        )
        checkpoint = {
            "iterations": policy.history[saved.iterations :],
            "earlier_files": {name: entry for name, entry in saved.checksums.items() if name.startswith(_APPENDED)},
        }
        save.add(checkpoint_file(saved.checkpoints + 1), [json_bytes(checkpoint)])
        checksums = dict(sorted((descriptions | save.checksums).items()))
        now = _Saved(stages, len(policy.history), saved.checkpoints + 1, checksums)
        save.commit(self._metadata(policy, now))
        self._described = True
        return now

    def _describe(self, save: Save, saved: _Saved) -> Checksums:
        """Write the files that describe the case, or answer with the checksums of those that are there."""
        if self._described and saved.checksums:
            return {name: saved.checksums[name] for name in (STATE_DICTIONARY, INPUTS)}
        save.add(STATE_DICTIONARY, [state_dictionary(self._inputs)])
        save.add(INPUTS, [self._inputs.parquet])
        return {}

    def _write_stage(
        self, save: Save, index: int, node: NodePolicy, before: _SavedStage, iteration: int
    ) -> _SavedStage:
        stage, state = self._inputs.chain.nodes[index].stage, self._inputs.chain.nodes[index].state_id
        files = {"cuts": before.files["cuts"], "states": before.files["states"], "vertices": 0, "basis": 0}

        def add(folder: str, chunks: Iterator[Any]) -> None:
            save.add(stage_file(folder, stage, files[folder], state), chunks, compress=self._compress)
            files[folder] += 1

        activity, known, width = _activity(node.cuts), len(before.activity), node.cuts.gradient.shape[1]
        updated = np.flatnonzero((activity[:known] != before.activity).any(axis=1))
        for new in _pieces(known, len(activity), width, at_least_one=len(updated) > 0 or not files["cuts"]):
            add("cuts", policy_tables.encode_cuts(stage, node.cuts, new, updated))
        if node.states is not None:
            for new in _pieces(before.states, len(node.states), width, at_least_one=not files["states"]):
                add("states", policy_tables.encode_states(stage, node.states[new]))
        if node.vertices is not None:
            add("vertices", policy_tables.encode_vertices(stage, node.vertices))
        if node.bases is not None:
            add("basis", policy_tables.encode_bases(stage, iteration, node.bases))
        if node.planes is not None:
            files["planes"] = 0
            add("planes", policy_tables.encode_states(stage, node.planes))
        return _SavedStage(activity, _state_count(node), files, node.cuts.intercept)

    def _metadata(self, policy: Policy, saved: _Saved) -> dict[str, Any]:
        # Cobre 0.5.1 would take these dollars for thousands. It cannot, because its `warm_start_cuts` is left out.
        last = policy.history[-1] if policy.history else None
        chain = self._inputs.chain
        nodes = zip(chain.nodes, policy.nodes, saved.stages, strict=True)
        return {
            "format_version": MARKOV_VERSION if chain.has_states else FORMAT_VERSION,
            "cobre_version": __version__,
            "created_at": timestamp(),
            "cost_unit": "$",
            "case": self._inputs.case_name,
            "completed_iterations": last.number if last else 0,
            "final_lower_bound": last.lower_bound if last else None,
            "best_upper_bound": last.certified_upper_bound if last else None,
            "bound_proven": self._bound_proven,
            "state_dimension": len(self._inputs.state_variables),
            "num_stages": len(self._inputs.stages),
            "forward_passes": last.forward_passes if last else None,
            "rng_seed": self._inputs.settings.get("training", {}).get("tree_seed"),
            "draw_keys": self._inputs.draw_keys,
            "total_cuts": sum(len(node.cuts) for node in policy.nodes),
            "total_visited_states": sum(stage.states for stage in saved.stages),
            "stages": [self._node_entry(*node) for node in nodes],
            "checkpoints": saved.checkpoints,
            "files": saved.checksums,
        }

    def _node_entry(self, place: MarkovNode, node: NodePolicy, on_disk: _SavedStage) -> dict[str, Any]:
        entry = _stage_entry(self._inputs.stages[place.stage].id, node, on_disk)
        if self._inputs.chain.has_states:
            probabilities = None if node.probabilities is None else node.probabilities.tolist()
            entry |= {"markov_state": place.state_id, "probabilities": probabilities}
        return entry


def _stage_entry(stage_id: int, node: NodePolicy, on_disk: _SavedStage) -> dict[str, Any]:
    return {
        "id": stage_id,
        "cuts": len(node.cuts),
        "active_cuts": int(np.count_nonzero(node.cuts.active)),
        "floor": float(node.floor),
        "risk_weight": float(node.risk_weight),
        "risk_tail_share": float(node.risk_tail_share),
        "openings": int(node.openings),
        "files": on_disk.files,
    } | ({} if node.opening_costs is None else {"opening_costs": node.opening_costs.tolist()})


def _already_saved(stored: StoredPolicy) -> _Saved:
    metadata = stored.metadata
    stages = tuple(
        _SavedStage(_activity(node.cuts), _state_count(node), entry["files"], node.cuts.intercept)
        for node, entry in zip(stored.policy.nodes, metadata["stages"], strict=True)
    )
    return _Saved(stages, len(stored.policy.history), metadata["checkpoints"], metadata["files"])


def _extends(policy: Policy, saved: _Saved) -> bool:
    """False when something on disk is no longer part of the policy, as states are once nothing needs them."""
    return len(policy.history) >= saved.iterations and all(
        np.array_equal(node.cuts.intercept[: len(stage.intercepts)], stage.intercepts)
        and _state_count(node) >= stage.states
        and (node.states is not None or not stage.files["states"])
        for node, stage in zip(policy.nodes, saved.stages, strict=True)
    )


def _activity(cuts: Cuts) -> Ints:
    return np.column_stack([cuts.active, cuts.times_binding, cuts.last_binding_iteration]).astype(np.int64)


def _state_count(node: NodePolicy) -> int:
    return 0 if node.states is None else len(node.states)


def _pieces(start: int, stop: int, width: int, *, at_least_one: bool) -> list[slice]:
    step = max(1, _FILE_BYTES // (8 * width + 64))
    return [slice(first, first + step) for first in range(start, max(stop, start + at_least_one), step)]


def _replaceable(checksums: Checksums) -> set[str]:
    return {name for name in checksums if not name.startswith(_APPENDED)}
