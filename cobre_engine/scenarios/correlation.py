"""Spatial correlation of the noise: as given, else estimated from the history or the external scenarios."""

from functools import cached_property
from typing import TypeAlias

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.case.uncertainty.resolved import CorrelationGroup
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.moments import Moments, divided
from cobre_engine.scenarios.outcomes import Outcomes

Profile: TypeAlias = tuple[CorrelationGroup, ...]

SEASONAL_PAIRS = 30  # the fewest joint observations of every two plants for a season to have its own matrix


class Correlation:
    """Nothing is computed until it is needed: a case that brings its own openings may never need it."""

    def __init__(self, context: Context, outcomes: Outcomes) -> None:
        self._context, self._outcomes = context, outcomes

    @cached_property
    def profiles(self) -> tuple[Profile, ...]:
        """[stage]; stages that share a profile share its tuple."""
        given = self._context.case.uncertainty.correlation
        return _estimate(self._context) if given is None else given

    @cached_property
    def roots(self) -> list[list[tuple[Ints, Floats]]]:
        """[stage][group]: the group's noise entities, and the square root of their matrix."""
        if not any(self.profiles):
            return [[] for _ in self.profiles]
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):  # LAPACK's last bits change with its thread count
            distinct = {id(profile): profile for profile in self.profiles}
            roots = {key: [self._root(group) for group in profile] for key, profile in distinct.items()}
        return [roots[id(profile)] for profile in self.profiles]

    def apply(self, stage: int, noise: Floats) -> None:
        """Correlate independent noise `[sample, noise entity]` in place. A row's bits do not depend on the others."""
        for entities, root in self.roots[stage]:
            for row in noise:
                row[entities] = np.einsum("ij,j->i", root, row[entities])

    def _root(self, group: CorrelationGroup) -> tuple[Ints, Floats]:
        entities, matrix = self.members(group)
        return entities, square_root(matrix)

    def members(self, group: CorrelationGroup) -> tuple[Ints, Floats]:
        """The group's noise entities in order, and their matrix."""
        places = [self._outcomes.entity(*member) for member in group.members]
        members = sorted((place, row) for row, place in enumerate(places) if place is not None)
        entities, rows = np.array(members, dtype=np.int64).reshape(-1, 2).T
        return entities, group.matrix[np.ix_(rows, rows)]


def square_root(matrix: Floats) -> Floats:
    """R with R·Rᵀ = matrix. Negative eigenvalues become zero, and each row is scaled back to unit variance."""
    values, vectors = np.linalg.eigh(matrix)
    root = np.einsum("ik,jk->ij", vectors * np.sqrt(np.where(values > 1e-12, values, 0.0)), vectors)
    return divided(root, np.sqrt((root * root).sum(axis=1, keepdims=True)))


def _estimate(context: Context) -> tuple[Profile, ...]:
    stages, external = len(context.case.stages), context.case.uncertainty.external.get("inflow")
    if len(context.ids("inflow")) < 2:
        return ((),) * stages
    if context.record and context.seasonal:
        return _from_history(context, context.seasonal.standardise(context.record.inflow_m3s))
    if external and np.isnan(context.case.uncertainty.inflows.mean_m3s).any():
        return (_pearson(np.concatenate([Moments.of(table).standardise(table) for table in external]))[0],) * stages
    return ((),) * stages


def _from_history(context: Context, scores: Floats) -> tuple[Profile, ...]:
    """The inflows' own correlation, not the residuals': with those, a large system's total varies too little."""
    seasonal = {slot: _pearson(scores[:, slot]) for slot in np.unique(context.slots)}
    if scarce := [slot for slot, (_, pairs) in seasonal.items() if pairs < SEASONAL_PAIRS]:
        seasonal |= dict.fromkeys(scarce, _pearson(scores.reshape(-1, scores.shape[2])))
    return tuple(seasonal[slot][0] for slot in context.slots)


def _pearson(sample: Floats) -> tuple[Profile, int]:
    """Each pair's correlation over the rows in which both are known, and the fewest such rows."""
    known = ~np.isnan(sample)
    values, weights = np.where(known, sample, 0.0), known.astype(float)

    def sums(first: Floats, second: Floats) -> Floats:
        return np.einsum("ki,kj->ij", first, second)  # type: ignore[no-any-return]

    count, total = sums(weights, weights), sums(values, weights)
    covariance = sums(values, values) - divided(total * total.T, count)
    variance = sums(values * values, weights) - divided(total * total, count)
    variance[variance < 1e-12] = 0.0
    matrix = np.clip(divided(covariance, np.sqrt(variance * variance.T)), -1, 1)
    np.fill_diagonal(matrix, 1.0)
    group = CorrelationGroup(members=tuple(("inflow", hydro) for hydro in range(len(matrix))), matrix=matrix)
    return (group,), int(count.min())
