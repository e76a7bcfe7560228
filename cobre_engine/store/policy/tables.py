"""Cuts, states, vertices and bases as the FlatBuffers tables of `policy.fbs`. The numbers here are its field ids."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from cobre_engine.arrays import Bools, Bytes, Floats, Ints
from cobre_engine.sddp.policy import WHOLE, Bases, Cuts, Vertices
from cobre_engine.store.policy.flat import Children, Chunks, Root, encode


@dataclass(frozen=True)
class CutFile:
    """Some cuts, and what has changed about the cuts before them."""

    cuts: Cuts
    updated: Ints
    active: Bools
    times_binding: Ints
    last_binding_iteration: Ints


def encode_cuts(stage: int, cuts: Cuts, new: slice, updated: Ints) -> Chunks:
    ids = np.arange(len(cuts))[new]
    scalars = {
        0: ids.astype("<u8"),
        1: ids.astype("<u4"),
        2: cuts.iteration[new].astype("<u4"),
        3: cuts.trajectory[new].astype("<u4"),
        5: cuts.intercept[new].astype("<f8"),
        8: cuts.active[new].astype("?"),
        9: (cuts.opening[new] - WHOLE).astype("<u4"),
        10: cuts.times_binding[new].astype("<i8"),
        11: cuts.last_binding_iteration[new].astype("<i8"),
    }
    updates = {
        7: updated.astype("<u4"),
        8: cuts.active[updated].astype("?"),
        9: cuts.times_binding[updated].astype("<i8"),
        10: cuts.last_binding_iteration[updated].astype("<i8"),
    }
    active = np.flatnonzero(cuts.active[new]).astype("<u4")
    return encode(
        {0: stage, 1: cuts.gradient.shape[1], 2: len(ids), 5: active, 6: len(ids), **updates},
        Children(4, scalars, 6, cuts.gradient[new]),
    )


def decode_cuts(buffer: Bytes, stage: int, dimension: int) -> CutFile:
    root = _root(buffer, stage)
    tables = root.tables(4)
    if root.integer(1) != dimension or root.integer(6) != len(tables.positions):
        raise ValueError("its sizes do not agree with metadata.json")
    cuts = Cuts(
        intercept=tables.scalars(5, "<f8"),
        gradient=tables.vectors(6, dimension),
        opening=tables.scalars(9, "<u4").astype(np.int64) + WHOLE,
        iteration=tables.scalars(2, "<i4").astype(np.int64),
        trajectory=tables.scalars(3, "<i4").astype(np.int64),
        active=tables.scalars(8, "u1") != 0,
        times_binding=tables.scalars(10, "<i8"),
        last_binding_iteration=tables.scalars(11, "<i8"),
    )
    updates = (root.vector(slot, dtype).copy() for slot, dtype in ((8, "?"), (9, "<i8"), (10, "<i8")))
    return CutFile(cuts, root.vector(7, "<u4").astype(np.int64), *updates)


def join_cuts(files: Sequence[CutFile]) -> Cuts:
    """A stage's cuts from its files in order, each of which may update the activity of earlier cuts."""
    if len(files) == 1:
        return files[0].cuts
    cuts = Cuts(**{f.name: np.concatenate([getattr(file.cuts, f.name) for file in files]) for f in fields(Cuts)})
    for file in files:
        cuts.active[file.updated] = file.active
        cuts.times_binding[file.updated] = file.times_binding
        cuts.last_binding_iteration[file.updated] = file.last_binding_iteration
    return cuts


def encode_states(stage: int, states: Floats) -> Chunks:
    return encode({0: stage, 1: states.shape[1], 2: len(states), 3: np.asarray(states, "<f8")})


def decode_states(buffer: Bytes, stage: int, dimension: int) -> Floats:
    root = _root(buffer, stage)
    return root.vector(3, "<f8").reshape(root.integer(2), dimension).copy()


def decode_planes(buffer: Bytes, stage: int, dimension: int) -> Floats:
    """They are stored as states are, with a width of their own."""
    return decode_states(buffer, stage, _root(buffer, stage).integer(1))


def encode_vertices(stage: int, vertices: Vertices) -> Chunks:
    scalars = {0: np.arange(len(vertices.values), dtype="<u8"), 5: vertices.values.astype("<f8")}
    lipschitz = vertices.lipschitz.astype("<f8")
    return encode(
        {0: stage, 1: len(lipschitz), 3: float(lipschitz.max(initial=0.0)), 4: lipschitz},
        Children(2, scalars, 4, vertices.states),
    )


def decode_vertices(buffer: Bytes, stage: int, dimension: int) -> Vertices:
    root = _root(buffer, stage)
    tables = root.tables(2)
    return Vertices(
        states=tables.vectors(4, dimension), values=tables.scalars(5, "<f8"), lipschitz=root.vector(4, "<f8").copy()
    )


def encode_bases(stage: int, iteration: int, bases: Bases) -> Chunks:
    status = np.ascontiguousarray(bases.status, np.uint8)
    first = status[:1].ravel()
    rows = status.shape[1] - bases.columns
    # Nearly every cut is slack in nearly every basis, so packed bases barely grow with the cuts.
    packed = np.frombuffer(pa.compress(status.tobytes(), "zstd"), np.uint8)
    sizes = {2: bases.columns, 3: rows, 6: rows - bases.rows, 7: len(status)}
    return encode({0: stage, 1: iteration, **sizes, 4: first[: bases.columns], 5: first[bases.columns :], 8: packed})


def decode_bases(buffer: Bytes, stage: int, dimension: int) -> Bases:
    root = _root(buffer, stage)
    columns, rows, trajectories = root.integer(2), root.integer(3), root.integer(7)
    unpacked = pa.decompress(root.vector(8, "u1").tobytes(), trajectories * (columns + rows), "zstd", asbytes=True)
    status = np.frombuffer(unpacked, np.uint8).reshape(trajectories, columns + rows).copy()
    return Bases(status=status, columns=columns, rows=rows - root.integer(6))


def _root(buffer: Bytes, stage: int) -> Root:
    root = Root(buffer)
    if root.integer(0) != stage:
        raise ValueError("it belongs to another stage")
    return root
