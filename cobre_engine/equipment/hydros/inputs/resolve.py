"""The hydros, stage by stage."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.energy import rate_plants
from cobre_engine.equipment.hydros.inputs.geometry import resolve_evaporation
from cobre_engine.equipment.hydros.inputs.limits import (
    HydroLimits,
    initial_storage_hm3,
    operating_and_filling,
    resolve_hydro_limits,
)
from cobre_engine.equipment.hydros.inputs.prices import has_no_inflow_price, resolve_hydro_prices
from cobre_engine.equipment.hydros.inputs.tailrace_flow import resolve_tailrace_flows
from cobre_engine.equipment.hydros.inputs.travel import resolve_travel
from cobre_engine.equipment.hydros.inputs.unit_groups import resolve_groups
from cobre_engine.equipment.hydros.inputs.water_worth import lift_inflow_price, lift_storage_price, price_plane_overrun
from cobre_engine.equipment.hydros.production.resolve import Production, resolve_production
from cobre_engine.equipment.hydros.production.windows import resolve_windows
from cobre_engine.equipment.hydros.resolved import HydroPrices, Hydros, HydroStage, NegativeInflow, TurbineLimits
from cobre_engine.errors import Kind
from cobre_engine.inputs.given import place_of
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.members import field_of
from cobre_engine.inputs.report import attempt, needed
from cobre_engine.inputs.seasons import Month, Seasons
from cobre_engine.model.system import System


def _native_treatment(method: str) -> NegativeInflow:
    reaches_zero = method in ("penalty", "truncation_with_penalty")
    return NegativeInflow(
        truncates_inflow=method == "truncation",
        truncates_lag=method in ("truncation", "truncation_with_penalty"),
        has_slack=reaches_zero or method == "last_resort",
        slack_reaches_zero=reaches_zero,
    )


@dataclass(frozen=True, kw_only=True)
class HydroRules:
    """Where formats give the hydros' files different meanings. The defaults are the native format's."""

    limits: Callable[[Grid, Floats], HydroLimits] = resolve_hydro_limits
    production: Callable[[Grid, Seasons | None, Bools], Production] = resolve_production
    negative_inflow: Callable[[str], NegativeInflow] = _native_treatment  # by method
    prices_every_turbine: bool = False  # else only those of plants under FPHA
    derives_inflow_price: bool = True  # where none is given; else the default stands
    derives_plane_price: bool = True  # likewise, for planes that can fall below zero; else they are hard
    min_storage_is_hard: bool = False  # its price must pass the inflow slack's; after filling it is a stage's target
    mean_storage_by_block: bool = False  # in chronological stages
    limits_slacks: bool = False  # evaporation stays within twice a full reservoir's, and a return never withdraws


def resolve_hydros(rules: HydroRules, grid: Grid) -> Hydros:
    inputs, hydros = grid.inputs, grid.inputs.hydros
    travel, groups = grid.once(resolve_travel), grid.once(resolve_groups)
    return Hydros(
        **hydros.named(),
        bus=inputs.buses.references(hydros, "bus_id"),
        downstream=hydros.references(hydros, "downstream_id"),
        diversion_target=hydros.references(hydros, "diversion.downstream_id"),
        initial_storage_hm3=initial_storage_hm3(inputs),
        dead_volume_hm3=hydros.numbers("reservoir.min_storage_hm3"),
        negative_inflow=rules.negative_inflow(inputs.config.modeling.inflow_non_negativity.method),
        travel_time_hours=travel.hours,
        transit_stages=travel.transit_stages,
        initial_in_transit_hm3=travel.initial_hm3,
        group_buses=groups.buses,
        group_shares=groups.shares,
        tailrace=resolve_tailrace_flows(inputs),
        energy=rate_plants(inputs),
    )


def resolve_hydro_stages(rules: HydroRules, grid: Grid) -> list[HydroStage]:
    """Without seasons the case has faults, and this only looks for more."""
    seasons, (operating, _) = grid.seasons, operating_and_filling(grid)
    found, travel = attempt(rules.production, grid, seasons, operating), attempt(grid.once, resolve_travel)
    limits = rules.limits(grid, found.productivity * ~found.uses_planes if found else np.zeros(operating.shape))
    evaporation = resolve_evaporation(grid, seasons.months if seasons else [Month(0, 1.0)] * len(grid), limits.present)
    production = needed(found)
    all_pay = attempt(field_of, grid.inputs.config, "modeling.turbined_cost") == "every_plant"
    pays_for_turbining = production.uses_planes | (rules.prices_every_turbine or all_pay)
    prices = resolve_hydro_prices(grid, limits.filling, pays_for_turbining)
    _check_turbined_price(grid, production, prices)
    present, derives_price = limits.present, has_no_inflow_price(grid) & rules.derives_inflow_price
    is_bounded = attempt(field_of, grid.inputs.config, "modeling.evaporation_slack") == "bounded"
    when_full_m3s = evaporation.m3s + evaporation.m3s_per_hm3 * limits.max_storage_hm3
    evaporation_limit = np.where(evaporation.occurs & rules.limits_slacks, 2 * np.abs(when_full_m3s), np.inf)
    stays_a_gain = is_bounded & rules.limits_slacks & (when_full_m3s < 0)
    max_evaporation = np.where(stays_a_gain, np.maximum(evaporation.m3s, 0.0), evaporation_limit)
    max_withdrawal = np.where((limits.withdrawal_m3s < 0) & rules.limits_slacks, 0.0, np.inf)
    ever_fills = ~np.isnan(grid.inputs.hydros.numbers("filling.start_stage_id"))
    return [
        HydroStage(
            present=present[t],
            filling=limits.filling[t],
            floor_at_end_only=limits.filling[t] | (ever_fills & rules.min_storage_is_hard),
            min_storage_hm3=limits.min_storage_hm3[t],
            max_storage_hm3=limits.max_storage_hm3[t],
            min_turbined_m3s=limits.min_turbined_m3s[slots],
            max_turbined_m3s=limits.max_turbined_m3s[slots],
            min_outflow_m3s=limits.min_outflow_m3s[slots],
            max_outflow_m3s=limits.max_outflow_m3s[slots],
            min_generation_mw=limits.min_generation_mw[slots],
            max_generation_mw=limits.max_generation_mw[slots],
            by_bus=TurbineLimits(**{name: values[:, slots] for name, values in limits.by_bus.items()}),
            min_diversion_m3s=limits.min_diversion_m3s[slots],
            max_diversion_m3s=limits.max_diversion_m3s[slots],
            min_spillage_m3s=limits.min_spillage_m3s[slots],
            max_spillage_m3s=limits.max_spillage_m3s[slots],
            withdrawal_m3s=limits.withdrawal_m3s[t],
            max_withdrawal_m3s=max_withdrawal[t],
            evaporates=evaporation.occurs[t],
            evaporation_m3s=evaporation.m3s[t],
            evaporation_m3s_per_hm3=evaporation.m3s_per_hm3[t],
            min_evaporation_m3s=-evaporation_limit[t],
            max_evaporation_m3s=max_evaporation[t],
            bounds_evaporation_slack=evaporation.occurs[t] & is_bounded,
            inflow_price_is_derived=derives_price[t],
            uses_planes=production.uses_planes[t],
            planes=production.planes[t],
            fitting_min_hm3=grid.once(resolve_windows).low_hm3[t],
            fitting_max_hm3=grid.once(resolve_windows).high_hm3[t],
            productivity_mw_per_m3s=production.productivity[t],
            head_gain_per_hm3=production.head_gain[t],
            head_reference_hm3=production.head_reference[t],
            mean_storage_by_block=rules.mean_storage_by_block and grid.inputs.stages[t].block_mode == "chronological",
            prices=HydroPrices(**{field.name: getattr(prices, field.name)[t] for field in fields(prices)}),
            later_hours=needed(travel).later_hours[t],
            delayed_shares=needed(travel).delayed_shares[t],
            arrival_by_block=needed(travel).arrival_by_block[t],
        )
        for t, slots in enumerate(grid.slots)
    ]


def lift_prices(rules: HydroRules, grid: Grid, system: System, stages: list[HydroStage]) -> list[HydroStage]:
    stages = price_plane_overrun(grid.inputs, system, stages) if rules.derives_plane_price else stages
    return lift_inflow_price(grid, system, lift_storage_price(grid.inputs, system, stages, rules.min_storage_is_hard))


def _check_turbined_price(grid: Grid, production: Production, prices: HydroPrices) -> None:
    """Planes only bound the power from above, so free turbines could pass water that they do not use."""
    cheap = np.argwhere(production.uses_planes & (prices.turbined <= prices.spillage))
    if len(cheap):
        stage, hydro = cheap[0]
        clause = (
            f"is {prices.turbined[stage, hydro]:g} for {grid.inputs.hydros.label(hydro)} "
            f"at stage {grid.stage_ids[stage]}, not above its `spillage_cost` of {prices.spillage[stage, hydro]:g}, "
            "so results may show spilled water as turbined"
        )
        field, remedy = "hydro.fpha_turbined_cost", "Raise it above `spillage_cost`."
        grid.inputs.report.warn(Kind.PENALTY_CONSISTENCY, place_of("penalties"), field, clause, remedy)
