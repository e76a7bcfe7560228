"""Doubtful units, and prices out of their usual order: filling, storage, deficit, other violations, fuel.

Only prices that can be paid count, and each step of the order gets one warning, with its worst example.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.inputs.water_worth import payable, warn_of_cheap_slacks
from cobre_engine.equipment.hydros.resolved import HydroStage
from cobre_engine.equipment.thermals.inputs import fuel_prices
from cobre_engine.inputs.advice import IN_M3S, IN_MW, UNIT, warn_of_idle, warn_of_large, warn_of_price, warn_of_unit
from cobre_engine.inputs.given import Inputs
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import System

_LARGEST = (
    ("reservoir.max_storage_hm3", 1e6, "Storage is in hm³: a million m³."),
    ("generation.productivity_mw_per_m3s", 20, "It is in MW per m³/s: about 0.009 for each metre of head."),
    ("generation.max_turbined_m3s", 2e5, IN_M3S),
    ("generation.max_generation_mw", 1e5, IN_MW),
    ("outflow.min_outflow_m3s", 1e5, IN_M3S),
)
_VIOLATIONS: dict[str, tuple[str, Callable[[HydroStage], Any]]] = {
    "turbined_violation_below_cost": ("turbined_below", lambda h: (h.min_turbined_m3s > 0).any(axis=0)),
    "outflow_violation_below_cost": ("outflow_below", lambda h: (h.min_outflow_m3s > 0).any(axis=0)),
    "outflow_violation_above_cost": ("outflow_above", lambda h: np.isfinite(h.max_outflow_m3s).any(axis=0)),
    "generation_violation_below_cost": ("generation_below", lambda h: (h.min_generation_mw > 0).any(axis=0)),
    "evaporation_violation_cost": ("evaporation_below", lambda h: h.evaporates),
    "water_withdrawal_violation_cost": ("withdrawal_below", lambda h: h.withdrawal_m3s > 0),
}


def advise_on_hydros(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    _advise_on_units(inputs)
    _warn_of_idle_curves(inputs, stages)
    _advise_on_hydro_prices(inputs, system, stages)
    warn_of_cheap_slacks(inputs, system, [stage.hydros for stage in stages])
    warn_of_idle(inputs, inputs.hydros, [stage.hydros.present for stage in stages], "no stage in service")


def _warn_of_idle_curves(inputs: Inputs, stages: Sequence[Stage]) -> None:
    fitted = {plant for stage in stages for plant in stage.hydros.planes.fits}
    for plant, hydro in enumerate(inputs.hydros):
        if hydro.efficiency and hydro.efficiency.type != "constant" and plant not in fitted:
            clause, remedy = "is a curve, and no stage computes the plant's planes", "Use the model `fpha`, computed."
            inputs.report.warn("IgnoredSetting", inputs.hydros.place(hydro), "efficiency", clause, remedy)


def _advise_on_units(inputs: Inputs) -> None:
    hydros = inputs.hydros
    for field, largest, remedy in _LARGEST:
        warn_of_large(inputs, hydros, field, largest, remedy)
    field = "generation.productivity_mw_per_m3s"
    full_power = hydros.numbers(field) * hydros.numbers("generation.max_turbined_m3s")
    capacity = hydros.numbers("generation.max_generation_mw")
    apart = (full_power > 0) & (capacity > 0) & ((full_power > 200 * capacity) | (capacity > 500 * full_power))
    why, remedy = "at full flow gives a power far from `max_generation_mw`", "The units are MW per m³/s, m³/s and MW."
    warn_of_unit(inputs, hydros, field, apart & (hydros.numbers(field) <= 20), why, remedy)
    for hydro in hydros:
        if hydro.evaporation and (deepest := max(map(abs, hydro.evaporation.coefficients_mm))) > 1000:
            clause, remedy = f"reaches {deepest:g}", "It is the depth lost in a month, in mm."
            inputs.report.warn(UNIT, hydros.place(hydro), "evaporation.coefficients_mm", clause, remedy)


def _advise_on_hydro_prices(inputs: Inputs, system: System, all_stages: Sequence[Stage]) -> None:
    bus = system.hydros.bus
    deficit = system.buses.deficit_cost_per_mwh.max(axis=1)[bus]
    fuel = np.zeros((len(all_stages), len(inputs.buses)))
    for own, stage in zip(fuel, all_stages, strict=True):
        np.fmax.at(own, system.thermals.bus, np.fmax.reduce(fuel_prices(stage), axis=1))
    stages = [stage.hydros for stage in all_stages]
    violations = {field: payable(stages, *source) for field, source in _VIOLATIONS.items()}
    storage = payable(stages, "storage_below", lambda h: ~h.filling & (h.min_storage_hm3 > 0))
    filling = {"filling_target_violation_cost": payable(stages, "storage_below", lambda h: h.filling)}
    _warn_if(inputs, filling, "below", np.fmax.reduce(storage, axis=0), "the price of its minimum storage")
    _warn_if(inputs, {"storage_violation_below_cost": storage}, "below", deficit, "the deficit of its bus")
    # A slack that adds water belongs above the water's worth, and so above the deficit too.
    limits = {
        field: prices
        for field, prices in violations.items()
        if "evaporation" not in field and "withdrawal" not in field
    }
    _warn_if(inputs, limits, "above", deficit, "the deficit of its bus")
    _warn_if(inputs, violations, "below", fuel[:, bus], "the dearest thermal of its bus")


def _warn_if(inputs: Inputs, prices: dict[str, Floats], side: str, other: Floats, what: str) -> None:
    excess = {field: (price - other) * (1 if side == "above" else -1) for field, price in prices.items()}
    field = max(excess, key=lambda name: np.fmax.reduce(excess[name], axis=None, initial=0))
    if count := int((excess[field] > 0).sum()):
        stage, hydro = np.unravel_index(np.nanargmax(excess[field]), excess[field].shape)
        clause = (
            f"is {prices[field][stage, hydro]:g} for {inputs.hydros.label(hydro)} at stage {inputs.stages.ids[stage]}, "
            f"{side} {what} at {np.broadcast_to(other, excess[field].shape)[stage, hydro]:g}"
        )
        warn_of_price(inputs, f"hydro.{field}", clause + f"; likewise in {count - 1} more plant-stages" * (count > 1))
