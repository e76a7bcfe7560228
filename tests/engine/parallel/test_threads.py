from concurrent.futures import Future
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


def test_pieces_that_yield_take_turns():
    visits = []

    def work(part):
        for step in range(3 - part.start):
            visits.append((step, part.start))
            yield
        return (np.array(part) * 10,)

    with ThreadWorkers(1) as workers:
        assert workers.map(work, 3)[0].tolist() == [0, 10, 20]
    assert visits == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]


def test_a_piece_goes_on_while_the_thread_that_began_it_is_held_up():
    all_begun, ended = Event(), [Event(), Event()]

    def work(part):
        if part.start == 2:
            all_begun.set()
            return (np.array([event.wait(DEADLINE_SECONDS) for event in ended]),)
        while not all_begun.is_set():
            yield
        ended[part.start].set()
        return (np.array([True]),)

    with ThreadWorkers(2) as workers:
        assert workers.map(work, 3)[0].tolist() == [True] * 4


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_lowest_piece_s_error_is_raised_though_it_comes_last(threads):
    later_failed = Event()

    def work(part):
        if part.start == 2:
            later_failed.set()
            raise KeyError
        while part.start == 3 or not later_failed.is_set():  # the last piece ends only by being dropped
            yield
        yield from [None] * 5
        if part.start == 1:
            raise ValueError
        return (np.array(part),)

    with ThreadWorkers(threads) as workers, pytest.raises(ValueError):
        workers.map(work, 4)


def test_an_interrupt_leaves_no_piece_running():
    caller, begun, running = get_ident(), Event(), []

    def work(part):
        while get_ident() != caller:
            running.append(part)
            begun.set()
            Event().wait(0.05)
            running.pop()
            yield
        assert begun.wait(DEADLINE_SECONDS)
        raise KeyboardInterrupt

    with ThreadWorkers(2) as workers:
        with pytest.raises(KeyboardInterrupt):
            workers.map(work, 2)
        assert not running


def test_an_interrupt_just_after_a_task_has_ended_stays_an_interrupt(monkeypatch):
    caller, pieces_held, job_shared, set_result = get_ident(), Barrier(2), Barrier(2), Future.set_result

    def interrupted(future, result):
        set_result(future, result)
        if get_ident() == caller:
            raise KeyboardInterrupt

    def work(part):
        pieces_held.wait(DEADLINE_SECONDS)
        if get_ident() != caller:
            workers.together(lambda: job_shared.wait(DEADLINE_SECONDS), 1)
        return (np.array(part),)

    monkeypatch.setattr(Future, "set_result", interrupted)
    with ThreadWorkers(2) as workers, pytest.raises(KeyboardInterrupt):
        workers.map(work, 2)


@pytest.mark.parametrize("batch", [1, 2, 3, 64])
def test_one_piece_or_many_give_the_same_answer_with_or_without_turns(batch):
    def at_once(part):
        return (np.array(part) * 10,)

    def in_turns(part):
        yield
        yield
        return at_once(part)

    with ThreadWorkers(2) as workers:
        for work in at_once, in_turns:
            assert workers.map(work, 3, batch=batch)[0].tolist() == [0, 10, 20]
