"""What water could earn down its cascade, and the slack prices that must lie above that.

A slack that is cheaper than the water's worth is no longer a last resort: the dispatch buys water with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats
from cobre_engine.equipment.hydros.resolved import HydroStage
from cobre_engine.inputs.given import Inputs, place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.model.spans import Spans
from cobre_engine.model.stage import HM3_PER_M3S_HOUR
from cobre_engine.model.system import System

LIFT_MARGIN = 1.5  # room for a higher head than the typical one
PLANE_MARGIN = 10.0
SLACK_MAKES_WATER = "SlackMakesWater"


def payable(stages: Sequence[HydroStage], price: str, applies: Callable[[HydroStage], Bools]) -> Floats:
    """[stage, hydro]: one of the `HydroPrices`, and NaN where it cannot be paid."""
    return np.array([np.where(applies(stage), getattr(stage.prices, price), np.nan) for stage in stages])


def worth_per_m3s_hour(system: System, stages: Sequence[HydroStage], at_rest: Floats | float = 0.0) -> Floats:
    """[hydro]: the most that a unit of a plant's water could save, in any stage, on its best way down.

    worth = max(at_rest, deficit·productivity + flow penalties + worth downstream, worth at the diversion or pump's end)
    """

    def saving(price: str, minimum: str) -> Floats:
        binds = np.any([(getattr(stage, minimum) > 0).any(axis=0) for stage in stages], axis=0)
        return np.asarray(np.max([getattr(stage.prices, price) for stage in stages], axis=0) * binds)

    productivity = np.max([stage.productivity_mw_per_m3s for stage in stages], axis=0)
    for stage in stages:
        np.maximum.at(productivity, stage.planes.hydro, stage.planes.mw_per_turbined_m3s)
    energy = system.buses.deficit_cost_per_mwh.max() + saving("generation_below", "min_generation_mw")
    passing = (
        energy * productivity * np.any([(stage.max_turbined_m3s > 0).any(axis=0) for stage in stages], axis=0)
        + saving("turbined_below", "min_turbined_m3s")
        + saving("outflow_below", "min_outflow_m3s")
    )
    hydros, pumps = system.hydros, system.pumping_stations
    worth = np.zeros(len(hydros)) + at_rest
    below = {at: {int(hydros.downstream[at]), int(hydros.diversion_target[at])} - {NONE} for at in range(len(hydros))}
    order = list(TopologicalSorter(below).static_order())
    # Pumping may lead back upstream, so it is followed one step and no further.
    for _ in range(2 if len(pumps) else 1):
        np.maximum.at(worth, pumps.source, worth[pumps.destination])
        for at in order:
            river, channel = (
                0.0 if to == NONE else worth[to] for to in (hydros.downstream[at], hydros.diversion_target[at])
            )
            worth[at] = max(worth[at], passing[at] + river, channel)
    return worth


def _unmet_losses(stages: Sequence[HydroStage]) -> Floats:
    """[hydro]: the price of the withdrawal or evaporation that water saves where it stays."""
    withdrawal = [stage.prices.withdrawal_below for stage in stages], [stage.withdrawal_m3s > 0 for stage in stages]
    evaporation = [stage.prices.evaporation_below for stage in stages], [stage.evaporates for stage in stages]
    return np.asarray(
        np.maximum(*(np.max(price, axis=0) * np.any(applies, axis=0) for price, applies in (withdrawal, evaporation)))
    )


def lift_storage_price(inputs: Inputs, system: System, stages: list[HydroStage], is_hard: bool) -> list[HydroStage]:
    """Below the water's worth, the price would only be a fee for draining the dead volume."""
    if inputs.config.modeling.min_storage_penalty == "as_given":
        return stages
    worth = worth_per_m3s_hour(system, stages, _unmet_losses(stages))
    if is_hard and "penalty" in inputs.config.modeling.inflow_non_negativity.method:
        worth = np.maximum(worth, np.max([stage.prices.inflow_slack for stage in stages], axis=0))
    worth = worth / HM3_PER_M3S_HOUR
    never_fills = np.isnan(inputs.hydros.numbers("filling.start_stage_id"))
    lifted = payable(stages, "storage_below", lambda stage: never_fills & (stage.min_storage_hm3 > 0)) < worth
    if not lifted.any():
        return stages
    plants = np.flatnonzero(lifted.any(axis=0))
    top = plants[worth[plants].argmax()]
    clause = (
        f"is below what the water could earn down its cascade at {_plants(len(plants))}, "
        f"so the minimum storage is priced above that worth: up to {LIFT_MARGIN * worth[top]:.3g} $/hm³, "
        f"at {inputs.hydros.label(top)}"
    )
    remedy = 'Give a higher price, or set `modeling.min_storage_penalty` to "as_given" to let dead volume be drawn.'
    inputs.report.warn("MinStorageLifted", place_of("penalties"), "hydro.storage_violation_below_cost", clause, remedy)
    return _lifted(stages, "storage_below", lifted, worth)


def lift_inflow_price(grid: Grid, system: System, stages: list[HydroStage]) -> list[HydroStage]:
    """Bought water could also stay in a reservoir that starts below its floor, and save that price at every step."""
    derived = payable(stages, "inflow_slack", lambda stage: stage.inflow_price_is_derived)
    if np.isnan(derived).all():
        return stages
    floors = payable(stages, "storage_below", lambda stage: stage.min_storage_hm3 > system.hydros.initial_storage_hm3)
    steps = [len(Spans.of(stage).carried) for stage in grid.inputs.stages]
    held = HM3_PER_M3S_HOUR * (steps @ np.nan_to_num(floors))
    worth = worth_per_m3s_hour(system, stages, np.maximum(_unmet_losses(stages), held))
    return _lifted(stages, "inflow_slack", derived <= worth, worth)


def price_plane_overrun(inputs: Inputs, system: System, stages: list[HydroStage]) -> list[HydroStage]:
    """Flows that a plant cannot hold back may push its planes below zero, which hard planes would make infeasible."""
    can_fall = np.array([hydro.tailrace_flow is not None for hydro in inputs.hydros], dtype=bool)
    for entry in inputs.production_models:
        configs = (choice.fpha_config for choice in entry.stage_ranges or entry.seasons or ())
        can_fall[inputs.hydros.positions[entry.hydro_id]] |= any(c and c.method == "least_squares" for c in configs)
    if not can_fall.any():
        return stages
    unpriced = np.array([can_fall & (stage.prices.above_planes == 0) for stage in stages])
    price = np.full(len(can_fall), PLANE_MARGIN * system.buses.deficit_cost_per_mwh.max())
    return _lifted(stages, "above_planes", unpriced, price / LIFT_MARGIN)


def _lifted(stages: list[HydroStage], price: str, where: Bools, worth: Floats) -> list[HydroStage]:
    return [
        replace(s, prices=replace(s.prices, **{price: np.where(at, LIFT_MARGIN * worth, getattr(s.prices, price))}))
        for s, at in zip(stages, where, strict=True)
    ]


def warn_of_cheap_slacks(inputs: Inputs, system: System, stages: Sequence[HydroStage]) -> None:
    """One warning for each kind of slack, with its worst example."""
    inflow = system.hydros.negative_inflow
    worth = worth_per_m3s_hour(system, stages)

    def warn(field: str, prices: Floats, worth: Floats, unit: str, effect: str, remedy: str = "") -> None:
        if not (cheap := prices < worth).any():
            return
        stage, hydro = np.unravel_index(np.argmax(np.where(cheap, worth - prices, 0.0)), cheap.shape)
        count = int(cheap.any(axis=0).sum())
        clause = (
            f"is below what the water could earn at {_plants(count)}, so {effect}: {prices[stage, hydro]:g} against "
            f"{worth[hydro]:.6g} {unit} at {inputs.hydros.label(hydro)}"
        )
        remedy = f"Raise it above {worth[cheap.any(axis=0)].max():.6g}{remedy}, unless that is meant."
        inputs.report.warn(SLACK_MAKES_WATER, place_of("penalties"), f"hydro.{field}", clause, remedy, plants=count)

    flow = "$/(m³/s·h)"
    if inflow.has_slack and not inflow.slack_stops_at_zero:
        prices = payable(stages, "inflow_slack", lambda stage: stage.present)
        effect, remedy = "the inflow slack can buy water in a drought", ", or use the inflow method `truncation`"
        warn("inflow_nonnegativity_cost", prices, worth, flow, effect, remedy)
    prices = payable(stages, "evaporation_below", lambda stage: stage.evaporates)
    if inputs.config.modeling.evaporation_slack == "bounded":
        warn("evaporation_violation_cost", prices, worth, flow, "the evaporation slack can keep water that evaporates")
    else:
        effect, remedy = "the evaporation slack can buy water", ', or set `modeling.evaporation_slack` to "bounded"'
        warn("evaporation_violation_cost", prices, worth, flow, effect, remedy)
    prices = payable(stages, "withdrawal_below", lambda stage: stage.withdrawal_m3s > 0)
    warn("water_withdrawal_violation_cost", prices, worth, flow, "the withdrawal slack can keep water that is owed")
    prices = payable(stages, "storage_below", lambda stage: ~stage.filling & (stage.min_storage_hm3 > 0))
    effect = "the storage slack can draw on the dead volume"
    warn("storage_violation_below_cost", prices, worth / HM3_PER_M3S_HOUR, "$/hm³", effect)
    prices = payable(stages, "above_planes", lambda stage: stage.uses_planes & (stage.prices.above_planes > 0))
    deficit = np.full(len(worth), system.buses.deficit_cost_per_mwh.max())
    warn("fpha_violation_cost", prices, deficit, "$/MWh", "the FPHA slack can generate without water")


def _plants(count: int) -> str:
    return f"{count} plant{'s' * (count > 1)}"
