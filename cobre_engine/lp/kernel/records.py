"""Dataclasses that compiled code can read and write: one eight-byte slot a field, and arrays by their address."""

import struct
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Indices: TypeAlias = NDArray[np.int32]
Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED: list[Callable[..., Any]] = []


def compiled(function: Function) -> Function:
    """Mark a function for the compiler. It sees arrays as bare pointers: flat, with no length and no bounds check."""
    COMPILED.append(function)
    return function


class Packed:
    """A record as compiled code sees it. Keeps the record's arrays alive for as long as it lives."""

    def __init__(self, record: Any) -> None:
        self.record = record
        self._names = tuple(vars(record))
        self._parts: list[Packed] = []
        self._slots = np.array([self._slot(value) for value in vars(record).values()], np.int64)
        self.address = self._slots.ctypes.data

    def update(self, name: str, value: int) -> None:
        setattr(self.record, name, value)
        self._slots[self._names.index(name)] = value

    def _slot(self, value: Any) -> int:
        if isinstance(value, np.ndarray):
            return value.ctypes.data
        if isinstance(value, int):
            return value
        if isinstance(value, float):
            return int(struct.unpack("q", struct.pack("d", value))[0])
        self._parts.append(Packed(value))
        return self._parts[-1].address


def lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set. The compiler has one instruction for it."""
    return int(word & -word).bit_length() - 1
