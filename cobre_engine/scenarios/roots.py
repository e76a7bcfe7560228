"""Square roots of a correlation matrix, chosen so that an entity's row depends on the others as little as it can."""

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.scenarios.context import Context
from cobre_engine.scenarios.correlation import SEASONAL_PAIRS, square_root
from cobre_engine.scenarios.moments import Moments

_ROUNDING = 1e-7  # of a correlation
_NO_VARIANCE = 1e-10  # what is left of an entity that the earlier ones determine


def triangular_root(matrix: Floats) -> Floats:
    """Cholesky's, in which a row depends only on those before it. An indefinite matrix has none, and is repaired."""
    root = np.zeros_like(matrix)
    for at in range(len(matrix)):
        left = matrix[at:, at] - np.einsum("ij,j->i", root[at:, :at], root[at, :at])
        if left[0] > _NO_VARIANCE:
            root[at:, at] = left / np.sqrt(left[0])
        elif np.abs(left).max() > _ROUNDING:
            with one_blas_thread():
                return square_root(matrix)
    return root


def history_root(context: Context, slot: int, matrix: Floats) -> tuple[Ints, Ints, Floats]:
    """The plants that vary, ids of the history's rows, and `[plant, row]`: a root of the matrix estimated from them.

    A plant's row is its own standardised record. With gaps in the history those rows do not give the matrix. Then this
    is the root nearest to them, which has a further column for each plant.
    """
    assert context.record and context.seasonal
    scores = context.seasonal.standardise(context.record.inflow_m3s)
    sample, first = scores[:, slot], context.record.first_year
    known = (~np.isnan(sample)).astype(float)
    if np.einsum("ki,kj->ij", known, known).min() < SEASONAL_PAIRS:
        sample, first = scores.reshape(-1, scores.shape[2]), first * scores.shape[1]
    moments = Moments.of(sample)
    plants, rows = np.flatnonzero(moments.std > 0), np.flatnonzero(~np.isnan(sample).all(axis=1))
    records = np.nan_to_num(moments.standardise(sample)[np.ix_(rows, plants)]) / np.sqrt(moments.count[plants])
    root, matrix = np.ascontiguousarray(records.T), matrix[np.ix_(plants, plants)]
    if np.abs(np.einsum("ik,jk->ij", root, root) - matrix).max(initial=0) > _ROUNDING:
        root = _nearest_root(matrix, np.hstack([root, 1e-3 * np.eye(len(plants))]))  # of full rank, so one is nearest
    return plants, first + rows, root


def _nearest_root(matrix: Floats, wanted: Floats) -> Floats:
    """The orthogonal Procrustes problem."""
    with one_blas_thread():
        root = square_root(matrix)
        left, _, right = np.linalg.svd(root.T @ wanted, full_matrices=False)
        return np.asarray(root @ left @ right)
