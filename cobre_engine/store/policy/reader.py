"""Opening a policy folder."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import orjson

from cobre_engine.arrays import Bytes, brief
from cobre_engine.errors import CallError, CobreError, Diagnostic, Kind, PolicyError
from cobre_engine.model.state import StateVariable
from cobre_engine.scenarios.keys import BY_POSITION
from cobre_engine.sddp.policy import Assessment, Iteration, NodePolicy, Policy
from cobre_engine.sddp.pool import no_cuts
from cobre_engine.store.files import DAMAGE
from cobre_engine.store.layout import RUN_RECORD, TRAINING_RECORD, real_path
from cobre_engine.store.policy import tables as policy_tables
from cobre_engine.store.policy.cobre import UNCHECKED, is_cobre_policy, read_cobre_policy
from cobre_engine.store.policy.files import (
    FORMAT_VERSION,
    INPUTS,
    MARKOV_VERSION,
    METADATA,
    STATE_DICTIONARY,
    Checksums,
    VerifiedFiles,
    checkpoint_file,
    damaged,
    for_each_stage,
    has_valid_checksum,
    reading,
    stage_file,
    stored_names,
)
from cobre_engine.store.snapshot.inputs import Snapshot

_T = TypeVar("_T")
_ATTEMPTS = 100  # at a policy that a run keeps replacing


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredPolicy:
    """A policy as it was saved. Costs are in dollars. One from Cobre 0.5.1 has no `inputs` or `state_variables`."""

    directory: Path
    policy: Policy
    metadata: Mapping[str, Any]
    state_variables: tuple[StateVariable, ...] = ()
    inputs: Snapshot | None = None
    warnings: tuple[Diagnostic, ...] = ()

    __repr__ = brief


def open_policy(directory: str | os.PathLike[str], stages: Collection[int] | None = None) -> StoredPolicy:
    """Read and verify the policy in `directory`, which may also be a run's output folder.

    With `stages`, only the stages with those ids are read, and the others have no cuts.
    Raises `CallError` where there is no policy, and `PolicyError` where it is damaged or from a newer release.
    """
    folder = find_policy(real_path(directory))
    for _ in range(_ATTEMPTS):
        before = _metadata_bytes(folder)
        try:
            return _read(folder, before, stages)
        except PolicyError:
            if _metadata_bytes(folder) == before:
                raise
    raise damaged(folder, METADATA, "is replaced faster than the policy can be read")


def positional_state_size(directory: Path) -> int | None:
    """The state's size, if the policy's training keyed the noise by position, as release 0.1.0 did.

    A policy that cannot be read is left for `open_policy` to refuse.
    """
    with suppress(CobreError, *DAMAGE):
        metadata = orjson.loads(_metadata_bytes(find_policy(real_path(directory))))
        if not is_cobre_policy(metadata) and metadata.get("draw_keys", BY_POSITION) == BY_POSITION:
            return int(metadata["state_dimension"])
    return None


def find_policy(directory: Path) -> Path:
    """The policy's own folder, given that or the output folder of the run that trained it."""
    candidates = [directory, directory / "policy"]
    if os.path.lexists(directory / RUN_RECORD):
        candidates.insert(0, _recorded_folder(directory))
    for folder in candidates:
        if os.path.lexists(folder / METADATA) or os.path.lexists(folder / STATE_DICTIONARY) or _has_files(folder):
            return folder
    raise CallError.of(
        Kind.OUTPUT_NOT_FOUND,
        f"There is no saved policy in {directory}.",
        "Train first, or name the folder that holds the policy. With `exports.cuts` false, training saves none.",
        policy_directory=str(directory),
    )


def _has_files(folder: Path) -> bool:
    try:
        return bool(stored_names(folder))
    except OSError:
        return False


def _recorded_folder(output: Path) -> Path:
    try:
        return real_path(output / orjson.loads((output / TRAINING_RECORD).read_bytes())["policy_directory"])
    except DAMAGE:
        return output / "policy"


def _metadata_bytes(directory: Path) -> bytes:
    with reading(directory, METADATA):
        return (directory / METADATA).read_bytes()


