"""Puts the families together as stages."""

from typing import Any

import numpy as np

from cobre_engine.case.checks.feasibility import check_hard_rows
from cobre_engine.case.report import attempt, needed
from cobre_engine.case.resolving import equipment
from cobre_engine.case.resolving.graph import Graph
from cobre_engine.case.resolving.grid import Grid
from cobre_engine.case.resolving.hydros import resolve_hydros
from cobre_engine.case.resolving.resolvers import Resolvers, RowResolver
from cobre_engine.case.resolving.seasons import Seasons
from cobre_engine.case.schema.stages import RiskMeasure, StageEntry
from cobre_engine.case.stage import Risk, Stage, ThermalStage
from cobre_engine.case.system import System


def resolve_stages(
    grid: Grid,
    system: System | None,
    graph: Graph | None,
    seasons: Seasons | None,
    thermals: list[ThermalStage] | None,
    generic_rows: RowResolver,
    resolvers: Resolvers,
) -> tuple[Stage, ...]:
    """Each family is tried on its own, so that its faults are found whatever is wrong elsewhere."""
    limits = attempt(resolvers.hydro_limits, grid)
    families: dict[str, list[Any] | None] = {
        "buses": attempt(equipment.resolve_buses, grid),
        "lines": attempt(equipment.resolve_lines, grid),
        "hydros": attempt(lambda: resolve_hydros(grid, needed(limits), seasons, system, resolvers)),
        "thermals": thermals,
        "non_controllables": attempt(equipment.resolve_non_controllables, grid),
        "pumping_stations": attempt(lambda: equipment.resolve_pumping(grid, needed(limits).present)),
        "contracts": attempt(equipment.resolve_contracts, grid),
    }
    rows = generic_rows(grid, seasons)
    check_hard_rows(grid.inputs, rows, families)
    return tuple(
        Stage(
            id=entry.id,
            start_date=entry.start_date,
            end_date=entry.end_date,
            season=needed(seasons).of_stage[t],
            block_ids=np.array([block.id for block in grid.blocks[t]], dtype=np.int64),
            block_names=tuple(block.name for block in grid.blocks[t]),
            block_hours=grid.block_hours(t),
            chronological=entry.block_mode == "chronological",
            mean_storage_by_block=entry.block_mode == "chronological" and resolvers.mean_storage_by_block,
            openings=entry.num_scenarios,
            sampling_method=entry.sampling_method,
            risk=_risk(entry),
            successor=needed(graph).successors[t],
            discount=needed(graph).discounts[t],
            generic_rows=rows[t],
            **{name: needed(by_stage)[t] for name, by_stage in families.items()},
        )
        for t, entry in enumerate(grid.inputs.stages)
    )


def _risk(entry: StageEntry) -> Risk:
    measure = entry.risk_measure
    if not isinstance(measure, RiskMeasure) or measure.cvar.weight == 0 or measure.cvar.alpha == 1:
        return Risk()
    return Risk(weight=measure.cvar.weight, tail_share=measure.cvar.alpha)
