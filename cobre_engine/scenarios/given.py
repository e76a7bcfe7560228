"""What the case's files, and not a seed, give of each entity's simulated draws. Two runs pair where these agree."""

import hashlib

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.outcomes import CLASSES, Outcomes
from cobre_engine.scenarios.sampling import SchemeSampler


def given_digests(context: Context, outcomes: Outcomes, sampler: SchemeSampler) -> dict[str, str]:
    """By class and id, such as "inflow 7", for the entities that vary. Empty where the seed gives all."""
    uncertainty, source = context.case.uncertainty, context.case.config.simulation_source
    labels = [f"{name} {id_}" for name in CLASSES for id_ in context.ids(name).tolist()]
    digests = {labels[column]: "" for column in outcomes.noisy}
    if tree := uncertainty.noise_openings:
        columns = outcomes.noisy if tree[0].shape[1] == len(outcomes.noisy) else outcomes.noisy[outcomes.has_statistics]
        in_sample = [getattr(source, name).scheme != "out_of_sample" for name in CLASSES for _ in context.ids(name)]
        for column, values in zip(columns, np.concatenate(tree).T, strict=True):
            digests[labels[column]] = _digest(values) if in_sample[column] else ""
    for replayed, replay in sampler.replays:
        tables = np.concatenate(replay.tables) / np.where(outcomes.unit > 0, outcomes.unit, 1)[replayed]
        for label, values in zip(labels[replayed], tables.T, strict=True):
            if not np.isnan(values).all():
                digests[label] = _digest(values.round(9))  # a source's share, whatever its capacity
    return digests


def _digest(values: Floats) -> str:
    return hashlib.sha256(np.nan_to_num(np.asarray(values, "<f8") + 0.0, nan=np.pi).tobytes()).hexdigest()[:12]
