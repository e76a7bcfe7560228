"""Workers within one process. The solvers release the GIL, so threads run side by side."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event
from typing import Any, Self

from cobre_engine.parallel.pieces import Pieces, run_whole
from cobre_engine.parallel.protocol import Arrays, Work


class ThreadWorkers:
    """`Workers` on one rank. Used inside `with`."""

    rank = 0
    ranks = 1
    communication_seconds = 0.0

    def __init__(self, threads: int) -> None:
        self.threads = threads
        # The caller is one of the threads: handing every step over and back would cost two wake-ups.
        self._pool = ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="cobre")
        self._waiting: deque[tuple[Future[object], Callable[[], object]]] = deque()
        self._changed = Event()  # a task has been posted, or has ended

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, work: Work, count: int, *, batch: int = 1) -> Arrays:
        if 0 < count <= batch:
            return run_whole(work, range(count))
        pieces, others = Pieces(work, count, batch), []
        try:
            for _ in range(min(len(pieces), self.threads) - 1):
                others.append(self._submit(pieces.run_pieces))
            pieces.run_pieces()
            for other in others:
                self._run_until_done(other)
        except BaseException:
            # No piece may still be running when the caller goes on to save what it has.
            pieces.abandon()
            wait([other for other in others if not other.cancel()])
            raise
        return pieces.joined()

    def together(self, job: Callable[[], object], most_helpers: int) -> None:
        helpers = [self._submit(job) for _ in range(min(most_helpers, self.threads - 1))]  # behind all pieces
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

    def _submit(self, task: Callable[[], object]) -> Future[object]:
        future: Future[object] = Future()
        self._waiting.append((future, task))
        self._pool.submit(self._run_next)
        self._changed.set()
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
            with suppress(InvalidStateError):  # an interrupt may come just after the future has ended
                future.set_exception(error)
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            self._changed.set()
        return True

    def _run_until_done(self, future: Future[object]) -> None:
        while True:
            self._changed.clear()
            if future.done():
                future.result()
                return
            if not self._run_next():
                self._changed.wait()
