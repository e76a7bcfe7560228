"""The cuts of a loaded program, in the solver's units."""

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.lp.scaling import ScaledProgram, power_of_two


class Cuts:
    """Cut c is the row `weight[c]·x[target[c]] - gradient[c]·(forms·x) >= cut_rhs[c] / unit[c]`."""

    def __init__(self, program: ScaledProgram) -> None:
        self._column_unit = program.column_unit
        self.gradient: Floats = np.zeros((0, program.forms.shape[0]))
        self.target: Ints = np.zeros(0, np.int64)
        self.weight: Floats = np.zeros(0)
        self.unit: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self.target)

    def add(self, gradients: Floats, targets: Ints) -> None:
        target_unit = self._column_unit[targets]
        steepness = np.abs(gradients).max(axis=1, initial=0.0) / target_unit
        unit = target_unit * power_of_two(np.sqrt(np.maximum(steepness, 1.0)))
        self.gradient = np.concatenate([self.gradient, gradients / unit[:, None]])
        self.target = np.concatenate([self.target, targets])
        self.weight = np.concatenate([self.weight, target_unit / unit])
        self.unit = np.concatenate([self.unit, unit])
