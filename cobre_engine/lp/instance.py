"""One solve as plain arrays, with an optimality check that trusts nothing but the answer's values and duals."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp import tolerances
from cobre_engine.lp.cuts import Cuts
from cobre_engine.lp.scaling import ScaledProgram

FEW_LAZY_ROWS = 1000  # HiGHS carries so many sooner than it restarts to take them in


@dataclass(frozen=True)
class RowBounds:
    """Bounds of the rows and then the cuts, for given parameters."""

    lower: Floats
    upper: Floats


class Constraints:
    """The rows and then the cuts of a program, as one matrix."""

    def __init__(self, program: ScaledProgram, cuts: Cuts) -> None:
        self.program, self.cut_scale = program, cuts.scale[: cuts.count]
        self.row_count = len(program.row_lower)
        self.lazy = np.concatenate([program.lazy & (program.lazy.sum() > FEW_LAZY_ROWS), np.ones(cuts.count, bool)])
        self.matrix = vstack([program.matrix, _cut_matrix(program, cuts)], format="csr")
        self._transposed = self.matrix.T
        self._sizes = csr_array((np.abs(self.matrix.data), self.matrix.indices, self.matrix.indptr), self.matrix.shape)
        self._sizes_transposed = self._sizes.T

    def bounds(self, parameters: Floats, cut_rhs: Floats) -> RowBounds:
        shift = self.program.parameter_matrix @ parameters
        return RowBounds(
            np.concatenate([self.program.row_lower - shift, cut_rhs * self.cut_scale]),
            np.concatenate([self.program.row_upper - shift, np.full(len(cut_rhs), np.inf)]),
        )

    def entries(self, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Starts, columns and values of some rows; several times quicker than indexing the matrix."""
        first = self.matrix.indptr[rows]
        lengths = self.matrix.indptr[rows + 1] - first
        starts = np.cumsum(lengths) - lengths
        where = np.repeat(first - starts, lengths) + np.arange(lengths.sum())
        return starts, self.matrix.indices[where], self.matrix.data[where]

    def violations(self, bounds: RowBounds, columns: Floats) -> Floats:
        activity: Floats = self.matrix @ columns
        return np.maximum(bounds.lower - activity, activity - bounds.upper)

    def optimality_fault(self, bounds: RowBounds, columns: Floats, duals: Floats) -> str | None:
        """Why the answer is not a proven optimum, or None if it is."""
        program = self.program
        if not (np.isfinite(columns).all() and np.isfinite(duals).all()):
            return "a value is not finite"
        values = np.concatenate([columns, self.matrix @ columns])
        lower, upper = np.concatenate([program.lower, bounds.lower]), np.concatenate([program.upper, bounds.upper])
        sizes = np.concatenate([np.abs(columns), self._sizes @ np.abs(columns)])
        if not (np.maximum(lower - values, values - upper) <= tolerances.PRIMAL + tolerances.ROUNDING * sizes).all():
            return "a bound is violated"
        prices = np.concatenate([program.cost - self._transposed @ duals, duals])
        price_sizes = np.concatenate([np.abs(program.cost) + self._sizes_transposed @ np.abs(duals), np.abs(duals)])
        priced = np.abs(prices) > tolerances.DUAL + tolerances.ROUNDING * price_sizes
        distance = np.abs(values - np.where(prices > 0, lower, upper))[priced]
        if not np.isfinite(distance).all():
            return "a dual has the wrong sign"
        gap = (np.abs(prices[priced]) * np.maximum(distance - tolerances.ROUNDING * sizes[priced], 0.0)).sum()
        if gap > tolerances.GAP_FLOOR + tolerances.GAP * np.abs(program.cost * columns).sum():
            return "the duality gap is open"
        return None


def _cut_matrix(program: ScaledProgram, cuts: Cuts) -> csr_array:
    count = cuts.count
    targets = (cuts.weight[:count], cuts.target[:count], np.arange(count + 1))
    return (
        csr_array(targets, shape=(count, len(program.cost))) - csr_array(cuts.gradient[:count]) @ program.state_matrix
    )
