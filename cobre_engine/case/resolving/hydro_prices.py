"""The prices at each plant: the three tiers, and the lift of the minimum storage's price."""

from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.case.family import number_at
from cobre_engine.case.inputs import place_of
from cobre_engine.case.resolving.geometry import Evaporation
from cobre_engine.case.resolving.grid import Grid
from cobre_engine.case.resolving.hydro_limits import HydroLimits
from cobre_engine.case.resolving.production import Production
from cobre_engine.case.stage import HM3_PER_M3S_HOUR, HydroPrices
from cobre_engine.case.system import NONE, System

LIFT_MARGIN = 1.5  # room for a higher head than the typical one


def hydro_price(grid: Grid, *names: str, default: float = np.nan) -> Floats:
    """[stage, hydro]. The nearest tier that gives any of the names decides, and within it the first name."""
    inputs = grid.inputs
    for name in reversed(names):
        default = number_at(inputs.penalties, f"hydro.{name}", default)
    price = np.full(len(inputs.hydros), default)
    for name in reversed(names):
        own = inputs.hydros.numbers(f"penalties.{name}")
        price = np.where(np.isnan(own), price, own)
    overrides = grid.overrides("penalty_overrides_hydro", inputs.hydros)
    for name in reversed(names):
        price = overrides.by_stage(name, price)
    return price


def resolve_hydro_prices(grid: Grid, filling: Bools, pays_for_turbining: Bools) -> HydroPrices:
    """With every array as [stage, hydro]."""

    def violation(name: str) -> Floats:
        return hydro_price(grid, f"{name}_cost")

    def one_way(name: str, way: str) -> Floats:
        return hydro_price(grid, f"{name}_violation_{way}_cost", f"{name}_violation_cost")

    has_soft_planes = getattr(grid.inputs.penalties.hydro, "fpha_violation_cost", None) is not None
    inflow_default = number_at(grid.inputs.config, "modeling.inflow_non_negativity.penalty_cost")
    return HydroPrices(
        spillage=hydro_price(grid, "spillage_cost"),
        turbined=np.where(pays_for_turbining, hydro_price(grid, "fpha_turbined_cost"), 0.0),
        diversion=hydro_price(grid, "diversion_cost"),
        storage_below=np.where(filling, violation("filling_target_violation"), violation("storage_violation_below")),
        turbined_below=violation("turbined_violation_below"),
        outflow_below=violation("outflow_violation_below"),
        outflow_above=violation("outflow_violation_above"),
        generation_below=violation("generation_violation_below"),
        evaporation_above=one_way("evaporation", "pos"),
        evaporation_below=one_way("evaporation", "neg"),
        withdrawal_above=one_way("water_withdrawal", "pos"),
        withdrawal_below=one_way("water_withdrawal", "neg"),
        inflow_slack=hydro_price(grid, "inflow_nonnegativity_cost", default=inflow_default),
        above_planes=violation("fpha_violation") if has_soft_planes else np.zeros(filling.shape),
    )


def lift_storage_price(
    grid: Grid,
    system: System,
    limits: HydroLimits,
    production: Production,
    evaporation: Evaporation,
    prices: HydroPrices,
    is_hard: bool,
) -> HydroPrices:
    """Below the water's worth, the price would only be a fee for draining the dead volume."""
    inputs = grid.inputs
    if inputs.config.modeling.min_storage_penalty == "as_given":
        return prices
    worth = _worth_per_m3s_hour(system, limits, production, evaporation, prices) / HM3_PER_M3S_HOUR
    if is_hard and "penalty" in inputs.config.modeling.inflow_non_negativity.method:
        worth = np.maximum(worth, prices.inflow_slack.max(axis=0) / HM3_PER_M3S_HOUR)
    never_fills = np.isnan(inputs.hydros.numbers("filling.start_stage_id"))
    lifted = never_fills & (limits.min_storage_hm3 > 0) & (prices.storage_below < worth)
    if not lifted.any():
        return prices
    plants = np.flatnonzero(lifted.any(axis=0))
    top = plants[worth[plants].argmax()]
    clause = (
        f"is below what the water could earn down its cascade at {len(plants)} plant{'s' * (len(plants) > 1)}, "
        f"so the minimum storage is priced above that worth: up to {LIFT_MARGIN * worth[top]:.3g} $/hm³, "
        f"at {inputs.hydros.label(top)}"
    )
    remedy = 'Give a higher price, or set `modeling.min_storage_penalty` to "as_given" to let dead volume be drawn.'
    inputs.report.warn("MinStorageLifted", place_of("penalties"), "hydro.storage_violation_below_cost", clause, remedy)
    return replace(prices, storage_below=np.where(lifted, LIFT_MARGIN * worth, prices.storage_below))


def _worth_per_m3s_hour(
    system: System, limits: HydroLimits, production: Production, evaporation: Evaporation, prices: HydroPrices
) -> Floats:
    """[hydro]: the most that a unit of a plant's water could save, in any stage, on its best way down."""

    def saving(price: Floats, applies: Bools) -> Floats:
        return np.asarray(np.where(applies.any(axis=0), price.max(axis=0), 0.0))

    productivity = production.productivity.max(axis=0)
    for planes in production.planes:
        np.maximum.at(productivity, planes.hydro, planes.mw_per_turbined_m3s)
    energy = system.buses.deficit_cost_per_mwh.max() + saving(prices.generation_below, limits.min_generation_mw > 0)
    passing = (
        energy * productivity * (limits.max_turbined_m3s > 0).any(axis=0)
        + saving(prices.turbined_below, limits.min_turbined_m3s > 0)
        + saving(prices.outflow_below, limits.min_outflow_m3s > 0)
    )
    worth = np.maximum(
        saving(prices.withdrawal_below, limits.withdrawal_m3s > 0), saving(prices.evaporation_below, evaporation.occurs)
    )
    hydros, pumps = system.hydros, system.pumping_stations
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
