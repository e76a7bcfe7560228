"""Result tables from one stage's solutions."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cobre_engine.arrays import Floats, Ints
from cobre_engine.model.frame import Columns, Solved
from cobre_engine.model.problem import StageProblem
from cobre_engine.store.results.tables import COSTS

Tables: TypeAlias = dict[str, dict[str, NDArray[Any]]]  # table to column to values


def cost_columns(problem: StageProblem, solved: Solved, future_cost: Floats, discount_factor: float) -> Columns:
    """Each is [scenario, 1, 1]. The immediate cost is the sum of its parts by construction."""
    nothing = np.zeros((len(future_cost), 1, 1))
    parts = {cost.name: nothing for cost in COSTS if not cost.subtotal_of} | {
        part: solved(cost) for part, cost in problem.costs.items()
    }
    immediate, future = sum(parts.values(), nothing), future_cost[:, None, None]
    return {
        "block_id": nothing + np.nan,
        "total_cost": immediate + future,
        "immediate_cost": immediate,
        "future_cost": future,
        "discount_factor": nothing + discount_factor,
        **{cost.name: sum((parts[part] for part in cost.subtotal_of), nothing) for cost in COSTS if cost.subtotal_of},
        **parts,
    }


def lag_columns(hydro_ids: Ints, lags_m3s: Floats) -> Columns:
    """`lags_m3s` is [scenario, lag·hydro], as the stage received them."""
    by_hydro = lags_m3s.reshape(len(lags_m3s), -1, len(hydro_ids)).transpose(0, 2, 1)
    return {"hydro_id": hydro_ids[:, None], "lag_index": np.arange(by_hydro.shape[2]), "inflow_m3s": by_hydro}


def scenario_tables(stages: list[tuple[Columns, dict[str, Columns]]], count: int) -> list[Tables]:
    """Join the stages' tables, each after the columns that name its node, into flat columns for `count` scenarios."""
    names = dict.fromkeys(name for _, tables in stages for name in tables)
    joined = {
        name: _joined([{**node, **tables[name]} for node, tables in stages if name in tables], count) for name in names
    }
    return [{name: _of_scenario(name, table, k) for name, table in joined.items()} for k in range(count)]


def _joined(stages: list[Columns], count: int) -> Columns:
    shapes = [np.broadcast_shapes((count, 1, 1), *{values.shape for values in stage.values()}) for stage in stages]
    ends = np.cumsum([shape[1] * shape[2] for shape in shapes])
    joined = {}
    for column in stages[0]:
        joined[column] = whole = np.empty((count, ends[-1]), np.result_type(*{stage[column].dtype for stage in stages}))
        for stage, shape, end in zip(stages, shapes, ends, strict=True):
            whole[:, end - shape[1] * shape[2] : end].reshape(shape, copy=False)[...] = stage[column]
    return joined


def _of_scenario(name: str, table: Columns, scenario: int) -> Columns:
    # The table of violations lists only those that happened.
    rows = table["slack_value"][scenario] > 1e-9 if name == "violations/generic" else slice(None)
    return {column: values[scenario, rows] for column, values in table.items()}
