"""An iteration on 1 to 64 nodes, projected from measurements on this machine.

The manual's figures for many nodes come from it.
"""

# ruff: noqa: E501 - a row of a Markdown table is one line

import heapq
import math
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from cases import find_case, parser_with_cases
from commands import machine, markdown_table
from threadpoolctl import threadpool_limits

import cobre_engine
from cobre_engine.parallel.pieces import run_whole
from cobre_engine.parallel.protocol import Arrays, Work
from cobre_engine.parallel.threads import ThreadWorkers
from cobre_engine.sddp.plugins.schedule import GivenSchedule
from cobre_engine.sddp.training import Trainer
from cobre_engine.study.method import method_of
from cobre_engine.study.setup import prepare
from cobre_mcp.jobs.executors.detached import launcher
from cobre_mcp.jobs.records.record import Placement
from cobre_mcp.jobs.settings import load_site

PASSES = 192
NODES = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64)
CORES, OTHER_CORES = 16, (4, 48)
BYTES_PER_SECOND, LATENCY_SECONDS = 10e9 / 8, 50e-6  # assumed: 10 Gb/s Ethernet
ROUNDS_PER_STAGE = 3  # the stop flag, then the shapes and the arrays of the cuts
LATE_ITERATIONS = 50
EXCHANGE = """
import time, numpy as np
from cobre_engine.parallel.mpi import MpiWorkers
with MpiWorkers(1, expected_ranks=2) as workers:
    times = []
    for _ in range(500):
        start = time.perf_counter()
        workers.any(False)
        workers.map(lambda part: (np.zeros((1, 8)),) * 4, 2)
        times.append(time.perf_counter() - start)
    workers.on_first_rank(lambda: print(np.median(times)))
"""


class Step(NamedTuple):
    """A stretch between two exchanges: the forward pass, or one stage of the backward pass."""

    seconds: list[float]  # of each pass
    bytes_per_pass: float


class TimingWorkers(ThreadWorkers):
    def __init__(self) -> None:
        super().__init__(1)
        self.steps: list[Step] = []

    def map(self, work: Work, count: int, *, batch: int = 1) -> Arrays:
        seconds = []

        def timed(part: range) -> Arrays:
            started, answer = perf_counter(), run_whole(work, part)
            seconds.append(perf_counter() - started)
            return answer

        answer = super().map(timed, count)
        self.steps.append(Step(seconds, sum(part.nbytes for part in answer) / count))
        return answer


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def wrap(self, owner: Any, name: str) -> None:
        function = getattr(owner, name)

        def timed(*arguments: Any, **options: Any) -> Any:
            started, answer = perf_counter(), function(*arguments, **options)
            self.seconds += perf_counter() - started
            return answer

        setattr(owner, name, timed)


@dataclass(frozen=True)
class Measurements:
    description: str
    steps: list[Step]
    states: int
    python_share: float  # of a pass's time, outside the solver
    bound_seconds: float
    cut_seconds_per_pass: float
    exchange_seconds: float


def measure(folder: Path, passes: int, iterations: int) -> Measurements:
    case = cobre_engine.load_case(folder)
    with threadpool_limits(1), TimingWorkers() as workers:
        study = prepare(case)
        solver, method = study.solver("auto"), replace(method_of(study), schedule=GivenSchedule(passes))
        trainer = Trainer(study.graph, study.scenarios.training, solver, workers, method, None)
        for _ in range(iterations - 1):
            trainer.iterate(lambda: False)
        workers.steps.clear()
        solving, bounding = Stopwatch(), Stopwatch()
        for node in trainer.nodes:
            solving.wrap(node._loaded, "solve")
        bounding.wrap(trainer.approximation, "solve_roots")
        trainer.iterate(lambda: False)
    last, states = trainer.history[-1], len(study.graph.initial_state)
    in_passes = sum(sum(step.seconds) for step in workers.steps)
    if solving.seconds > in_passes + bounding.seconds:
        sys.exit("The timers missed a part of the passes: the solver alone took longer than they did.")
    size = f"{len(case.system.hydros)} hydros, {len(case.stages)} stages, {case.stages[-1].openings} openings"
    return Measurements(
        description=f"`{folder.name}` ({size}, {states:,} states): iteration {iterations} of {passes} passes on one "
        f"thread, {last.lp_solves:,} solves by the {solver.name} solver at {1e3 * in_passes / last.lp_solves:.2f} ms each",
        steps=workers.steps,
        states=states,
        python_share=1 - solving.seconds / (in_passes + bounding.seconds),
        bound_seconds=bounding.seconds,
        cut_seconds_per_pass=max(0.0, last.time_total_ms / 1000 - in_passes - bounding.seconds) / passes,
        exchange_seconds=_exchange_seconds(),
    )


def _exchange_seconds() -> float:
    words, environment = launcher(Placement(executor="mpi", reason="", ranks=2), load_site())
    return float(subprocess.check_output([*words, sys.executable, "-c", EXCHANGE], env=environment | dict(os.environ)))


class Iteration(NamedTuple):
    solving: float  # if the work were spread evenly over all cores
    waiting: float
    messages: float
    serial: float

    @property
    def seconds(self) -> float:
        return sum(self)


