"""Prices out of their usual order: filling, storage, deficit, other violations, fuel, then the small guiding costs.

Only prices that can be paid count, and each step of the order gets one warning, with its worst example.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.inputs import Inputs, place_of
from cobre_engine.case.resolved import Case
from cobre_engine.case.resolving.water_worth import payable, warn_of_cheap_slacks
from cobre_engine.case.stage import HydroStage, Stage
from cobre_engine.errors import Kind

_VIOLATIONS: dict[str, tuple[str, Callable[[HydroStage], Any]]] = {
    "turbined_violation_below_cost": ("turbined_below", lambda h: (h.min_turbined_m3s > 0).any(axis=0)),
    "outflow_violation_below_cost": ("outflow_below", lambda h: (h.min_outflow_m3s > 0).any(axis=0)),
    "outflow_violation_above_cost": ("outflow_above", lambda h: np.isfinite(h.max_outflow_m3s).any(axis=0)),
    "generation_violation_below_cost": ("generation_below", lambda h: (h.min_generation_mw > 0).any(axis=0)),
    "evaporation_violation_cost": ("evaporation_below", lambda h: h.evaporates),
    "water_withdrawal_violation_cost": ("withdrawal_below", lambda h: h.withdrawal_m3s > 0),
}


def advise_on_prices(inputs: Inputs, case: Case) -> None:
    _advise_on_zeros(inputs)
    _advise_on_contracts(inputs)
    _advise_on_guiding_costs(inputs, case)
    if len(inputs.hydros):
        _advise_on_hydro_prices(inputs, case)
        warn_of_cheap_slacks(inputs, case)


def _warn(inputs: Inputs, field: str, clause: str, remedy: str = "Restore the order, unless that is meant.") -> None:
    inputs.report.warn(Kind.PENALTY_CONSISTENCY, place_of("penalties"), field, clause, remedy)


def _advise_on_zeros(inputs: Inputs) -> None:
    """`fpha_turbined_cost` has a rule of its own, for the plants that it applies to."""
    sections = inputs.penalties.model_dump(exclude={"version"})
    free = [f"{section}.{name}" for section, prices in sections.items() for name, price in prices.items() if price == 0]
    for field in free:
        if field != "hydro.fpha_turbined_cost":
            _warn(
                inputs, field, "is 0, so the dispatch is indifferent to it", "Give a price above zero, however small."
            )
    for bus in inputs.buses:
        if (bus.deficit_segments or inputs.penalties.bus.deficit_segments)[0].cost == 0:
            clause, remedy = "starts at a cost of 0, so load is shed for free", "Give the value of lost load."
            inputs.report.warn(Kind.PENALTY_CONSISTENCY, inputs.buses.place(bus), "deficit_segments", clause, remedy)


def _advise_on_contracts(inputs: Inputs) -> None:
    for contract in inputs.contracts:
        if contract.price_per_mwh * (1 if contract.type == "import" else -1) < 0:
            effect = "earns money" if contract.type == "import" else "costs money"
            clause = f"is {contract.price_per_mwh:g}, so this {contract.type} {effect}"
            remedy = "A cost is positive and revenue is negative; change the sign, unless that is meant."
            inputs.report.warn(
                Kind.PENALTY_CONSISTENCY, inputs.contracts.place(contract), "price_per_mwh", clause, remedy
            )


def _fuel_prices(stage: Stage) -> Floats:
    """[thermal, segment]; NaN where it cannot be paid."""
    thermals = stage.thermals
    usable = (thermals.segment_mw > 0) & (thermals.max_mw > thermals.min_mw).T.any(axis=1, keepdims=True)
    return np.where(usable, thermals.segment_cost_per_mwh, np.nan)


def _advise_on_guiding_costs(inputs: Inputs, case: Case) -> None:
    fuel = np.array([_fuel_prices(stage) for stage in case.stages])
    cheapest = min(fuel[fuel > 0].min(initial=np.inf), case.system.buses.deficit_cost_per_mwh[:, 0].min())
    guiding: dict[str, Callable[[Stage], Floats]] = {
        "hydro.spillage_cost": lambda s: s.hydros.prices.spillage,
        "hydro.fpha_turbined_cost": lambda s: s.hydros.prices.turbined,
        "hydro.diversion_cost": lambda s: s.hydros.prices.diversion[case.system.hydros.diversion_target >= 0],
        "line.exchange_cost": lambda s: s.lines.cost_per_mwh,
        "non_controllable_source.curtailment_cost": lambda s: s.non_controllables.curtailment_cost_per_mwh,
    }
    highest = {field: max(prices(stage).max(initial=0) for stage in case.stages) for field, prices in guiding.items()}
    field = max(highest, key=highest.__getitem__)
    if highest[field] > cheapest:
        _warn(inputs, field, f"reaches {highest[field]:g}, above the cheapest energy at {cheapest:g} $/MWh")


def _advise_on_hydro_prices(inputs: Inputs, case: Case) -> None:
    bus = case.system.hydros.bus
    deficit = case.system.buses.deficit_cost_per_mwh.max(axis=1)[bus]
    fuel = np.zeros((len(case.stages), len(inputs.buses)))
    for own, stage in zip(fuel, case.stages, strict=True):
        np.fmax.at(own, case.system.thermals.bus, np.fmax.reduce(_fuel_prices(stage), axis=1))
    stages = [stage.hydros for stage in case.stages]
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
        _warn(inputs, f"hydro.{field}", clause + f"; likewise in {count - 1} more plant-stages" * (count > 1))
