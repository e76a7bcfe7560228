"""Workers on several MPI ranks, with threads inside each.

Every call starts with the same exchange, in which each rank says what it is doing. A rank that fails says that
instead, so the others learn of it at their next call and none is left waiting.
"""

import atexit
import os
import pickle
import socket
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from enum import IntEnum
from itertools import accumulate
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cobre_engine.errors import Diagnostic, Kind, RunError
from cobre_engine.host.os_calls import allowed_cores, process_exists, unlink_shared_memory
from cobre_engine.parallel.launcher import INSTALL_MPI
from cobre_engine.parallel.protocol import Arrays, Work
from cobre_engine.parallel.threads import ThreadWorkers

SHORTEST_SLEEP_SECONDS = 2e-5
LONGEST_SLEEP_SECONDS = 1e-3
LOCAL_RANK_CHECK_SECONDS = 1.0
SHORT_MESSAGE_BYTES = 240
HEADER = struct.Struct(f"<qq{SHORT_MESSAGE_BYTES}s")  # the call, the length of its message, and the start of that
RUN_FAILED = 4  # an exit code


class Call(IntEnum):
    START = 0
    MAP = 1
    ANY = 2
    FIRST = 3
    LEAVE = 4


class Message(NamedTuple):
    value: Any = None
    error: Exception | None = None