def project(found: Measurements, nodes: int, cores: int) -> Iteration:
    """One rank a node. Each step draws its 192 times from those measured at that step, and ends with its last rank."""
    random = np.random.default_rng(0)
    solving = elapsed = messages = 0.0
    for step in found.steps:
        times = random.choice(step.seconds, PASSES)
        shares = (times[PASSES * rank // nodes : PASSES * (rank + 1) // nodes] for rank in range(nodes))
        elapsed += max(max(_makespan(share, cores), found.python_share * share.sum()) for share in shares)
        solving += times.sum() / (nodes * cores)
        if nodes > 1:
            messages += found.exchange_seconds + ROUNDS_PER_STAGE * LATENCY_SECONDS * math.ceil(math.log2(nodes))
            messages += PASSES * step.bytes_per_pass * (nodes - 1) / nodes / BYTES_PER_SECOND
    return Iteration(solving, elapsed - solving, messages, found.bound_seconds + PASSES * found.cut_seconds_per_pass)


def _makespan(times: np.ndarray, threads: int) -> float:
    """Each pass goes to the first free thread, as in the engine."""
    free_at = [0.0] * threads
    for seconds in times:
        heapq.heapreplace(free_at, free_at[0] + seconds)
    return max(free_at)


def report(found: Measurements) -> str:
    backward = found.steps[1:]
    cut_bytes = float(np.mean([step.bytes_per_pass for step in backward]))
    spread = np.mean([max(step.seconds) / np.mean(step.seconds) for step in backward])
    one_node, limit = project(found, 1, CORES), project(found, PASSES // CORES, CORES)
    rows = []
    for nodes in NODES:
        iteration = project(found, nodes, CORES)
        efficiency = f"{one_node.seconds / (nodes * iteration.seconds):.0%}"
        others = [f"{project(found, nodes, cores).seconds:.1f}" for cores in OTHER_CORES]
        rows.append(
            [str(nodes), *(f"{part:.2f}" for part in iteration), f"**{iteration.seconds:.1f}**", efficiency, *others]
        )
    headers = ["Nodes", "Solving", "Waiting", "Messages", "Serial", "Iteration", "Efficiency"]
    cuts_gb = LATE_ITERATIONS * PASSES * len(backward) * found.states * 8 / 1e9
    return f"""\
**Measured** by `python benchmarks/scaling_model.py` on {machine()}, with
{found.description}.

| Quantity | Value |
| --- | --- |
| One forward pass | {1e3 * np.mean(found.steps[0].seconds):.0f} ms |
| One pass at one backward stage | {1e3 * np.mean([step.seconds for step in backward]):.1f} ms; a stage's slowest takes {spread:.2f} times its mean |
| Share of a pass outside the solver | {found.python_share:.1%} |
| Work that every rank repeats | {1e3 * found.cut_seconds_per_pass:.1f} ms a pass to add its cuts, and {1e3 * found.bound_seconds:.0f} ms for the lower bound |
| Message for one cut | {cut_bytes / 1e3:.1f} kB, so {PASSES * cut_bytes / 1e6:.1f} MB a stage at {PASSES} passes |
| A stage's exchanges with almost no data, two ranks in shared memory | {1e3 * found.exchange_seconds:.2f} ms |

**Projected**, in seconds an iteration, for {PASSES} passes and one rank on each node of {CORES} cores. No run on several
nodes is behind this table. Each stage draws {PASSES} times from those measured at it, deals them to ranks and threads as the
engine does, and ends with its slowest rank. Time outside the solver counts as serial within a rank. The network is assumed:
{8 * BYTES_PER_SECOND / 1e9:.0f} Gb/s, and {1e6 * LATENCY_SECONDS:.0f} µs a hop. "Solving" is the work spread evenly, "waiting" is idle cores, and efficiency is against one node.

{markdown_table([*headers, *(f"With {cores} cores a node" for cores in OTHER_CORES)], rows)}

**The model's scaling ends at {PASSES} cores**, which is {PASSES // CORES} such nodes, because it gives each pass to one thread. There, messages
take {limit.messages / limit.seconds:.0%} of an iteration, repeated work {limit.serial / limit.seconds:.0%} and waiting {limit.waiting / limit.seconds:.0%}. To use more cores, raise `training.forward_passes`.

The model leaves out one gain, the openings that idle threads take over, and three costs.
Solves slow down as cuts pile up, so late iterations take longer than these early ones.
The cores of a full node share its memory bandwidth. And the slowest of {PASSES} passes is slower than the slowest of those
measured, so waiting is understated. Memory does not fall with more nodes: after {LATE_ITERATIONS} iterations every rank holds {cuts_gb:.1f} GB of cuts."""


def main() -> None:
    parser = parser_with_cases(__doc__)
    parser.add_argument("--case", default="brazil/brazil-60")
    parser.add_argument("--passes", type=int, default=12)
    parser.add_argument("--iterations", type=int, default=3)
    options = parser.parse_args()
    print(report(measure(find_case(options, options.case), options.passes, options.iterations)))


if __name__ == "__main__":
    main()
