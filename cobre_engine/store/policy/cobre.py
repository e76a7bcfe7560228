"""Policies that Cobre 0.5.1 wrote. Only their cuts are used: their bases belong to another LP."""

import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from cobre_engine.errors import Diagnostic, Kind, PolicyError
from cobre_engine.sddp.policy import Cuts, NodePolicy, Policy
from cobre_engine.store.policy.files import METADATA, reading, stage_file
from cobre_engine.store.policy.tables import decode_cuts

_DOLLARS_PER_UNIT = 1000.0
UNCHECKED = Diagnostic(
    "PolicyNotChecked",
    "This policy was written by Cobre 0.5.1, which keeps no state dictionary or checksums. Its stage count and state "
    "dimension are all that could be checked.",
    "Use it only with the case that it was trained on.",
)


def is_cobre_policy(metadata: dict[str, Any]) -> bool:
    """Several keys are tested, so that damage to one cannot make a policy of ours pass for Cobre's."""
    return "cobre_version" in metadata and not metadata.keys() & {"save_id", "cost_unit", "checksum"}


def read_cobre_policy(directory: Path, metadata: dict[str, Any]) -> Policy:
    """Its cuts, in dollars."""
    version = str(metadata["cobre_version"])
    if not version.startswith("0.5."):  # later versions changed the cost unit and the state
        raise PolicyError.of(
            Kind.CHECKPOINT_FAILED,
            f"The policy in {directory} was written by Cobre {version}, as {METADATA} says, and only 0.5 can be read.",
            "Train the case again.",
            file=METADATA,
            policy_directory=str(directory),
        )
    cuts = [_read_cuts(directory, stage, metadata["state_dimension"]) for stage in range(metadata["num_stages"])]
    nodes = (NodePolicy(cuts=c, floor=-math.inf, risk_weight=0.0, risk_tail_share=1.0, openings=1) for c in cuts)
    return Policy(nodes=tuple(nodes), history=())


def _read_cuts(directory: Path, stage: int, dimension: int) -> Cuts:
    name = stage_file("cuts", stage)
    with reading(directory, name):
        cuts = decode_cuts(np.fromfile(directory / name, np.uint8), stage, dimension).cuts
        if not (np.isfinite(cuts.intercept).all() and np.isfinite(cuts.gradient).all()):
            raise ValueError("a cut is not finite")
    # Cobre also writes the unused slots of its pool. As cuts they would claim that the future cost is never negative.
    used = cuts.active | (cuts.iteration > 0) | (cuts.intercept != 0) | cuts.gradient.any(axis=1)
    cuts = Cuts(**{field.name: getattr(cuts, field.name)[used] for field in fields(Cuts)})
    return replace(cuts, intercept=cuts.intercept * _DOLLARS_PER_UNIT, gradient=cuts.gradient * _DOLLARS_PER_UNIT)