def _read(directory: Path, content: bytes, stages: Collection[int] | None) -> StoredPolicy:
    with reading(directory, METADATA):
        metadata = orjson.loads(content)
        if is_cobre_policy(metadata):
            policy = read_cobre_policy(directory, metadata)
            return StoredPolicy(directory=directory, policy=policy, metadata=metadata, warnings=(UNCHECKED,))
        _check_format(directory, metadata, has_valid_checksum(content))
        files = VerifiedFiles(directory, metadata["save_id"], metadata["files"])
        history = _read_checkpoints(files, metadata["checkpoints"])
        with files.open(STATE_DICTIONARY), files.open(INPUTS) as buffer:
            inputs = Snapshot.from_parquet(buffer.tobytes())
        entries, dimension = metadata["stages"], metadata["state_dimension"]
        nodes = for_each_stage(
            lambda at: _read_node(
                files,
                inputs.chain.nodes[at].stage,
                entries[at],
                dimension,
                stages is None or entries[at]["id"] in stages,
            ),
            len(entries),
            metadata["total_cuts"] * dimension,
        )
    return StoredPolicy(
        directory=directory,
        policy=Policy(nodes=nodes, history=history),
        metadata=metadata,
        state_variables=inputs.state_variables,
        inputs=inputs,
    )


def _check_format(directory: Path, metadata: dict[str, Any], intact: bool) -> None:
    version = metadata.get("format_version")
    has_states = intact and any("markov_state" in entry for entry in metadata.get("stages", ()))
    if isinstance(version, int) and version > (latest := MARKOV_VERSION if has_states else FORMAT_VERSION):
        raise PolicyError.of(
            Kind.CHECKPOINT_FAILED,
            f"The policy in {directory} has a newer format than this release reads: {METADATA} gives version "
            f"{version}, and the latest known is {latest}.",
            "Upgrade cobre-mcp." + ("" if intact else f" If no newer release wrote it, {METADATA} is damaged."),
            file=METADATA,
            policy_directory=str(directory),
            format_version=version,
        )
    if not intact:
        raise damaged(directory, METADATA, "does not match its checksum")


def _read_checkpoints(files: VerifiedFiles, count: int) -> tuple[Iteration, ...]:
    """Each checkpoint's file holds the checksums of the one before, and of what that one added."""
    records: list[dict[str, Any]] = []
    for number in range(count, 0, -1):
        with files.open(checkpoint_file(number)) as buffer:
            checkpoint = orjson.loads(buffer.data)
        earlier: Checksums = checkpoint["earlier_files"]
        files.checksums.update(earlier)
        records.extend(reversed(checkpoint["iterations"]))
    return tuple(map(_iteration, reversed(records)))


def _iteration(record: dict[str, Any]) -> Iteration:
    known = {field.name: record[field.name] for field in fields(Iteration) if field.name in record}
    sequences: dict[str, Any] = {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
    if found := known.get("assessment"):
        known["assessment"] = Assessment(**found)
    return Iteration(**known | sequences)


def _read_node(files: VerifiedFiles, stage: int, entry: dict[str, Any], dimension: int, wanted: bool) -> NodePolicy:
    def read(folder: str, decode: Callable[[Bytes, int, int], _T]) -> list[_T]:
        parts = []
        for part in range(entry["files"].get(folder, 0) if wanted else 0):
            with files.open(stage_file(folder, stage, part, entry.get("markov_state"))) as buffer:
                parts.append(decode(buffer, stage, dimension))
        return parts

    # A run that is still saving replaces the first three, so they are read before the slow ones.
    bases, vertices = read("basis", policy_tables.decode_bases), read("vertices", policy_tables.decode_vertices)
    planes = read("planes", policy_tables.decode_planes)
    cuts, states = read("cuts", policy_tables.decode_cuts), read("states", policy_tables.decode_states)
    return NodePolicy(
        cuts=policy_tables.join_cuts(cuts) if cuts else no_cuts(dimension),
        floor=-math.inf if entry["floor"] is None else entry["floor"],
        risk_weight=entry["risk_weight"],
        risk_tail_share=entry["risk_tail_share"],
        openings=entry["openings"],
        probabilities=np.array(entry["probabilities"]) if entry.get("probabilities") else None,
        states=np.concatenate(states) if states else None,
        vertices=vertices[0] if vertices else None,
        bases=bases[0] if bases else None,
        planes=planes[0] if planes else None,
        opening_costs=np.array(entry["opening_costs"]) if "opening_costs" in entry else None,
    )
