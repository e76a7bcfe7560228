"""The simulation phase: scenarios in rounds, with their tables streamed to the output folder."""

import numpy as np

from cobre_engine.events import SimulationProgress
from cobre_engine.parallel.protocol import Arrays
from cobre_engine.sddp.plugins.stopping import half_interval
from cobre_engine.sddp.policy import Policy
from cobre_engine.sddp.training import milliseconds
from cobre_engine.study.context import Run
from cobre_engine.study.enumeration import PathSimulator
from cobre_engine.study.simulator import Simulator
from cobre_engine.summaries import SimulationSummary
from cobre_engine.weights import Weights

BATCHES_PER_WORKER_AND_ROUND = 2  # progress is told, and a stop is seen, between rounds


def simulate_policy(run: Run, policy: Policy) -> SimulationSummary | None:
    """Answers None when the run was told to stop before any scenario, or with only some of the paths."""
    started = run.steering.clock()
    settings = run.study.case.config.simulation
    is_enumerated = settings.method == "enumerated"
    simulator = (PathSimulator if is_enumerated else Simulator)(run.study, policy, run.solver)
    if run.should_stop():
        return None
    run.workers.on_first_rank(lambda: run.output.begin_simulation(simulator.programs))
    costs, solves, fallbacks, weight = _rounds(run, simulator, started)
    run.workers.any(False)  # every rank has closed its files
    if is_enumerated and len(costs) < settings.num_scenarios:
        return None
    weights = Weights(weight / weight.sum(), is_enumerated)
    deviation = float(weights.std(costs))
    summary = SimulationSummary(
        scenarios=len(costs),
        mean_cost=float(weights.mean(costs)),
        std_cost=deviation,
        ci_95=0.0 if is_enumerated else half_interval(deviation, len(costs)),
        wall_time_ms=milliseconds(run.steering.clock() - started),
        lp_solves=int(solves.sum()),
        lp_fallbacks=int(fallbacks.sum()),
        enumerated=is_enumerated,
    )
    run.workers.on_first_rank(
        lambda: run.output.finish_simulation(summary, costs, tuple(run.warnings), probabilities=weights.probabilities)
    )
    return summary


def _rounds(run: Run, simulator: Simulator, started: float) -> Arrays:
    """The arrays of `Simulated`, for the scenarios that were finished."""
    config, workers = run.study.case.config, run.workers
    total = config.simulation.num_scenarios
    # The ranks must agree on the rounds, though their thread counts may differ.
    size = (
        workers.on_first_rank(lambda: workers.ranks * workers.threads) * simulator.batch * BATCHES_PER_WORKER_AND_ROUND
    )
    answers, done = [], 0
    with run.output.scenario_writer(with_duals=bool(simulator.programs)) as writer:

        def work(part: range) -> Arrays:
            scenarios = range(done + part.start, done + part.stop)
            simulated = simulator.run(scenarios, tabulate=config.exports.simulation)
            for scenario, tables in zip(scenarios, simulated.tables, strict=False):
                writer.write(scenario, tables)
            return simulated.total_cost, simulated.solves, simulated.fallbacks, simulated.weight

        while done < total and not (done and run.should_stop()):
            answers.append(workers.map(work, min(size, total - done), batch=simulator.batch))
            done += len(answers[-1][0])
            elapsed_ms = milliseconds(run.steering.clock() - started)
            run.emit(SimulationProgress(scenarios_complete=done, scenarios_total=total, elapsed_ms=elapsed_ms))
            if done < total:
                simulator.forget_before(done)
                run.steering.wait()
    return tuple(map(np.concatenate, zip(*answers, strict=True)))
