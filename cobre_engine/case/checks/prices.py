"""Prices of zero, and guiding costs that are too large to be only a guide."""

from collections.abc import Callable

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.resolved import Case
from cobre_engine.equipment.thermals.inputs import fuel_prices
from cobre_engine.inputs.advice import warn_of_price
from cobre_engine.inputs.given import Inputs
from cobre_engine.model.stage import Stage


def advise_on_prices(inputs: Inputs, case: Case) -> None:
    _advise_on_zeros(inputs)
    _advise_on_guiding_costs(inputs, case)


def _advise_on_zeros(inputs: Inputs) -> None:
    """`fpha_turbined_cost` has a rule of its own, for the plants that it applies to."""
    sections = inputs.penalties.model_dump(exclude={"version"})
    free = [f"{section}.{name}" for section, prices in sections.items() for name, price in prices.items() if price == 0]
    for field in free:
        if field != "hydro.fpha_turbined_cost":
            warn_of_price(
                inputs, field, "is 0, so the dispatch is indifferent to it", "Give a price above zero, however small."
            )


def _advise_on_guiding_costs(inputs: Inputs, case: Case) -> None:
    fuel = np.array([fuel_prices(stage) for stage in case.stages])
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
        warn_of_price(inputs, field, f"reaches {highest[field]:g}, above the cheapest energy at {cheapest:g} $/MWh")