class MpiWorkers:
    """Used inside `with`, as often as need be. `threads` None shares each machine's cores among its ranks."""

    def __init__(self, threads: int | None = None, expected_ranks: int | None = None) -> None:
        self._mpi = _runtime()
        self._world = self._mpi.COMM_WORLD
        self.rank: int = self._world.rank
        self.ranks: int = self._world.size
        _check_world(self.ranks, expected_ranks)
        self.communication_seconds = 0.0
        self._ended_by: Exception | None = None
        self._resources = ExitStack()
        self._local_ranks: dict[int, int] = {}  # the ranks on this machine, and their processes
        places, pids = zip(
            *self._share(Call.START, Message(((socket.gethostname(), allowed_cores()), os.getpid()))), strict=True
        )
        # MPICH names its segment after the launch, and removes it only at a clean end. A requeued job has the same
        # name, and would start on the old contents. Once every rank has mapped the segment, the name is not needed.
        unlink_shared_memory(b"mpich_shm_")
        here = (rank for rank, place in enumerate(places) if place[0] == places[self.rank][0])
        self._local_ranks = {rank: pids[rank] for rank in here if process_exists(pids[rank])}
        self.threads: int = threads or min(len(place[1]) // places.count(place) for place in places) or 1
        self.warnings = _binding_warnings(places, self.threads)

    def __enter__(self) -> Self:
        self._local = self._resources.enter_context(ThreadWorkers(self.threads))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._resources:
            if error is None:
                self._share(Call.LEAVE, Message())
            elif self._ended_by is None:
                with suppress(RunError):  # this rank's own error says more
                    self._exchange(Call.LEAVE, Message(error=self._picklable(error)))

    def map(self, work: Work, count: int, *, batch: int = 1) -> Arrays:
        if count == 0:
            return self._local.map(work, 0, batch=batch)
        mine = self._attempt(lambda: self._own_share(work, count, batch))
        layout = [(part.dtype.str, part.shape) for part in mine.value or ()]
        layouts = self._share(Call.MAP, Message(layout or None, mine.error))
        return self._join(mine.value, layouts)

    def together(self, job: Callable[[], object], most_helpers: int) -> None:
        self._local.together(job, most_helpers)

    def any(self, flag: bool) -> bool:
        return any(self._share(Call.ANY, Message(True if flag else None)))

    def on_first_rank(self, action: Callable[[], Any]) -> Any:
        return self._share(Call.FIRST, self._attempt(action) if self.rank == 0 else Message())[0]

    def _own_share(self, work: Work, count: int, batch: int) -> Arrays:
        first, end = (count * rank // self.ranks for rank in (self.rank, self.rank + 1))
        if first == end:
            return ()
        return self._local.map(
            lambda part: work(range(first + part.start, first + part.stop)), end - first, batch=batch
        )

    @staticmethod
    def _attempt(action: Callable[[], Any]) -> Message:
        try:
            return Message(action())
        except Exception as error:
            return Message(error=error)

    def _share(self, call: Call, note: Message) -> list[Any]:
        """Every rank's value, or the exception of the lowest rank that has one."""
        if self._ended_by is not None:
            raise self._ended_by
        calls, notes = self._exchange(call, Message(note.value, note.error and self._picklable(note.error)))
        notes[self.rank] = note
        if any(other != call for other in calls):
            parting = (other.error for made, other in zip(calls, notes, strict=True) if made == Call.LEAVE)
            self._ended_by = next(filter(None, parting), None) or _out_of_step(calls)
            raise self._ended_by
        for other in notes:
            if other.error is not None:
                raise other.error
        return [other.value for other in notes]

    def _exchange(self, call: Call, note: Message) -> tuple[Sequence[int], list[Message]]:
        message = b"" if note.value is None and note.error is None else pickle.dumps(note)
        header, headers = HEADER.pack(call, len(message), message), bytearray(self.ranks * HEADER.size)
        self._wait([self._world.Iallgather(header, headers)])
        calls, sizes, messages = zip(*HEADER.iter_unpack(headers), strict=True)
        if max(sizes) > SHORT_MESSAGE_BYTES:
            joined, own = np.empty(sum(sizes), np.uint8), np.frombuffer(message, np.uint8)
            self._wait([self._gather(own, joined, list(sizes))], everyone_is_here=True)
            messages = tuple(joined[end - size : end].data for size, end in zip(sizes, accumulate(sizes), strict=True))
        return calls, [pickle.loads(said) if size else Message() for said, size in zip(messages, sizes, strict=True)]

    def _join(self, mine: Arrays, layouts: list[Any]) -> Arrays:
        """Arrays travel as raw bytes, straight into their places in the answer."""
        joined, transfers = [], []
        for index, (dtype, shape) in enumerate(next(filter(None, layouts), ())):
            rows = [layout[index][1][0] if layout else 0 for layout in layouts]
            if any(layout[index] != (dtype, (layout[index][1][0], *shape[1:])) for layout in filter(None, layouts)):
                raise RunError.of(Kind.MPI_ERROR, "The ranks computed arrays of different shapes.", _SAME_EVERYWHERE)
            whole = np.empty((sum(rows), *shape[1:]), dtype)
            own = _bytes_of(np.ascontiguousarray(mine[index]) if mine else whole[:0])
            transfers.append((own, _bytes_of(whole), [count * whole[:1].nbytes for count in rows]))
            joined.append(whole)
        self._wait([self._gather(*transfer) for transfer in transfers], everyone_is_here=True)
        return tuple(joined)

    def _gather(self, own: NDArray[np.uint8], whole: NDArray[np.uint8], sizes: list[int]) -> Any:
        return self._world.Iallgatherv([own, self._mpi.BYTE], [whole, sizes, self._mpi.BYTE])

    def _wait(self, requests: list[Any], *, everyone_is_here: bool = False) -> None:
        """MPI's own waits spin a core. Sleeps grow with the wait, so they add little to it."""
        start = checked = time.perf_counter()
        longest = SHORTEST_SLEEP_SECONDS if everyone_is_here else LONGEST_SLEEP_SECONDS
        while not any(self._mpi.Request.Testall(requests) for _ in range(8)):  # each test moves a message one step
            now = time.perf_counter()
            if now - checked > LOCAL_RANK_CHECK_SECONDS:
                checked = now
                self._check_local_ranks()
            time.sleep(min(longest, max(SHORTEST_SLEEP_SECONDS, (now - start) / 50)))
        self.communication_seconds += time.perf_counter() - start

    def _check_local_ranks(self) -> None:
        """When a rank dies, srun only asks the others to stop, and kills them half a minute later."""
        for rank, pid in self._local_ranks.items():
            if not process_exists(pid):
                atexit.register(os._exit, RUN_FAILED)  # MPI's own end, and its abort too, would wait for the dead rank
                message = f"Rank {rank} (process {pid} on {socket.gethostname()}) was killed or crashed."
                remedy = "A kill often means that memory ran out. Resume from the last checkpoint, if there is one."
                self._ended_by = RunError.of(Kind.MPI_ERROR, message, remedy, rank=rank)
                raise self._ended_by

    def _picklable(self, error: BaseException) -> Exception:
        """An exception that survives the trip to the other ranks."""
        try:
            if isinstance(copy := pickle.loads(pickle.dumps(error)), Exception):
                return copy
        except Exception:
            pass
        message = f"Rank {self.rank} failed with {type(error).__name__}: {error}"
        return RunError.of(Kind.MPI_ERROR, message, "Run the case on one rank to see the fault alone.", rank=self.rank)


_SAME_EVERYWHERE = "Check that every node has the same cobre-mcp and sees the same case files."


def _runtime() -> Any:
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, OSError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise RunError.of(Kind.MPI_ERROR, f"No MPI runtime could be loaded: {reason}.", INSTALL_MPI) from None
    return MPI


def _binding_warnings(places: Sequence[tuple[str, frozenset[int]]], threads: int) -> tuple[Diagnostic, ...]:
    """`places` has each rank's host and cores. A binding that leaves cores for every thread may well be meant."""
    host, cores = min(places, key=lambda place: len(place[1]))
    in_use = frozenset[int]().union(*(place[1] for place in places if place[0] == host))
    machine = os.cpu_count() or 1
    by_open_mpi = any(f"{prefix}_bound_at_launch" in os.environ for prefix in ("OMPI_MCA_orte", "PRTE_MCA_prte"))
    leaves_cores_idle = by_open_mpi and len(cores) == 1 and len(in_use) < machine and "SLURM_JOB_ID" not in os.environ
    if not (leaves_cores_idle or len(cores) < min(threads, machine)):
        return ()
    message = f"The launcher bound a rank with {threads} thread(s) to {len(cores)} of the {machine} cores of {host}."
    remedy = "Give Open MPI's launcher `--bind-to none`, or srun `--cpus-per-task`. The results are the same."
    return (Diagnostic("RanksBound", message, remedy),)


def _check_world(ranks: int, expected: int | None) -> None:
    if expected is not None and ranks != expected:
        found = "separate one-rank worlds" if ranks == 1 else f"a world of {ranks} ranks"
        raise RunError.of(
            Kind.MPI_ERROR,
            f"The launcher was to start {expected} ranks that work together, but it started {found}.",
            "Use the launcher of the MPI library that mpi4py loads: its own mpiexec, or `srun --mpi=pmi2` "
            "(`--mpi=pmix` for Open MPI). To run separate studies side by side, give each `--ranks 1`.",
            expected_ranks=expected,
            world_size=ranks,
        )


def _out_of_step(calls: Sequence[int]) -> RunError:
    doing = ", ".join(f"rank {calls.index(call)} at {Call(call).name.lower()}" for call in sorted(set(calls)))
    return RunError.of(Kind.MPI_ERROR, f"The ranks fell out of step: {doing}.", _SAME_EVERYWHERE)


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return array.reshape(-1).view(np.uint8)
