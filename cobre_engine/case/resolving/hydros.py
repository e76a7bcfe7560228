"""The hydros, stage by stage."""

from dataclasses import fields

import numpy as np

from cobre_engine.case.family import field_of
from cobre_engine.case.inputs import place_of
from cobre_engine.case.report import attempt, needed
from cobre_engine.case.resolving.geometry import resolve_evaporation
from cobre_engine.case.resolving.grid import Grid
from cobre_engine.case.resolving.hydro_limits import HydroLimits
from cobre_engine.case.resolving.hydro_prices import has_no_inflow_price, resolve_hydro_prices
from cobre_engine.case.resolving.production import Production
from cobre_engine.case.resolving.resolvers import Resolvers
from cobre_engine.case.resolving.seasons import Month, Seasons
from cobre_engine.case.resolving.water_worth import lift_inflow_price, lift_storage_price
from cobre_engine.case.stage import HydroPrices, HydroStage
from cobre_engine.case.system import System
from cobre_engine.errors import Kind


def resolve_hydros(
    grid: Grid, limits: HydroLimits, seasons: Seasons | None, system: System | None, resolvers: Resolvers
) -> list[HydroStage]:
    """Without seasons or a system the case has faults, and this only looks for more."""
    evaporation = resolve_evaporation(grid, seasons.months if seasons else [Month(0, 1.0)] * len(grid), limits.present)
    production = resolvers.production(grid, seasons, limits.operating)
    pays_for_turbining = production.uses_planes | resolvers.prices_every_turbine
    prices = resolve_hydro_prices(grid, limits.filling, pays_for_turbining)
    _check_turbined_price(grid, production, prices)
    present, derives_price = limits.present, has_no_inflow_price(grid) & resolvers.derives_inflow_price
    is_bounded = attempt(field_of, grid.inputs.config, "modeling.evaporation_slack") == "bounded"
    when_full_m3s = evaporation.m3s + evaporation.m3s_per_hm3 * limits.max_storage_hm3
    evaporation_limit = np.where(evaporation.occurs & resolvers.limits_slacks, 2 * np.abs(when_full_m3s), np.inf)
    stays_a_gain = is_bounded & resolvers.limits_slacks & (when_full_m3s < 0)
    max_evaporation = np.where(stays_a_gain, np.maximum(evaporation.m3s, 0.0), evaporation_limit)
    max_withdrawal = np.where((limits.withdrawal_m3s < 0) & resolvers.limits_slacks, 0.0, np.inf)
    stages = [
        HydroStage(
            present=present[t],
            filling=limits.filling[t],
            min_storage_hm3=limits.min_storage_hm3[t],
            max_storage_hm3=limits.max_storage_hm3[t],
            min_turbined_m3s=limits.min_turbined_m3s[slots],
            max_turbined_m3s=limits.max_turbined_m3s[slots],
            min_outflow_m3s=limits.min_outflow_m3s[slots],
            max_outflow_m3s=limits.max_outflow_m3s[slots],
            min_generation_mw=limits.min_generation_mw[slots],
            max_generation_mw=limits.max_generation_mw[slots],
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
            productivity_mw_per_m3s=production.productivity[t],
            head_gain_per_hm3=production.head_gain[t],
            head_reference_hm3=production.head_reference[t],
            prices=HydroPrices(**{field.name: getattr(prices, field.name)[t] for field in fields(prices)}),
        )
        for t, slots in enumerate(grid.slots)
    ]
    if grid.inputs.report.error_count:
        return stages
    stages = lift_storage_price(grid.inputs, needed(system), stages, resolvers.min_storage_is_hard)
    return lift_inflow_price(grid, needed(system), stages)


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
