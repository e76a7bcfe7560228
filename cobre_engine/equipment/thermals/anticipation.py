"""When anticipated thermals decide, and what they committed before the study."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Floats, Ints
from cobre_engine.equipment.thermals.inputs import Thermals, ThermalStage, resolve_thermal_stages
from cobre_engine.equipment.thermals.post_study import PostStudy, native_post_study
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.report import Place, Unusable
from cobre_engine.inputs.rules import Wrong, check, entry_place, refers, unique
from cobre_engine.inputs.stages import PipelineEntry

ROUNDING = 1e-6


class Anticipation(NamedTuple):
    stages: list[ThermalStage]
    lead_stages: Ints  # [thermal]
    initial_mw: Floats  # [thermal, stage]
    post_study: PostStudy


class Commitment(NamedTuple):
    """One that was made before the study, with the entry that gives it."""

    stage: int  # positions
    thermal: int
    mw: float
    place: Place
    field: str


def resolve_anticipation(grid: Grid) -> Anticipation:
    stages, inputs = resolve_thermal_stages(grid), grid.inputs
    after = native_post_study(grid)
    deliveries = len(grid) + len(after.ids)
    lags = [thermal.gnl_config.lag_stages if thermal.gnl_config else 0 for thermal in inputs.thermals]
    place = entry_place(place_of("initial_conditions").file, "gnl_pipeline", "thermal_id", inputs.thermals)
    rules = refers("thermal_id", inputs.thermals), partial(_within_the_lag, inputs, lags)
    once = unique("stage_offset", "thermal_id")
    for entry in inputs.initial.gnl_pipeline:
        check(entry, place, inputs.report, *rules, once)
    given = [
        Commitment(
            e.stage_offset - 1, inputs.thermals.positions[e.thermal_id], e.committed_mw, place(e), "committed_mw"
        )
        for e in inputs.initial.gnl_pipeline
        if e.stage_offset <= deliveries
    ]
    leads = np.tile(np.array(lags, np.int64), (deliveries, 1))
    return anticipate(grid, stages, after, leads, given, "gnl_config.lag_stages")


def _within_the_lag(inputs: Inputs, lags: list[int], entry: PipelineEntry) -> None:
    lag = lags[inputs.thermals.positions[entry.thermal_id]]
    if not lag:
        remedy = "Remove the entry, or give the plant `gnl_config.lag_stages` above 0."
        raise Wrong(Kind.INCOMPATIBLE_SETTINGS, "thermal_id", "names a plant that is not anticipated", remedy)
    if not 1 <= entry.stage_offset <= lag:
        remedy = f"Give 1, for the study's first stage, to {lag}, the plant's `lag_stages`."
        raise Wrong(Kind.OUT_OF_RANGE, "stage_offset", f"is {entry.stage_offset}", remedy)


def anticipate(
    grid: Grid, stages: list[ThermalStage], after: PostStudy, leads: Ints, given: Iterable[Commitment], lead_field: str
) -> Anticipation:
    """`leads` is [stage and then post-study stage, thermal]: how many stages earlier that power is decided, or 0."""
    deciding = np.arange(len(leads))[:, None] - leads
    leads = np.where(deciding < len(grid), leads, 0)
    after = after.bounded(grid, ((leads > 0) & (deciding >= 0))[len(grid) :])
    lead_stages = leads.max(axis=0)
    if not lead_stages.any():
        return Anticipation(stages, lead_stages, np.zeros((len(lead_stages), 0)), after)
    thermals = grid.inputs.thermals
    for position in np.flatnonzero((lead_stages > 0) & (thermals.numbers("commitment.min_stable_mw") > 0)):
        clause = f"is above 0, and `{lead_field}` commits a mean power that the plant could then be unable to make"
        place, remedy = thermals.place(thermals[position]), "Keep one of the two."
        grid.inputs.report.error(Kind.NOT_SUPPORTED, place, "commitment.min_stable_mw", clause, remedy)
    ahead, bounds = _commits_ahead(grid, leads, lead_field), grid.overrides("thermal_bounds", thermals)
    by_block, remedy = bounds.table.gives("block_id"), "Give the price in a row with an empty `block_id`."
    clause = "is given by block, and the plant commits to the stage's energy as a whole"
    bounds.refuse(
        by_block & (leads[bounds.stage, bounds.entity] > 0), "cost_per_mwh", Kind.INCOMPATIBLE_SETTINGS, clause, remedy
    )
    return Anticipation(
        [replace(stage, is_committed=leads[t] > 0, commits_ahead=ahead[t]) for t, stage in enumerate(stages)],
        lead_stages,
        _initial_mw(grid, stages, after, leads, given),
        after,
    )


def _commits_ahead(grid: Grid, leads: Ints, field: str) -> Ints:
    inputs = grid.inputs
    if inputs.time.policy_graph.type == "cyclic":
        ahead, wrong = leads, (leads != leads[0]).any(axis=0) | (leads[0] > len(grid))
        clause = "is not one fixed number of stages, at most those of the study, as a cyclic graph needs"
    else:
        delivery, plant = np.nonzero((leads > 0) & (leads <= np.arange(len(leads))[:, None]))
        deciding = delivery - leads[delivery, plant], plant
        ahead, decisions = np.zeros_like(leads), np.zeros_like(leads)
        ahead[deciding] = leads[delivery, plant]
        np.add.at(decisions, deciding, 1)
        wrong, clause = (decisions > 1).any(axis=0), "makes one stage decide for several later ones"
    for position in np.flatnonzero(wrong):
        place = inputs.thermals.place(inputs.thermals[position])
        inputs.report.error(Kind.NOT_SUPPORTED, place, field, clause, "Give a short lead, counted in stages.")
    if wrong.any():
        raise Unusable
    return ahead


def _initial_mw(
    grid: Grid, stages: list[ThermalStage], after: PostStudy, leads: Ints, given: Iterable[Commitment]
) -> Floats:
    initial = np.zeros((leads.shape[1], leads.max()))
    shares = [grid.block_hours(t) / grid.block_hours(t).sum() for t in range(min(len(grid), initial.shape[1]))]
    low, high = (
        np.array(
            [
                *(own @ getattr(stage, name) for own, stage in zip(shares, stages, strict=False)),
                *after.in_service(grid) * grid.inputs.thermals.numbers(f"generation.{name}"),
            ][: initial.shape[1]]
        )
        for name in ("min_mw", "max_mw")
    )
    stage_ids = [*grid.stage_ids, *after.ids]
    initial[:, : len(low)] = np.where(leads[: len(low)] > np.arange(len(low))[:, None], low, 0.0).T
    for stage, thermal, mw, place, field in given:
        least, most = low[stage, thermal], high[stage, thermal]
        if mw < least * (1 - ROUNDING) or mw > most * (1 + ROUNDING):
            clause = f"is {mw:g}, outside the plant's {least:g} to {most:g} MW at stage {stage_ids[stage]}"
            remedy = "Commit a power that the plant can deliver then; out of service, that is 0."
            grid.inputs.report.error(Kind.CAPACITY_VIOLATION, place, field, clause, remedy)
        initial[thermal, stage] = min(max(mw, least), most)
    return initial


def resolve_thermals(anticipation: Callable[[Grid], Anticipation], grid: Grid) -> Thermals:
    thermals, anticipated = grid.inputs.thermals, grid.once(anticipation)
    return Thermals(
        **thermals.named(),
        bus=grid.inputs.buses.references(thermals, "bus_id"),
        lead_stages=anticipated.lead_stages,
        initial_commitment_mw=anticipated.initial_mw,
        **anticipated.post_study.resolved(grid),
        has_fuel=thermals.numbers("fuel.max_inventory_mwh") >= 0,
        max_fuel_mwh=thermals.numbers("fuel.max_inventory_mwh", 0.0),
        initial_fuel_mwh=thermals.numbers("fuel.initial_inventory_mwh", 0.0),
        has_commitment=thermals.numbers("commitment.min_stable_mw") >= 0,
        min_stable_mw=thermals.numbers("commitment.min_stable_mw", 0.0),
        startup_cost=thermals.numbers("commitment.startup_cost", 0.0),
        shutdown_cost=thermals.numbers("commitment.shutdown_cost", 0.0),
        initially_on=thermals.numbers("commitment.initially_on") > 0,
    )
