"""The cuts of a loaded program, in the solver's units."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp.scaling import ScaledProgram, power_of_two


class Cuts:
    """Cut c is the row `weight[c]·x[target[c]] - gradient[c]·(state_matrix·x) >= scale[c]·cut_rhs[c]`.

    The arrays have room to spare beyond `count`, and are replaced only when that runs out.
    """

    def __init__(self, program: ScaledProgram) -> None:
        self._column_unit = program.column_unit
        self.count = 0
        self.gradient: Floats = np.zeros((0, program.state_matrix.shape[0]))
        self.target: Ints = np.zeros(0, np.int64)
        self.weight: Floats = np.zeros(0)
        self.scale: Floats = np.zeros(0)

    def add(self, gradients: Floats, targets: Ints) -> None:
        new = slice(self.count, self.count + len(targets))
        if new.stop > len(self.target):
            capacity = (new.stop + new.stop // 2) // 16 * 16 + 24  # whole cache lines, and never a power of two
            self.gradient, self.target = _padded(self.gradient, capacity), _padded(self.target, capacity)
            self.weight, self.scale = _padded(self.weight, capacity), _padded(self.scale, capacity)
        target_unit = self._column_unit[targets]
        steepness = np.abs(gradients).max(axis=1, initial=0.0) / target_unit
        self.weight[new] = weight = power_of_two(1 / np.sqrt(np.maximum(steepness, 1.0)))
        self.scale[new] = scale = weight / target_unit
        self.gradient[new] = gradients * scale[:, None]
        self.target[new] = targets
        self.count = new.stop


def _padded(array: NDArray[Any], length: int) -> NDArray[Any]:
    return np.concatenate([array, np.zeros((length - len(array), *array.shape[1:]), array.dtype)])
