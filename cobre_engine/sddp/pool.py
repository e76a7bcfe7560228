"""Arrays that grow as training goes on."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.sddp.policy import Cuts


class Growing:
    """An append-only array. A view of it stays valid and unchanged after later appends."""

    def __init__(self, first: NDArray[Any]) -> None:
        self._storage, self._count = first, len(first)
        self.view = first

    def append(self, rows: NDArray[Any]) -> None:
        end = self._count + len(rows)
        if end > len(self._storage):
            self._storage = np.empty((end + end // 4 + 64, *rows.shape[1:]), dtype=self._storage.dtype)
            self._storage[: self._count] = self.view
        self._storage[self._count : end] = rows
        self._count, self.view = end, self._storage[:end]


class CutPool:
    """A node's cuts. `settled` is the pool as the last whole iteration left it."""

    def __init__(self, cuts: Cuts) -> None:
        self._judged, self.settled_count = cuts, len(cuts)  # the cuts that selection has seen, and the whole ones
        self.active_count = int(np.count_nonzero(cuts.active))  # among the settled
        self._intercept, self._gradient = Growing(cuts.intercept), Growing(cuts.gradient)
        self._origin = Growing(np.stack((cuts.opening, cuts.iteration, cuts.trajectory), axis=1))
        self.offsets = _offsets(cuts)

    def __len__(self) -> int:
        return len(self.offsets)

    @property
    def gradient(self) -> Floats:
        return self._gradient.view

    def append(self, intercept: Floats, gradient: Floats, origin: Ints) -> None:
        """`origin` holds each cut's opening, iteration and trajectory."""
        self._intercept.append(intercept)
        self._gradient.append(gradient)
        self._origin.append(origin)
        self.offsets = np.concatenate((self.offsets, intercept))

    @property
    def settled(self) -> Cuts:
        return self._first(self.settled_count)

    def current(self) -> Cuts:
        return self._first(len(self))

    def only(self, kept: Bools) -> "CutPool":
        """The cuts that `kept` marks."""
        settled, (old, new) = self.settled, np.split(kept, [self.settled_count])
        pool = CutPool(settled if old.all() else Cuts(**{name: own[old] for name, own in vars(settled).items()}))
        rows = self.settled_count + np.flatnonzero(new)
        if len(rows):
            pool.append(self._intercept.view[rows], self.gradient[rows], self._origin.view[rows])
        return pool

    def settle(self) -> int:
        """Answers with the number of new cuts."""
        added, self.settled_count = len(self) - self.settled_count, len(self)
        self.active_count += added
        return added

    def judge(self, cuts: Cuts) -> None:
        """Take the activity that selection gave the settled cuts."""
        self._judged, self.offsets, self.active_count = cuts, _offsets(cuts), int(np.count_nonzero(cuts.active))

    def _first(self, count: int) -> Cuts:
        """Cuts that selection has not seen count as just made and never yet binding."""
        old, origin = self._judged, self._origin.view[:count]
        added = count - len(old)
        return Cuts(
            intercept=self._intercept.view[:count],
            gradient=self.gradient[:count],
            opening=origin[:, 0],
            iteration=origin[:, 1],
            trajectory=origin[:, 2],
            active=np.concatenate((old.active, np.ones(added, dtype=bool))),
            times_binding=np.concatenate((old.times_binding, np.zeros(added, dtype=np.int64))),
            last_binding_iteration=np.concatenate((old.last_binding_iteration, origin[len(old) :, 1])),
        )


def no_cuts(state_size: int) -> Cuts:
    empty: dict[str, Any] = {field.name: np.zeros(0, dtype=np.int64) for field in fields(Cuts)}
    return replace(Cuts(**empty), intercept=np.zeros(0), gradient=np.zeros((0, state_size)), active=np.zeros(0, bool))


def with_binding(cuts: Cuts, binding: Bools, iteration: int) -> Cuts:
    return replace(
        cuts,
        times_binding=cuts.times_binding + binding,
        last_binding_iteration=np.where(binding, iteration, cuts.last_binding_iteration),
    )


def _offsets(cuts: Cuts) -> Floats:
    """The intercepts as the solver takes them: minus infinity turns a cut off."""
    return np.where(cuts.active, cuts.intercept, -np.inf)
