"""Arithmetic by group."""

import numpy as np

from cobre_engine.arrays import Floats, Ints


def sums(group: Ints, values: Floats, groups: int = 0) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def ratio(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    quotient: Floats = np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)
    return quotient
