"""Weighted percentiles of many groups at once. DuckDB has none, and its window functions take five times as long.

A percentile is the mean of the weighted quantile function over a window as wide as one typical value's weight (the
weighted Hyndman-Fan type 7). With equal weights that is linear interpolation, as in NumPy and spreadsheets. The
paths of a tree are no sample, so their window has no width.
"""

from collections.abc import Sequence

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.weights import REACHED

_RANGES = 16  # of groups that are sorted apart, which keeps a sort's memory small


class Percentiles:
    """Keeps the values of a column as they arrive, with their groups and weights."""

    def __init__(self, groups: int, is_sample: bool = True) -> None:
        self._is_sample = is_sample
        self._range_size = -(-groups // _RANGES) or 1
        self._ranges: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in range(_RANGES)]

    def add(self, group: Ints, values: Floats, weights: Floats) -> None:
        """NaN is passed over. Single precision moves a weight by under 1e-7, and a whole number of hours not at all."""
        place = np.where(np.isnan(values), _RANGES, group // self._range_size).astype(np.uint8)
        ends = np.cumsum(np.bincount(place, minlength=_RANGES + 1))
        for number, rows in enumerate(np.split(np.argsort(place, kind="stable"), ends[:-1])[:_RANGES]):
            if len(rows):
                local = (group[rows] - number * self._range_size).astype(np.min_scalar_type(self._range_size))
                self._ranges[number].append((local, values[rows], weights[rows].astype(np.float32)))

    def at(self, shares: Sequence[float]) -> Floats:
        """[share, group]. It lets go of the values, so it answers once."""
        found = np.full((len(shares), _RANGES, self._range_size), np.nan)
        for number, pieces in enumerate(self._ranges):
            if pieces:
                group, values, weights = map(np.concatenate, zip(*pieces, strict=True))
                pieces.clear()
                weights = weights.astype(np.float64)
                found[:, number] = weighted_quantiles(group, values, weights, self._range_size, shares, self._is_sample)
        return found.reshape(len(shares), -1)


def weighted_quantiles(
    group: Ints, values: Floats, weights: Floats, groups: int, shares: Sequence[float], is_sample: bool = True
) -> Floats:
    """[share, group]; NaN for a group without values."""
    answers = np.full((len(shares), groups), np.nan)
    counts = np.bincount(group, minlength=groups)
    if not len(present := np.flatnonzero(counts)):
        return answers
    if not is_sample:  # a rare group's weights would vanish in the running sum
        weights = weights / np.bincount(group, weights, groups)[group]
    total, squares = (np.bincount(group, w, groups)[present] for w in (weights, weights * weights))
    order = _sorting(group, values, groups)
    values, reached = values[order], weights[order]
    del order
    np.cumsum(reached, out=reached)
    last = np.cumsum(counts[present]) - 1
    first, width = last - counts[present] + 1, squares / total
    for answer, share in zip(answers, shares, strict=True):
        start = reached[last] - total + share * (total - width)
        if not 0 < share < 1:
            answer[present] = values[last if share else first]
        elif is_sample:
            answer[present] = _window_means(values, reached, start, width, first, last)
        else:
            at = np.searchsorted(reached, reached[last] - total * (1 - share * REACHED))
            answer[present] = values[np.clip(at, first, last)]
    return answers


def _sorting(group: Ints, values: Floats, groups: int) -> Ints:
    """By group, then value. NumPy sorts 16-bit keys in linear time, which is several times faster than `lexsort`."""
    order = _rising(values)
    for shift in range(0, (groups - 1).bit_length(), 16):
        order = order[np.argsort((group >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def _rising(values: Floats) -> Ints:
    """`argsort` is many times slower than `sort` on values that repeat, as those at a limit do.

    So each value's position rides in its last bits through a plain sort, and a merge mends what those bits decide.
    """
    order, position_bits = values.view(np.int64) >> 63, (1 << len(values).bit_length()) - 1
    order &= np.iinfo(np.int64).max
    order ^= values.view(np.int64)  # integers in the order of the floats
    order &= ~position_bits
    order |= np.arange(len(values))
    order.sort()
    order &= position_bits
    return order[np.argsort(values[order], kind="stable")]


def _window_means(values: Floats, reached: Floats, start: Floats, width: Floats, first: Ints, last: Ints) -> Floats:
    low = np.clip(np.searchsorted(reached, start, side="right"), first, last)
    high = np.clip(np.searchsorted(reached, start + width), low, last)
    # From the window's first value, each step up counts for the part of the window that lies beyond it.
    window = np.repeat(np.arange(len(low)), high - low)
    step = np.arange(len(window)) + np.repeat(high - np.cumsum(high - low), high - low)
    beyond = ((start + width)[window] - reached[step]) / width[window]
    return values[low] + np.bincount(window, (values[step + 1] - values[step]) * beyond, len(low))
