"""Random numbers as functions of a key, so that no draw depends on which others were made."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Ints

WORD = 2**64
# How noise is keyed. A policy records its own, so that it goes on with the tree that it was trained on.
BY_POSITION, BY_ENTITY = 1, 2


class Stream(IntEnum):
    TREE = 1
    TRAINING = 2
    SIMULATION = 3
    BACKWARD = 4


def generator(*key: int) -> "np.random.Generator":
    # Fixed-width words: a seed sequence cannot tell (1, 0) from (1,), nor one long integer from two short ones.
    words = np.array([len(key), *(part % WORD for part in key)], dtype="<u8").view("<u4")
    return np.random.Generator(np.random.PCG64(words))


def integers(key: tuple[int, ...], rows: range, columns: int) -> Ints:
    """[row, column], uniform on 63 bits."""
    state = np.zeros(1, dtype=np.uint64)
    for part in key:
        state = _mixed(state + np.uint64(part % WORD))
    by_row = _mixed(state + np.arange(rows.start, rows.stop, rows.step, dtype=np.uint64))
    return (_mixed(by_row[:, None] + np.arange(columns, dtype=np.uint64)) >> np.uint64(1)).astype(np.int64)


def _mixed(state: NDArray[Any]) -> NDArray[np.uint64]:
    """The output of SplitMix64 (Steele, Lea and Flood, 2014) at each position."""
    state = (state + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(state ^ (state >> np.uint64(31)), dtype=np.uint64)
