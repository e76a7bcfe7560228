"""Columns that do the same at the same price become one: spillage in several blocks, or a bus's equal sources."""

from dataclasses import dataclass, replace

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp.protocol import LinearProgram

SAME_PRICE = 1e-15  # relative; the rounding of a price times hours, over a volume


@dataclass(frozen=True)
class Merged:
    """A smaller program with the same optimum and row duals, and the way back to the columns that it came from."""

    program: LinearProgram
    group: Ints  # [original column]; its column in `program`
    members: Ints  # the original columns that share theirs. The rest is by member:
    lower: Floats
    upper: Floats
    bounded_span: Floats  # how far its group's column can rise on the members that have an upper bound
    unbounded_rate: Floats  # how far it rises beyond that, when the others rise by one

    def split(self, columns: Floats) -> Floats:
        """From [..., column of `program`]. Bounded members fill up in proportion; the others then rise alike."""
        original, groups = columns[..., self.group], self.group[self.members]
        rise = np.maximum(columns[..., groups] - self.program.lower[groups], 0.0)
        bounded, within = np.isfinite(self.upper), np.minimum(rise, self.bounded_span)
        filled = np.where(bounded, self.upper - self.lower, 0.0) * (within / _or_one(self.bounded_span))
        original[..., self.members] = self.lower + np.where(
            bounded, filled, (rise - within) / _or_one(self.unbounded_rate)
        )
        return original


def merge_columns(program: LinearProgram) -> Merged:
    """Columns whose entries and cost are positive multiples of one another are summed."""
    representative, size = _representatives(program)
    kept, group, counts = np.unique(representative, return_inverse=True, return_counts=True)
    members = np.flatnonzero(counts[group] > 1)
    weight = size / size[representative]  # the representative's units in one of a column's own
    bounded = np.isfinite(program.upper[members])

    def total(values: Floats) -> Floats:
        return np.bincount(group[members], weight[members] * values, len(kept)).astype(float)[group[members]]

    lower, upper = program.lower[members], program.upper[members]
    smaller = replace(
        program,
        cost=program.cost[kept],
        lower=np.bincount(group, weight * program.lower, len(kept)).astype(float),
        upper=np.bincount(group, weight * program.upper, len(kept)).astype(float),
        in_cost_units=program.in_cost_units[kept],
        matrix=program.matrix[:, kept],
        state_matrix=program.state_matrix[:, kept],
        whole=group[program.whole],
    )
    return Merged(smaller, group, members, lower, upper, total(np.where(bounded, upper - lower, 0.0)), total(~bounded))


def _representatives(program: LinearProgram) -> tuple[Ints, Floats]:
    """For each column the one that stands for it, and the size of its first entry. Only short columns are looked at."""
    matrix = program.matrix.tocsc()
    matrix.eliminate_zeros()
    lengths = np.diff(matrix.indptr)
    suitable = (lengths > 0) & (lengths <= 2) & np.isfinite(program.lower) & ~program.in_cost_units
    suitable[program.state_matrix.indices] = suitable[program.whole] = False
    columns = np.flatnonzero(suitable)
    first, last = matrix.indptr[columns], matrix.indptr[columns + 1] - 1
    representative, size = np.arange(len(lengths)), np.ones(len(lengths))
    size[columns] = np.abs(matrix.data[first])
    shape = np.stack((matrix.indices[first], matrix.indices[last], *(matrix.data[[first, last]] / size[columns])))
    price = program.cost[columns] / size[columns]
    order = np.lexsort((price, *shape))
    columns, shape, price = columns[order], shape[:, order], price[order]
    begins = np.ones(len(columns), dtype=bool)
    begins[1:] = (shape[:, 1:] != shape[:, :-1]).any(axis=0) | (np.diff(price) > SAME_PRICE * np.abs(price[1:]))
    representative[columns] = columns[begins][np.cumsum(begins) - 1]
    return representative, size


def _or_one(divisor: Floats) -> Floats:
    return np.where(divisor > 0, divisor, 1.0)
