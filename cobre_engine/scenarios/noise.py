"""Correlated standard normal noise, and the two ways in which its random numbers have been keyed."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.correlation import Correlation
from cobre_engine.scenarios.keys import BY_POSITION, Stream, generator
from cobre_engine.scenarios.outcomes import CLASSES, Outcomes
from cobre_engine.scenarios.roots import history_root, triangular_root

QUASI_RANDOM = {"lhs": "LatinHypercube", "qmc_sobol": "Sobol", "qmc_halton": "Halton"}

# A source of independent noise is a kind and an id in one integer. The kinds are the classes, then the history's rows.
_KIND = 2**32
_HISTORY = len(CLASSES) * _KIND
_BATCH = 32  # consecutive sources that share a generator, which always draws for all of them


class Noise(Protocol):
    def openings(self, stage: int) -> tuple[Floats, "np.random.Generator"]:
        """`[opening, noise entity]`, and a generator for the stage's other choices."""

    def paths(self, key: tuple[int, ...], trajectories: range, path: Ints) -> Floats:
        """[trajectory, step, noise entity]"""

    def prepare_paths(self) -> None:
        """Compute what `paths` needs, before threads share it."""


def keyed_noise(context: Context, outcomes: Outcomes, correlation: Correlation, draw_keys: int) -> Noise:
    return (NoiseByPosition if draw_keys == BY_POSITION else NoiseByEntity)(context, outcomes, correlation)


class _Mix(NamedTuple):
    entities: Ints  # of the noise
    sources: Ints
    root: Floats  # [entity, source]


@dataclass
class NoiseByEntity:
    """An entity's numbers follow its class and id, so they stay the same whichever other entities the case has."""

    context: Context
    outcomes: Outcomes
    correlation: Correlation

    def __post_init__(self) -> None:
        sources = [kind * _KIND + self.context.ids(name) for kind, name in enumerate(CLASSES)]
        self._own = np.concatenate(sources)[self.outcomes.noisy]
        self._known: dict[tuple[int, int | None], list[_Mix]] = {}

    def openings(self, stage: int) -> tuple[Floats, "np.random.Generator"]:
        own = self.context.case.stages[stage]
        key = self.context.case.config.training.tree_seed, Stream.TREE, own.id
        # Strata would not survive a mixture of the history's many rows.
        mixes = self._mixes(stage, from_history=own.sampling_method not in QUASI_RANDOM)
        batches = self._batches(mixes)
        independent = _independent(own.sampling_method, key, batches, own.openings)
        return self._mixed(independent, batches, mixes), generator(*key)

    def paths(self, key: tuple[int, ...], trajectories: range, path: Ints) -> Floats:
        mixes, batches = self._for_paths
        independent = np.empty((len(trajectories), len(path), _BATCH * len(batches)))
        for own, trajectory in zip(independent, trajectories, strict=True):
            own[:] = _independent("saa", (*key, trajectory), batches, len(path))
        noise = np.empty((len(trajectories), len(path), len(self._own)))
        for step, stage in enumerate(path):
            noise[:, step] = self._mixed(independent[:, step], batches, mixes[stage])
        return noise

    def prepare_paths(self) -> None:
        self._for_paths  # noqa: B018

    @cached_property
    def _for_paths(self) -> tuple[list[list[_Mix]], Ints]:
        mixes = [self._mixes(stage, from_history=True) for stage in range(len(self.context.case.stages))]
        return mixes, self._batches([mix for own in mixes for mix in own])

    def _batches(self, mixes: list[_Mix]) -> Ints:
        sources = np.concatenate([self._own, *(mix.sources for mix in mixes)])
        return np.array(sorted(set((sources // _BATCH).tolist())), dtype=np.int64)  # `np.unique` is slow to import

    def _mixed(self, independent: Floats, batches: Ints, mixes: list[_Mix]) -> Floats:
        """A row's bits do not depend on the other rows."""

        def columns(sources: Ints) -> Floats:
            return independent.take(np.searchsorted(batches, sources // _BATCH) * _BATCH + sources % _BATCH, axis=1)

        noise = columns(self._own)
        for mix in mixes:
            for row, given in zip(noise, columns(mix.sources), strict=True):
                row[mix.entities] = np.einsum("ij,j->i", mix.root, given)
        return noise

    def _mixes(self, stage: int, from_history: bool) -> list[_Mix]:
        context, profile = self.context, self.correlation.profiles[stage]
        from_history = from_history and context.case.uncertainty.correlation is None and context.record is not None
        key = id(profile), int(context.slots[stage]) if from_history else None
        if key not in self._known:
            self._known[key] = self._of_history(stage) if from_history else self._of_groups(stage)
        return self._known[key]

    def _of_groups(self, stage: int) -> list[_Mix]:
        groups = map(self.correlation.members, self.correlation.profiles[stage])
        return [_Mix(entities, self._own[entities], triangular_root(matrix)) for entities, matrix in groups]

    def _of_history(self, stage: int) -> list[_Mix]:
        profile = self.correlation.profiles[stage]
        if not profile and len(self.context.ids("inflow")) != 1:
            return []
        matrix = profile[0].matrix if profile else np.ones((1, 1))
        plants, rows, root = history_root(self.context, int(self.context.slots[stage]), matrix)
        sources = np.concatenate([_HISTORY + rows, self._own[plants]])
        return [_Mix(plants, sources[: root.shape[1]], root)]


@dataclass
class NoiseByPosition:
    """One generator fills all the entities in turn. Policies of release 0.1 were trained on these numbers."""

    context: Context
    outcomes: Outcomes
    correlation: Correlation

    def openings(self, stage: int) -> tuple[Floats, "np.random.Generator"]:
        own = self.context.case.stages[stage]
        random = generator(self.context.case.config.training.tree_seed, Stream.TREE, own.id)
        noise = _standard_normal(own.sampling_method, random, own.openings, len(self.outcomes.noisy))
        self.correlation.apply(stage, noise)
        return noise, random

    def paths(self, key: tuple[int, ...], trajectories: range, path: Ints) -> Floats:
        noise = np.empty((len(trajectories), len(path), len(self.outcomes.noisy)))
        for own, trajectory in zip(noise, trajectories, strict=True):
            generator(*key, trajectory).standard_normal(out=own)
        for step, stage in enumerate(path):
            self.correlation.apply(stage, noise[:, step])
        return noise

    def prepare_paths(self) -> None:
        self.correlation.roots  # noqa: B018


def _independent(method: str, key: tuple[int, ...], batches: Ints, count: int) -> Floats:
    """[sample, source of these batches]"""
    noise = np.empty((count, len(batches), _BATCH))
    for place, batch in enumerate(batches.tolist()):
        random = generator(*key, batch)
        points = _standard_normal(method, random, count, _BATCH)
        # In one order, the points of two batches would follow each other (Owen's Latin supercube sampling).
        noise[:, place] = random.permutation(points) if method in QUASI_RANDOM else points
    return noise.reshape(count, _BATCH * len(batches))


def _standard_normal(method: str, random: "np.random.Generator", count: int, size: int) -> Floats:
    if method not in QUASI_RANDOM or not size:
        return random.standard_normal((count, size))
    from scipy.stats import norm, qmc

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Sobol points balance best in powers of two, and hold for any
        uniform = getattr(qmc, QUASI_RANDOM[method])(size, rng=random).random(count)
    return np.asarray(norm.ppf(np.clip(uniform, 1e-10, 1 - 1e-10)))
