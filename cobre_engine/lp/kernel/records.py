"""Dataclasses that compiled code can read and write: one eight-byte slot a field, and arrays by their address."""

import ctypes
import struct
import threading
import time
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Indices: TypeAlias = NDArray[np.int32]
Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED: list[Callable[..., Any]] = []
PAUSE_MICROSECONDS = 10
MARGIN_BYTES = 128  # processors fetch cache lines in pairs
_ADDING = threading.Lock()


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
        self.slots = (ctypes.c_int64 * len(self._names)).from_buffer(padded_zeros(len(self._names), np.int64).data)
        self.slots[:] = [
            address(value) if type(value) is np.ndarray else self._slot(value) for value in vars(record).values()
        ]

    def update(self, name: str, value: int) -> None:
        setattr(self.record, name, value)
        self.slots[self._names.index(name)] = value

    def _slot(self, value: Any) -> int:
        if isinstance(value, int):
            return value
        if isinstance(value, float):
            return int(struct.unpack("q", struct.pack("d", value))[0])
        self._parts.append(Packed(value))
        return ctypes.addressof(self._parts[-1].slots)


def padded_zeros(size: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Zeros that share no cache line with anything else. Small blocks of all threads come from one pool."""
    margin = MARGIN_BYTES // np.dtype(dtype).itemsize
    return np.zeros(size + 2 * margin, dtype)[margin:-margin]


def address(array: NDArray[Any]) -> int:
    """Of the array's first byte."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]  # a quarter of the time of the plain way
    except (TypeError, ValueError):  # it is empty or read-only
        return array.ctypes.data


def atomic_add(counters: NDArray[np.int64], index: int, amount: int) -> int:
    """An atomic addition that returns the value before. Who sees it also sees what the thread wrote earlier."""
    with _ADDING:
        counters[index] += amount
        return int(counters[index]) - amount


def pause() -> None:
    """Give the core away, since the thread that is waited for may need it."""
    time.sleep(PAUSE_MICROSECONDS / 1e6)


def bit(position: int) -> int:
    """A 64-bit word with the one bit `position` modulo 64. The compiler has an instruction for each of these three."""
    return (1 << int(position & 63)) - (1 << 64 if position & 63 == 63 else 0)


def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int) -> int:
    return (int(word) % (1 << 64)).bit_length() - 1
