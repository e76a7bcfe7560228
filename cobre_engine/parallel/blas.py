"""BLAS on one thread: a threaded sum's order, and so its bits, would depend on the machine."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

from threadpoolctl import threadpool_limits


class _Limit:
    """The setting belongs to the whole process, so it is lifted only when the last of several runs ends."""

    def __init__(self) -> None:
        self._lock, self._users, self._applied = Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._applied.enter_context(threadpool_limits(1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._applied.close()


one_blas_thread = _Limit()
