"""The pieces of one `map`, and the order in which threads get them."""

from collections import deque
from collections.abc import Generator
from typing import cast

import numpy as np

from cobre_engine.parallel.protocol import Arrays, Turns, Work


class Pieces:
    """Any number of threads call `run_pieces` at once. A piece that yields goes to the back of the queue."""

    def __init__(self, work: Work, count: int, batch: int) -> None:
        parts = (range(first, min(first + batch, count)) for first in range(0, count, batch))
        self._queue = deque((index, _turns(work, part)) for index, part in enumerate(parts))
        self._answers: list[Arrays] = [()] * len(self._queue)
        self._errors: dict[int, Exception] = {}
        self._abandoned = False

    def __len__(self) -> int:
        return len(self._answers)

    def run_pieces(self) -> None:
        """Returns when every piece that is left is in another thread's hands."""
        while not self._abandoned:
            try:
                index, turns = self._queue.popleft()
            except IndexError:
                return
            # Pieces before a failed one go on, so that the error reported does not depend on timing.
            if not self._errors or index < min(self._errors.copy()):
                self._take_turn(index, turns)

    def abandon(self) -> None:
        self._abandoned = True

    def joined(self) -> Arrays:
        """Once all threads have returned from `run_pieces`."""
        if self._errors:
            raise self._errors[min(self._errors)]
        return tuple(np.concatenate(parts) for parts in zip(*self._answers, strict=True))

    def _take_turn(self, index: int, turns: Turns) -> None:
        try:
            next(turns)
        except StopIteration as end:
            self._answers[index] = end.value
        except Exception as error:
            self._errors[index] = error
        else:
            self._queue.append((index, turns))


def run_whole(work: Work, part: range) -> Arrays:
    """A lone piece has no turns to take, and on a small system a queue costs as much as a solve."""
    answer = work(part)
    if isinstance(answer, tuple):
        return answer
    try:
        while True:
            next(answer)
    except StopIteration as end:
        return cast(Arrays, end.value)


def _turns(work: Work, part: range) -> Turns:
    answer = work(part)
    return (yield from answer) if isinstance(answer, Generator) else answer
