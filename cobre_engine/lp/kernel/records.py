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


def bit(position: int) -> int:
    """A 64-bit word with the one bit `position` modulo 64. The compiler has an instruction for each of these three."""
    return (1 << int(position & 63)) - (1 << 64 if position & 63 == 63 else 0)


def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int) -> int:
    return (int(word) % (1 << 64)).bit_length() - 1
