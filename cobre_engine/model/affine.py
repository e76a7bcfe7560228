"""Arrays of affine expressions, so that a constraint family reads like its equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any, TypeAlias

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints

CONSTANT = 0  # the variable whose value is 1. Column j is variable j + 1, and parameter i is variable -1 - i

Shape: TypeAlias = tuple[int, ...]
Numbers: TypeAlias = Floats | Ints | Bools | float


@dataclass(frozen=True, eq=False)
class Affine:
    """Term k adds `coefficient[k]` times `variable[k]` to the flat position `element[k]`."""

    shape: Shape
    element: Ints
    variable: Ints
    coefficient: Floats

    __array_ufunc__ = None  # makes NumPy hand `array * Affine` to us

    @staticmethod
    def of(values: "Affine | Numbers") -> "Affine":
        if isinstance(values, Affine):
            return values
        array = np.asarray(values, dtype=np.float64)
        (element,) = array.ravel().nonzero()
        return Affine(array.shape, element, np.full(len(element), CONSTANT), array.ravel()[element])

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def is_zero(self) -> bool:
        return not len(self.element)

    def __add__(self, other: "Affine | Numbers") -> "Affine":
        other = Affine.of(other)
        shape = common_shape(self.shape, other.shape)
        if other.is_zero or self.is_zero:  # as most are: a case uses few of the terms that the model has
            return (self if other.is_zero else other).broadcast_to(shape)
        left, right = self.broadcast_to(shape), other.broadcast_to(shape)
        return Affine(
            shape,
            np.concatenate((left.element, right.element)),
            np.concatenate((left.variable, right.variable)),
            np.concatenate((left.coefficient, right.coefficient)),
        )

    def __mul__(self, factor: Numbers) -> "Affine":
        shape = common_shape(self.shape, np.shape(factor))
        wide = self.broadcast_to(shape)
        if wide.is_zero:
            return wide
        coefficient = wide.coefficient * filled(shape, factor).ravel()[wide.element]
        kept = coefficient != 0
        return Affine(shape, wide.element[kept], wide.variable[kept], coefficient[kept])

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Affine":
        return Affine(self.shape, self.element, self.variable, -self.coefficient)

    def __sub__(self, other: "Affine | Numbers") -> "Affine":
        return self + -Affine.of(other)

    def __getitem__(self, index: Any) -> "Affine":
        return self._gather(self._positions()[index])

    def broadcast_to(self, shape: Shape) -> "Affine":
        if shape == self.shape:
            return self
        if self.is_zero or prod(shape) == self.size:
            return self.reshape(shape)
        return self._gather(np.broadcast_to(self._positions(), shape))

    def reshape(self, shape: Shape) -> "Affine":
        return Affine(shape, self.element, self.variable, self.coefficient)

    def sum(self) -> "Affine":
        """The sum over the first axis."""
        return Affine(self.shape[1:], self.element % max(1, prod(self.shape[1:])), self.variable, self.coefficient)

    def total(self) -> "Affine":
        return self.reshape((self.size,)).sum()

    def sent_to(self, targets: Ints, count: int) -> "Affine":
        """Add each entry of the last axis into its target, one of `count`. A negative target drops the entry."""
        outer, inner = np.divmod(self.element, max(1, self.shape[-1]))
        target = targets[inner]
        kept, element = target >= 0, outer * count + target
        return Affine((*self.shape[:-1], count), element[kept], self.variable[kept], self.coefficient[kept])

    def _positions(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def _gather(self, sources: Ints) -> "Affine":
        term_counts = np.bincount(self.element, minlength=self.size)
        first_terms = np.cumsum(term_counts) - term_counts
        wanted = np.ravel(sources)
        counts = term_counts[wanted]
        element = np.repeat(np.arange(len(wanted)), counts)
        offset = np.arange(len(element)) - (np.cumsum(counts) - counts)[element]
        terms = np.argsort(self.element, kind="stable")[first_terms[wanted][element] + offset]
        return Affine(np.shape(sources), element, self.variable[terms], self.coefficient[terms])


def filled(shape: Shape, values: Numbers) -> Floats:
    array = np.empty(shape)
    array[...] = values
    return array


@lru_cache(maxsize=1024)
def common_shape(left: Shape, right: Shape) -> Shape:
    return np.broadcast_shapes(left, right)


def concatenated(parts: Sequence[Affine]) -> Affine:
    """Of flat arrays."""
    whole = Affine.of(np.zeros(sum(part.size for part in parts)))
    for part, first in zip(parts, np.cumsum([0, *(part.size for part in parts)]), strict=False):
        whole += Affine(whole.shape, first + part.element, part.variable, part.coefficient)
    return whole
