"""Statistics by group of one column, from samples that arrive piece by piece."""

from collections.abc import Sequence

import numpy as np

from cobre_engine.analysis.queries.aggregates import Aggregate
from cobre_engine.analysis.queries.quantiles import weighted_quantiles
from cobre_engine.analysis.queries.sums import ratio, sums
from cobre_engine.arrays import Floats, Ints

_SHELVES = 16  # ranges of groups that are sorted apart, which keeps a sort's memory small


class Statistics:
    """Only percentiles keep the values."""

    def __init__(self, groups: int, aggregates: Sequence[Aggregate]) -> None:
        self._groups, self._aggregates = groups, aggregates
        self._functions = {aggregate.function for aggregate in aggregates}
        self._shares = sorted({aggregate.share for aggregate in aggregates if aggregate.share is not None})
        self._count, self._sum, self._weight, self._weighted, self._weight_squares, self._spread = np.zeros((6, groups))
        self._min, self._max = np.full((2, groups), np.nan)
        self._shelf_size = -(-groups // _SHELVES) or 1
        self._shelves: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in range(_SHELVES)]

    def add(self, group: Ints, values: Floats, weights: Floats) -> None:
        self._count += np.bincount(group, minlength=self._groups)
        if "sum" in self._functions:
            self._sum += sums(group, values, self._groups)
        if "min" in self._functions:
            np.fmin.at(self._min, group, values)
        if "max" in self._functions:
            np.fmax.at(self._max, group, values)
        if self._functions & {"mean", "std"}:
            self._add_moments(group, values, weights)
        if self._shares:
            self._keep(group, values, weights)

    def results(self) -> dict[str, Floats]:
        """By the aggregates' names; NaN where there was nothing to take one of."""
        freedom = np.where(self._count > 1, self._weight - ratio(self._weight_squares, self._weight, 0.0), 0.0)
        found = {
            "count": self._count,
            "sum": self._sum,
            "min": self._min,
            "max": self._max,
            "mean": ratio(self._weighted, self._weight),
            "std": np.sqrt(ratio(self._spread, freedom)),
        }
        percentiles = dict(zip(self._shares, self._percentiles(), strict=True))
        return {a.name: found[a.function] if a.share is None else percentiles[a.share] for a in self._aggregates}

    def _add_moments(self, group: Ints, values: Floats, weights: Floats) -> None:
        weight, weighted = sums(group, weights, self._groups), sums(group, weights * values, self._groups)
        if "std" in self._functions:  # about each piece's own mean, as squares of large costs would cancel
            mean, earlier = ratio(weighted, weight, 0.0), ratio(self._weighted, self._weight, 0.0)
            self._spread += sums(group, weights * (values - mean[group]) ** 2, self._groups)
            self._spread += (mean - earlier) ** 2 * ratio(weight * self._weight, weight + self._weight, 0.0)
            self._weight_squares += sums(group, weights**2, self._groups)
        self._weight += weight
        self._weighted += weighted

    def _keep(self, group: Ints, values: Floats, weights: Floats) -> None:
        shelf = (group // self._shelf_size).astype(np.uint8)
        ends = np.cumsum(np.bincount(shelf, minlength=_SHELVES))
        for number, rows in enumerate(np.split(np.argsort(shelf, kind="stable"), ends[:-1])):
            if len(rows):
                local = (group[rows] - number * self._shelf_size).astype(np.min_scalar_type(self._shelf_size))
                self._shelves[number].append((local, values[rows], _compact(weights[rows])))

    def _percentiles(self) -> Floats:
        found = np.full((len(self._shares), _SHELVES * self._shelf_size if self._shares else 0), np.nan)
        for number, pieces in enumerate(self._shelves):
            if pieces:
                group, values, weights = map(np.concatenate, zip(*pieces, strict=True))
                pieces.clear()
                weights = weights.astype(np.float64, copy=False)
                place = slice(number * self._shelf_size, (number + 1) * self._shelf_size)
                found[:, place] = weighted_quantiles(group, values, weights, self._shelf_size, self._shares)
        return found[:, : self._groups]


def _compact(weights: Floats) -> Floats:
    """Single precision moves a weight by under one part in ten million, and a whole number of hours not at all."""
    return weights.astype(np.float32)
