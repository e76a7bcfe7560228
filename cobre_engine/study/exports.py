"""The optional files that show a run's working."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Ints
from cobre_engine.equipment.hydros.production.export import fit_tables
from cobre_engine.sddp.graph import SKIPPED
from cobre_engine.sddp.trace import Trace
from cobre_engine.study.context import Run
from cobre_engine.study.setup import Study


def export_stochastic(run: Run) -> None:
    """Rank 0 only."""
    if not run.study.case.config.exports.stochastic:
        return
    export = run.study.scenarios.export_tables()
    for name, columns in export.tables.items():
        run.output.export(f"stochastic/{name}.parquet", columns)
    if export.correlation is not None:
        run.output.export("stochastic/correlation.json", export.correlation)


def export_fits(run: Run) -> None:
    """Rank 0 only."""
    case = run.study.case
    for name, columns in fit_tables(case.system.hydros, case.stages).items():
        run.output.export(f"hydro_models/{name}.parquet", columns)


def export_details(run: Run, iteration: int, traces: list[Trace]) -> None:
    exports = run.study.case.config.exports

    def write(kind: str, sweeps: list[dict[str, NDArray[Any]]]) -> None:
        columns = {name: np.concatenate([sweep[name] for sweep in sweeps]) for name in sweeps[0]}
        columns = {"iteration": np.full(len(columns["step"]), iteration, dtype=np.int32), **columns}
        path = f"training/{kind}_detail/iteration_{iteration:04d}.parquet"
        run.workers.on_first_rank(lambda: run.output.export(path, columns))

    if exports.forward_detail:
        write("forward", [_forward(run.study, trace) for trace in traces])
    if exports.backward_detail and (solved := [trace for trace in traces if trace.outcome_costs]):
        write("backward", [_backward(run.study, trace) for trace in solved])


def _node_columns(study: Study, nodes: Ints) -> dict[str, NDArray[Any]]:
    columns = {"stage_id": np.array([problem.stage.id for problem in study.problems], dtype=np.int32)[nodes]}
    if (chain := study.case.markov).has_states:
        columns["markov_state"] = np.array([node.markov_state for node in chain.nodes], dtype=np.int32)[nodes]
    return columns


def _forward(study: Study, trace: Trace) -> dict[str, NDArray[Any]]:
    forward_pass, step, node, immediate_cost, future_cost = map(np.ravel, np.broadcast_arrays(*trace.forward))
    return {
        "forward_pass": forward_pass.astype(np.int32),
        "step": step.astype(np.int32),
        **_node_columns(study, node),
        "immediate_cost": immediate_cost,
        "future_cost": future_cost,
    }


def _backward(study: Study, trace: Trace) -> dict[str, NDArray[Any]]:
    steps, nodes = sorted(trace.outcome_costs), study.graph.nodes
    solved = [
        (trace.sweep.trajectories.start + trajectory, step, child, opening)
        for step in steps
        for trajectory, parent in enumerate(trace.wanted[step - 1].tolist())
        if parent != SKIPPED
        for child, _ in nodes[parent].children
        for opening in range(len(nodes[child].openings))
    ]
    forward_pass, step, node, opening = np.array(solved, dtype=np.int32).T.copy()
    return {
        "forward_pass": forward_pass,
        "step": step,
        **_node_columns(study, node),
        "opening_index": opening,
        "total_cost": np.concatenate([trace.outcome_costs[step] for step in steps]),
    }
