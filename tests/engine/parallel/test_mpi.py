import json
import subprocess
import sys
import textwrap

import pytest

from cobre_engine.parallel.launcher import Launch, launch
from tests.support.processes import mpiexec, needs_mpi

PROGRAM = """
import json, os, pathlib, time
import numpy as np
from cobre_engine.errors import CobreError, Kind, RunError
from cobre_engine.parallel.mpi import MpiWorkers

def caught(action):
    try:
        return action()
    except Exception as error:
        return f"{{type(error).__name__}}: {{error}}"

def fail(error):
    raise error

{body}

workers = MpiWorkers(2)
def whole():
    with workers:
        return main(workers)
pathlib.Path(f"{{workers.rank}}.json").write_text(json.dumps(caught(whole)))
"""


def on_ranks(folder, ranks, body):
    """What `main(workers)` gave, or raised, on each rank."""
    (folder / "program.py").write_text(PROGRAM.format(body=textwrap.dedent(body)))
    subprocess.run([*mpiexec(ranks), sys.executable, "program.py"], cwd=folder, check=True, timeout=120)
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(ranks)]


@needs_mpi
def test_every_rank_gets_the_answers_in_index_order(tmp_path):
    body = """
    def main(workers):
        def work(part):
            index = np.array(part)
            columns_first = np.asfortranarray(np.outer(index, [1.0, 0.5]))
            return index, columns_first, index % 2 == 0, np.zeros((len(part), 0)), np.full(len(part), len(part))
        answers = {count: [part.tolist() for part in workers.map(work, count, batch=2)] for count in (1, 2, 7)}
        (large,) = workers.map(lambda part: (np.full((len(part), 500_000), part.start, np.float64),), 4)
        first = workers.on_first_rank(lambda: {"rank": workers.rank})
        return answers, large.sum(axis=1).tolist(), workers.any(workers.rank == 2), workers.any(False), first
    """
    answers = on_ranks(tmp_path, 3, body)
    assert answers[0] == answers[1] == answers[2]
    by_count, large, one_flag, no_flag, first = answers[0]
    for count in 1, 2, 7:
        index, columns, even, empty, piece_sizes = by_count[str(count)]
        assert index == list(range(count))
        assert columns == [[i, i / 2] for i in index]
        assert even == [i % 2 == 0 for i in index]
        assert empty == [[]] * count
        assert max(piece_sizes) <= 2
    assert (large, one_flag, no_flag, first) == ([0, 5e5, 1e6, 1.5e6], True, False, {"rank": 0})


@needs_mpi
def test_an_exception_in_a_call_is_raised_on_every_rank_and_the_ranks_go_on(tmp_path):
    body = """
    def main(workers):
        def work(part):
            return (np.array(part),) if part.start < 3 else fail(ValueError(f"index {part.start}"))
        return [
            caught(lambda: workers.map(work, 6)),
            caught(lambda: workers.on_first_rank(lambda: fail(RunError.of(Kind.WRITE_FAILED, "Full.", "Make room.")))),
            caught(lambda: workers.map(lambda part: fail(KeyError(lambda: "cannot be pickled")), 1))[:8],
            workers.map(work, 3)[0].tolist(),
        ]
    """
    for rank, (lowest, first, unpicklable, afterwards) in enumerate(on_ranks(tmp_path, 3, body)):
        assert lowest == "ValueError: index 3"
        assert first == "RunError: WriteFailed: Full. Make room."
        assert unpicklable == ("KeyError" if rank == 2 else "RunError")
        assert afterwards == [0, 1, 2]


@needs_mpi
@pytest.mark.parametrize("others_do", ["workers.map(lambda part: (np.array(part),), 3)", "None"])
def test_an_exception_between_calls_reaches_the_other_ranks(tmp_path, others_do):
    body = f"""
    def main(workers):
        return fail(MemoryError("only here")) if workers.rank == 1 else {others_do}
    """
    assert on_ranks(tmp_path, 3, body) == ["MemoryError: only here"] * 3


@needs_mpi
def test_ranks_that_make_different_calls_fail_instead_of_hanging(tmp_path):
    body = """
    def main(workers):
        return workers.any(True) if workers.rank else workers.on_first_rank(lambda: 1)
    """
    assert all("MpiError: The ranks fell out of step" in answer for answer in on_ranks(tmp_path, 2, body))


@needs_mpi
def test_a_waiting_rank_leaves_its_core_free(tmp_path):
    body = """
    def main(workers):
        before = time.process_time()
        workers.on_first_rank(lambda: time.sleep(1))
        return time.process_time() - before, workers.communication_seconds
    """
    processor_seconds, waited_seconds = on_ranks(tmp_path, 2, body)[1]
    assert processor_seconds < 0.3 * waited_seconds


@needs_mpi
def test_a_kill_would_leave_no_shared_memory_for_a_requeued_job_to_start_on(tmp_path):
    body = """
    def main(workers):
        workers.any(False)
        return [line for line in pathlib.Path("/proc/self/maps").read_text().splitlines() if "/dev/shm/mpich" in line]
    """
    segments = on_ranks(tmp_path, 2, body)[0]
    assert segments and all(line.endswith("(deleted)") for line in segments)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, None),  # a batch script, which is no step
        ({"PMI_RANK": "0", "PMI_SIZE": "1", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, None),
        ({"PMI_RANK": "3", "PMI_SIZE": "4", "SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, Launch(3, 4)),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2"}, Launch(1, 2)),
        ({"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, Launch(1, 2)),
        ({"PMIX_RANK": "1"}, Launch(1, None)),
    ],
)
def test_a_launcher_is_known_by_its_variables(monkeypatch, variables, expected):
    monkeypatch.setattr("os.environ", variables)
    assert launch() == expected
