"""The optional files that show a run's working."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Ints
from cobre_engine.sddp.plugins.forward_pass import Trace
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


def export_details(run: Run, iteration: int, trace: Trace) -> None:
    exports = run.study.case.config.exports

    def write(kind: str, columns: dict[str, NDArray[Any]]) -> None:
        columns = {"iteration": np.full(len(columns["step"]), iteration, dtype=np.int32), **columns}
        path = f"training/{kind}_detail/iteration_{iteration:04d}.parquet"
        run.workers.on_first_rank(lambda: run.output.export(path, columns))

    if exports.forward_detail:
        write("forward", _forward(run.study, trace))
    if exports.backward_detail and trace.outcome_costs:
        write("backward", _backward(run.study, trace))


def _node_columns(study: Study, nodes: Ints) -> dict[str, NDArray[Any]]:
    columns = {"stage_id": np.array([problem.stage.id for problem in study.problems], dtype=np.int32)[nodes]}
    if (chain := study.case.markov).has_states:
        columns["markov_state"] = np.array([node.markov_state for node in chain.nodes], dtype=np.int32)[nodes]
    return columns


def _forward(study: Study, trace: Trace) -> dict[str, NDArray[Any]]:
    forward_pass, step = np.indices(trace.immediate_cost.shape, dtype=np.int32).reshape(2, -1)
    return {
        "forward_pass": forward_pass,
        "step": step,
        **_node_columns(study, trace.sampled_nodes.ravel()),
        "immediate_cost": trace.immediate_cost.ravel(),
        "future_cost": trace.future_cost.ravel(),
    }


def _backward(study: Study, trace: Trace) -> dict[str, NDArray[Any]]:
    steps, nodes = sorted(trace.outcome_costs), study.graph.nodes
    solved = [
        (trajectory, step, child, opening)
        for step in steps
        for trajectory, parent in enumerate(trace.nodes[:, step - 1].tolist())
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
