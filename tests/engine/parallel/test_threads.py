from threading import Barrier, Event, get_ident

import numpy as np
import pytest

from cobre_engine.parallel.threads import ThreadWorkers

DEADLINE_SECONDS = 60


def test_a_thread_without_a_piece_joins_a_job():
    both, threads = Barrier(2), set()

    def work(part):
        if part.start == 2:
            workers.together(lambda: (both.wait(DEADLINE_SECONDS), threads.add(get_ident())), 5)
        return (np.array(part),)

    with ThreadWorkers(2) as workers:
        assert workers.map(work, 3)[0].tolist() == [0, 1, 2]
    assert len(threads) == 2


def test_a_job_does_not_wait_for_busy_threads():
    busy, ended, runs = Event(), Event(), []

    def work(part):
        if part.start == 0:
            assert busy.wait(DEADLINE_SECONDS)
            workers.together(lambda: runs.append(get_ident()), 1)
            ended.set()
        busy.set()
        return (np.array([ended.wait(DEADLINE_SECONDS)]),)

    with ThreadWorkers(2) as workers:
        assert workers.map(work, 2)[0].all()
    assert len(runs) == 1


def test_a_helper_s_exception_reaches_the_caller():
    both, caller = Barrier(2), get_ident()

    def job():
        both.wait(DEADLINE_SECONDS)
        if get_ident() != caller:
            raise MemoryError

    with ThreadWorkers(2) as workers, pytest.raises(MemoryError):
        workers.together(job, 1)
