"""The prices at each plant: the case's, the plant's own, and a stage's."""

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.equipment.hydros.resolved import HydroPrices
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.members import number_at
from cobre_engine.inputs.report import attempt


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
        above_planes=hydro_price(grid, "fpha_violation_cost", default=0.0),
    )


def has_no_inflow_price(grid: Grid) -> Bools:
    """[stage, hydro]"""
    is_configured = attempt(
        lambda: "penalty_cost" in grid.inputs.config.modeling.inflow_non_negativity.model_fields_set
    )
    return np.isnan(hydro_price(grid, "inflow_nonnegativity_cost")) & (not is_configured)
