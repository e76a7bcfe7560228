"""Workers within one process. The solvers release the GIL, so threads run side by side."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from threading import Event
from typing import Any, Self, TypeVar

import numpy as np

from cobre_engine.parallel.protocol import Arrays

_T = TypeVar("_T")


def allowed_cores() -> frozenset[int]:
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def available_cores() -> int:
    return len(allowed_cores())


class ThreadWorkers:
    rank = 0
    ranks = 1
    communication_seconds = 0.0

    def __init__(self, threads: int) -> None:
        self.threads = threads
        # The caller is one of the threads: handing every step over and back would cost two wake-ups.
        self._pool = ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="cobre")
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._news = Event()  # a task has been posted, or has ended

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[range], Arrays], count: int, *, batch: int = 1) -> Arrays:
        pieces = [range(first, min(first + batch, count)) for first in range(0, count, batch)]
        if self.threads == 1 or len(pieces) == 1:
            return _joined([work(piece) for piece in pieces])
        futures = [self._post(partial(work, piece)) for piece in pieces]
        try:
            return _joined([self._work_until(future) for future in futures])
        except BaseException:
            # No piece may still be running when the caller goes on to save what it has.
            wait([future for future in futures if not future.cancel()])
            raise

    def together(self, job: Callable[[], object], most_helpers: int) -> None:
        helpers = [self._post(job) for _ in range(min(most_helpers, self.threads - 1))]  # behind all pieces
        try:
            job()
        finally:
            begun = [helper for helper in helpers if not helper.cancel()]
            wait(begun)
        for helper in begun:
            helper.result()

    def any(self, flag: bool) -> bool:
        return flag

    def on_first_rank(self, action: Callable[[], Any]) -> Any:
        return action()

    def _post(self, task: Callable[[], _T]) -> Future[_T]:
        future: Future[_T] = Future()
        self._waiting.append((future, task))
        self._pool.submit(self._run_next)
        self._news.set()
        return future

    def _run_next(self) -> bool:
        """False if no task is waiting."""
        try:
            future, task = self._waiting.popleft()
        except IndexError:
            return False
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(task())
        except BaseException as error:
            future.set_exception(error)
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            self._news.set()
        return True

    def _work_until(self, future: Future[_T]) -> _T:
        while True:
            self._news.clear()
            if future.done():
                return future.result()
            if not self._run_next():
                self._news.wait()


def _joined(answers: Sequence[Arrays]) -> Arrays:
    return answers[0] if len(answers) == 1 else tuple(np.concatenate(parts) for parts in zip(*answers, strict=True))
