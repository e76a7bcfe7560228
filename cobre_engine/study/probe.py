"""A short trial of a case, from which a whole run's time and memory can be predicted."""

from dataclasses import dataclass, replace
from itertools import pairwise
from time import perf_counter

from cobre_engine.case.resolved import Case
from cobre_engine.inputs.config import IterationLimit
from cobre_engine.parallel.blas import one_blas_thread
from cobre_engine.parallel.threads import ThreadWorkers
from cobre_engine.sddp.graph import Graph
from cobre_engine.sddp.plugins.dual_reuse import DualReusingBackwardPass
from cobre_engine.sddp.plugins.forward_pass import CompleteTreeForwardPass
from cobre_engine.sddp.plugins.schedule import SWEEPS, GivenSchedule, sweeps
from cobre_engine.sddp.policy import Iteration
from cobre_engine.sddp.training import Method, Trainer
from cobre_engine.study.method import method_of
from cobre_engine.study.setup import prepare
from cobre_engine.study.simulator import Simulator


@dataclass(frozen=True)
class Probe:
    solver: str
    states: int
    decided_states: int
    batch: int  # trajectories in one piece of work
    simulation_batch: int
    lp_rows: int
    lp_columns: int
    most_cuts: int | None  # that the nodes may keep together
    is_whole_tree: bool  # then an iteration's work does not depend on the passes
    solve_share: float  # the solves of a pass in the whole run, over those in the probe
    setup_seconds: float
    history: tuple[Iteration, ...]
    iteration_seconds: tuple[float, ...]
    scenario_seconds: float  # solving and tabulating, but not writing


def probe(case: Case, solver: str = "auto", *, passes: int, seconds: float) -> Probe:
    """Train on one thread and in memory for about `seconds`, but two iterations at least; then simulate a little."""
    limit = min(rule.limit for rule in case.config.training.stopping_rules if isinstance(rule, IterationLimit))
    outer = case.config.simulation.model_copy(update={"policy_type": "outer"})
    case = replace(case, config=case.config.model_copy(update={"simulation": outer}))
    with one_blas_thread(), ThreadWorkers(1) as workers:
        started = perf_counter()
        study = prepare(case)
        chosen, method = (
            study.working_solver(solver)[0],
            replace(method_of(study), schedule=GivenSchedule(passes)),
        )
        trainer = Trainer(study.graph, study.scenarios.training, chosen, workers, method, None)
        clock = [perf_counter()]
        while len(trainer.history) < limit and (len(trainer.history) < 2 or clock[-1] - clock[0] < seconds):
            trainer.iterate(lambda: False)
            clock.append(perf_counter())
        simulator = Simulator(study, trainer.policy(), chosen)
        scenarios, simulation_started = range(1, 1 + max(2, simulator.batch)), perf_counter()
        for first in scenarios[:: simulator.batch]:
            simulator.run(range(first, first + simulator.batch), tabulate=case.config.exports.simulation)
        limit_on_cuts = method.cut_limit
        return Probe(
            solver=chosen.name,
            states=len(study.graph.initial_state),
            decided_states=study.graph.nodes[0].decided,
            batch=trainer.approximation.batch,
            simulation_batch=simulator.batch,
            lp_rows=max(int(node.rows) for node in trainer.nodes),
            lp_columns=max(int(node.columns) for node in trainer.nodes),
            most_cuts=limit_on_cuts.most * sum(bool(n.children) for n in study.graph.nodes) if limit_on_cuts else None,
            is_whole_tree=isinstance(method.forward_pass, CompleteTreeForwardPass),
            solve_share=_solves(method, study.graph, case.config.training.forward_passes)
            / _solves(method, study.graph, passes),
            setup_seconds=clock[0] - started,
            history=tuple(trainer.history),
            iteration_seconds=tuple(end - start for start, end in pairwise(clock)),
            scenario_seconds=(perf_counter() - simulation_started) / len(scenarios),
        )


def _solves(method: Method, graph: Graph, passes: int) -> int:
    """At one trial point, late in training."""
    openings, backward = len(graph.nodes[-1].openings), method.backward_pass
    width = len(next(sweeps(1, passes, SWEEPS * passes, method.splits_iterations)).trajectories)
    solved = backward.solves(openings, width) if isinstance(backward, DualReusingBackwardPass) else openings
    return 1 + min(openings, solved)
