"""Puts the families together as stages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cobre_engine.case.constraints.feasibility import check_hard_rows
from cobre_engine.case.constraints.rows import RowResolver
from cobre_engine.case.time.graph import Graph
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import attempt, needed
from cobre_engine.inputs.stages import RiskMeasure, StageEntry
from cobre_engine.model.family import Family
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import Risk, Stage
from cobre_engine.model.system import System


def resolve_system(grid: Grid, families: Iterable[Family[Any, Any]]) -> System:
    return System({family.name: family.entities(grid) for family in families})


def resolve_stages(
    grid: Grid,
    families: Iterable[Family[Any, Any]],
    system: System | None,
    graph: Graph | None,
    generic_rows: RowResolver,
) -> tuple[Stage, ...]:
    """Each family is tried on its own, so that its faults are found whatever is wrong elsewhere."""
    seasons, data = grid.seasons, {}
    for family in families:
        if family.stages:
            data[family.name] = by_stage = attempt(family.stages, grid)
            if family.complete and by_stage and system and not grid.inputs.report.error_count:
                data[family.name] = family.complete(grid, system, by_stage)
    rows = generic_rows(grid, data)
    check_hard_rows(grid.inputs, rows, data)
    return tuple(
        Stage(
            id=entry.id,
            start_date=entry.start_date,
            end_date=entry.end_date,
            season=needed(seasons).of_stage[t],
            block_ids=np.array([block.id for block in grid.blocks[t]], dtype=np.int64),
            block_names=tuple(block.name for block in grid.blocks[t]),
            block_hours=grid.block_hours(t),
            spans=Spans.of(entry),
            day_names=tuple(kind.name for kind in sorted(entry.day_types, key=lambda kind: kind.id)),
            openings=entry.num_scenarios,
            sampling_method=entry.sampling_method,
            risk=_risk(entry),
            successor=needed(graph).successors[t],
            discount=needed(graph).discounts[t],
            generic_rows=rows[t],
            families={name: needed(by_stage)[t] for name, by_stage in data.items()},
        )
        for t, entry in enumerate(grid.inputs.stages)
    )


def _risk(entry: StageEntry) -> Risk:
    measure = entry.risk_measure
    if not isinstance(measure, RiskMeasure) or measure.cvar.weight == 0 or measure.cvar.alpha == 1:
        return Risk()
    return Risk(weight=measure.cvar.weight, tail_share=measure.cvar.alpha)
