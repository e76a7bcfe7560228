"""The optional files that show a run's working."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cobre_engine.sddp.passes import Trace
from cobre_engine.study.context import Run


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
        write("forward", _forward(_stage_ids(run), trace))
    if exports.backward_detail and trace.opening_costs:
        write("backward", _backward(_stage_ids(run), trace))


def _stage_ids(run: Run) -> Sequence[int]:
    return [run.study.case.stages[index].id for index in run.study.graph.path]


def _forward(stage_ids: Sequence[int], trace: Trace) -> dict[str, NDArray[Any]]:
    forward_pass, step = np.indices(trace.immediate_cost.shape, dtype=np.int32).reshape(2, -1)
    return {
        "forward_pass": forward_pass,
        "step": step,
        "stage_id": np.array(stage_ids, dtype=np.int32)[step],
        "immediate_cost": trace.immediate_cost.ravel(),
        "future_cost": trace.future_cost.ravel(),
    }


def _backward(stage_ids: Sequence[int], trace: Trace) -> dict[str, NDArray[Any]]:
    steps, costs = zip(*sorted(trace.opening_costs.items()), strict=True)
    forward_pass, opening = np.hstack([np.indices(each.shape, dtype=np.int32).reshape(2, -1) for each in costs])
    step = np.repeat(steps, [each.size for each in costs]).astype(np.int32)
    return {
        "forward_pass": forward_pass,
        "step": step,
        "stage_id": np.array(stage_ids, dtype=np.int32)[step],
        "opening_index": opening,
        "total_cost": np.concatenate([each.ravel() for each in costs]),
    }
