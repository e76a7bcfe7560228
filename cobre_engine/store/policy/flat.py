"""FlatBuffers tables to and from arrays.

The library builds and reads root tables. A vector of many small tables, such as the cuts, is laid out and read with
NumPy, because a Python call for each field of each cut would take longer than the disk does.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import flatbuffers
import numpy as np
from flatbuffers import number_types
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cobre_engine.arrays import Bytes, Floats, Ints

Array: TypeAlias = NDArray[Any]
Chunks: TypeAlias = Iterator[Bytes]  # each is valid until the next is asked for
_CHUNK_BYTES = 1 << 20  # stays in the processor's cache between the copy, the checksum and the write


@dataclass(frozen=True)
class Children:
    """A vector of tables, each with some scalars and one vector of doubles. Slots are the schema's field ids."""

    slot: int
    scalars: Mapping[int, Array]
    vector_slot: int
    vectors: Floats  # [table, element]


def encode(fields: Mapping[int, int | float | Array], children: Children | None = None) -> Chunks:
    """One buffer. In the root table an int is a uint32, a float a float64, and an array a vector of its type."""
    if children is None:
        yield _root(fields)
        return
    count = len(children.vectors)
    root = _root({**fields, children.slot: np.zeros(count, "<u4")})
    record = _record_type(children)
    vtable = _vtable(children, record)
    offsets = Root(root).vector(children.slot, "<u4")
    first_offset = Root(root).vector_position(children.slot)
    offsets[:] = len(root) + len(vtable) - first_offset + (record.itemsize - 4) * np.arange(count)
    yield np.concatenate([root, vtable])
    yield from _records(children, record, len(vtable))


def _root(fields: Mapping[int, int | float | Array]) -> Bytes:
    arrays = {slot: value for slot, value in fields.items() if isinstance(value, np.ndarray)}
    builder = flatbuffers.Builder(512 + sum(array.nbytes for array in arrays.values()))
    builder.Prep(8, 0)  # makes the length a multiple of 8, so that doubles after it are aligned
    vectors = {slot: builder.CreateNumpyVector(array.ravel()) for slot, array in arrays.items()}
    builder.StartObject(max(fields) + 1)
    for slot, value in fields.items():
        if slot in vectors:
            builder.PrependUOffsetTRelativeSlot(slot, vectors[slot], 0)
        elif isinstance(value, float):
            builder.PrependFloat64Slot(slot, value, None)
        else:
            builder.PrependUint32Slot(slot, int(value), None)
    builder.Finish(builder.EndObject())
    return np.frombuffer(builder.Bytes, np.uint8, offset=builder.Head())


def _record_type(children: Children) -> np.dtype[np.void]:
    """A table and then its vector, widest scalars first so that each is aligned."""
    scalars = sorted(children.scalars.items(), key=lambda item: -item[1].itemsize)
    table = [("to_vtable", "<i4"), ("to_vector", "<u4"), *((str(slot), values.dtype.str) for slot, values in scalars)]
    padding = (4 - np.dtype(table).itemsize) % 8
    vector = [("length", "<u4"), ("vector", "<f8", (children.vectors.shape[1],))]
    return np.dtype([*table, ("padding", "u1", (padding,)), *vector])


def _offset(record: np.dtype[np.void], name: str) -> int:
    assert record.fields is not None
    return record.fields[name][1]


def _vtable(children: Children, record: np.dtype[np.void]) -> Bytes:
    slots = {slot: _offset(record, str(slot)) for slot in children.scalars}
    slots[children.vector_slot] = _offset(record, "to_vector")
    entries = [slots.get(slot, 0) for slot in range(max(slots) + 1)]
    words = [4 + 2 * len(entries), _offset(record, "padding"), *entries]
    return np.array(words + [0] * (-len(words) % 4), "<u2").view(np.uint8)


def _records(children: Children, record: np.dtype[np.void], vtable_bytes: int) -> Chunks:
    count, width = children.vectors.shape
    step = max(1, _CHUNK_BYTES // record.itemsize)
    buffer = np.zeros(min(step, count), record)
    buffer["to_vector"], buffer["length"] = _offset(record, "length") - _offset(record, "to_vector"), width
    for start in range(0, count, step):
        chunk = buffer[: count - start]
        rows = slice(start, start + len(chunk))
        chunk["to_vtable"] = vtable_bytes + record.itemsize * np.arange(rows.start, rows.stop)
        for slot, values in children.scalars.items():
            chunk[str(slot)] = values[rows]
        chunk["vector"] = children.vectors[rows]
        yield chunk.view(np.uint8)


class Root:
    """A buffer's root table. An absent field is zero or empty. Damage raises one of `files.DAMAGE`."""

    def __init__(self, buffer: Bytes) -> None:
        self._buffer = buffer
        self._table = flatbuffers.Table(buffer.data, int(buffer[:4].view("<u4")[0]))

    def integer(self, slot: int) -> int:
        return int(self._table.GetSlot(4 + 2 * slot, 0, number_types.Uint32Flags))

    def real(self, slot: int) -> float:
        return float(self._table.GetSlot(4 + 2 * slot, 0.0, number_types.Float64Flags))

    def vector_position(self, slot: int) -> int:
        offset = self._table.Offset(4 + 2 * slot)
        return int(self._table.Vector(offset)) if offset else 0

    def vector(self, slot: int, dtype: str) -> Array:
        """A view of the buffer."""
        offset = self._table.Offset(4 + 2 * slot)
        length = self._table.VectorLen(offset) if offset else 0
        return np.frombuffer(self._buffer, dtype, length, self.vector_position(slot))

    def tables(self, slot: int) -> "Tables":
        offsets = self.vector(slot, "<u4")
        return Tables.at(self._buffer, self.vector_position(slot) + 4 * np.arange(len(offsets)) + offsets)


@dataclass(frozen=True)
class Tables:
    """Many tables of one type, read a field at a time. The answers are copies."""

    buffer: Bytes
    positions: Ints
    vtables: Ints

    @classmethod
    def at(cls, buffer: Bytes, positions: Ints) -> Self:
        return cls(buffer, positions, positions - _gather(buffer, positions, "<i4"))

    def scalars(self, slot: int, dtype: str) -> Array:
        offsets = self._offsets(slot)
        values = np.zeros(len(offsets), dtype)
        values[offsets > 0] = _gather(self.buffer, (self.positions + offsets)[offsets > 0], dtype)
        return values

    def vectors(self, slot: int, length: int) -> Floats:
        """[table, element], for vectors of doubles that must all have `length`."""
        if not (len(self.positions) and length):
            return np.empty((len(self.positions), length))
        fields = self.positions + self._offsets(slot)
        starts = fields + _gather(self.buffer, fields, "<u4") + 4
        if (_gather(self.buffer, starts - 4, "<u4") != length).any() or (starts % 8).any():
            raise ValueError(f"a vector does not hold {length} numbers")
        doubles = np.frombuffer(self.buffer, "<f8", len(self.buffer) // 8)
        return np.asarray(sliding_window_view(doubles, length)[starts // 8])

    def _offsets(self, slot: int) -> Ints:
        entry = 4 + 2 * slot
        listed = _gather(self.buffer, self.vtables, "<u2") > entry
        return np.where(listed, _gather(self.buffer, self.vtables + entry * listed, "<u2"), 0).astype(np.int64)


def _gather(buffer: Bytes, positions: Ints, dtype: str) -> Array:
    size = np.dtype(dtype).itemsize
    if (positions < 0).any() or (positions % size).any():
        raise ValueError("an offset is not valid")
    return np.frombuffer(buffer, dtype, len(buffer) // size)[positions // size]
