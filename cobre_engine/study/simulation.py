"""The simulation phase: scenarios in rounds, with their tables streamed to the output folder."""

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.events import SimulationProgress
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.plugins.stopping import half_interval
from cobre_engine.sddp.policy import Policy
from cobre_engine.sddp.training import milliseconds
from cobre_engine.study.context import Run
from cobre_engine.study.simulator import Simulator
from cobre_engine.summaries import SimulationSummary

BATCHES_PER_WORKER_AND_ROUND = 2  # progress is told, and a stop is seen, between rounds


def simulate_policy(run: Run, policy: Policy) -> SimulationSummary | None:
    """Answers None when the run was told to stop before any scenario."""
    started = run.steering.clock()
    simulator = Simulator(run.study, policy, run.solver)
    if run.should_stop():
        return None
    run.workers.on_first_rank(run.output.begin_simulation)
    costs, fallbacks = _rounds(run, simulator, started)
    run.workers.any(False)  # every rank has closed its files
    deviation = float(costs.std(ddof=1)) if len(costs) > 1 else 0.0
    summary = SimulationSummary(
        scenarios=len(costs),
        mean_cost=float(costs.mean()),
        std_cost=deviation,
        ci_95=half_interval(deviation, len(costs)),
        wall_time_ms=milliseconds(run.steering.clock() - started),
        lp_solves=len(costs) * len(run.study.graph.stages),
        lp_fallbacks=int(fallbacks.sum()),
    )
    run.workers.on_first_rank(lambda: run.output.finish_simulation(summary, costs, tuple(run.warnings)))
    return summary


def _rounds(run: Run, simulator: Simulator, started: float) -> tuple[Floats, Ints]:
    config, workers = run.study.case.config, run.workers
    total = config.simulation.num_scenarios
    # The ranks must agree on the rounds, though their thread counts may differ.
    size = (
        workers.on_first_rank(lambda: workers.ranks * workers.threads) * simulator.batch * BATCHES_PER_WORKER_AND_ROUND
    )
    answers, done = [], 0
    with run.output.scenario_writer() as writer:

        def work(part: range) -> Arrays:
            scenarios = range(done + part.start, done + part.stop)
            simulated = simulator.run(scenarios, tabulate=config.exports.simulation)
            for scenario, tables in zip(scenarios, simulated.tables, strict=False):
                writer.write(scenario, tables)
            return simulated.total_cost, simulated.fallbacks

        while done < total and not (done and run.should_stop()):
            answers.append(workers.map(work, min(size, total - done), batch=simulator.batch))
            done += len(answers[-1][0])
            elapsed_ms = milliseconds(run.steering.clock() - started)
            run.emit(SimulationProgress(scenarios_complete=done, scenarios_total=total, elapsed_ms=elapsed_ms))
            if done < total:
                run.steering.wait()
    costs, fallbacks = map(np.concatenate, zip(*answers, strict=True))
    return costs, fallbacks
