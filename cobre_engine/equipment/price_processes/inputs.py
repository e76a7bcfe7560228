"""Price processes as the file gives them, and the prices that they drive."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from cobre_engine.arrays import Bools, Floats
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.document import Document, Many, PositiveSize, Whole, about, number, within
from cobre_engine.inputs.entities import Entity
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.rules import Wrong, check_each, each_refers
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System

# A list of ids, to their family and the arrays of its stage that the factor multiplies, each with the entity's axis.
DRIVEN = {
    "thermal_ids": ("thermals", {"segment_cost_per_mwh": 0, "block_cost_per_mwh": 1}),
    "contract_ids": ("contracts", {"price_per_mwh": 1}),
    "spot_fuel_thermal_ids": ("thermals", {"spot_price_per_mwh": 0}),
    "contract_fuel_thermal_ids": ("thermals", {"contract_price_per_mwh": 0}),
}


class PriceProcess(Entity):
    noun: ClassVar = "Price process"

    thermal_ids: Many[Whole] = about("The thermals whose own cost it multiplies.", ())
    contract_ids: Many[Whole] = about("The contracts whose price it multiplies.", ())
    spot_fuel_thermal_ids: Many[Whole] = about("The thermals whose `fuel.spot_price_per_mwh` it multiplies.", ())
    contract_fuel_thermal_ids: Many[Whole] = about(
        "The thermals whose `fuel.contract_price_per_mwh` it multiplies.", ()
    )
    distribution: Literal["normal", "lognormal"] = about(
        "With x = persistence·x before + volatility·(standard normal), the factor is 1 + x, or a constant times eˣ. "
        "Its long-run mean is 1.",
        "normal",
    )
    persistence: Annotated[float, number(ge=0, le=0.999999)] = about("The share of a deviation that one step keeps.")
    volatility: Annotated[float, number(ge=0, le=2)] = about("The deviation of one step's shock; 0.1 is 10%.")
    step_days: Annotated[float, number(ge=0.01, le=1e5)] | None = about(
        "The length of that step, from which each stage's own follow. Left out, every stage is one step.", None
    )
    initial_factor: Annotated[float, number(ge=1e-6, le=1e6)] = about("Its value just before the first stage.", 1.0)
    states: Annotated[PositiveSize, within(limits.MARKOV_STATES)] = about(
        "The values that it can take in a stage. Training takes time in proportion.", 5
    )


class PriceProcessFile(Document):
    """Uncertain factors on prices. Each follows its own autoregressive process, and is known when a stage starts."""

    price_processes: Many[PriceProcess] = about("They are independent of each other and of the inflows.")


@dataclass(frozen=True, kw_only=True)
class PriceProcesses(Entities):
    # [process, k], padded with NaN
    thermal_ids: Floats
    contract_ids: Floats
    spot_fuel_thermal_ids: Floats
    contract_fuel_thermal_ids: Floats
    persistence: Floats
    volatility: Floats
    initial_factor: Floats
    step_days: Floats
    states: Floats
    is_lognormal: Bools


@dataclass(frozen=True)
class PriceStage:
    factor: Floats  # [process]


def check_price_processes(inputs: Inputs) -> None:
    rules = [each_refers(field, inputs.family(family)) for field, (family, _) in DRIVEN.items()]
    rules += [partial(_drives_alone, field, set()) for field in DRIVEN]
    check_each(inputs.price_processes, inputs.report, *rules, _drives_a_price)


def _drives_alone(field: str, taken: set[int], process: Document) -> None:
    if shared := taken.intersection(getattr(process, field)):
        clause = f"has {min(shared)}, whose price another process drives"
        raise Wrong(Kind.DUPLICATE_ID, field, clause, "Give each price to one process.")
    taken.update(getattr(process, field))


def _drives_a_price(process: PriceProcess) -> None:
    if not any(getattr(process, field) for field in DRIVEN):
        remedy = f"List the plants or contracts in one of {', '.join(DRIVEN)}, or remove the process."
        raise Wrong(Kind.SCHEMA_VIOLATION, "thermal_ids", "is empty, so the process drives no price", remedy)


def resolve_price_processes(grid: Grid) -> PriceProcesses:
    processes = grid.inputs.price_processes

    def ids(field: str) -> Floats:
        lists = [sorted(getattr(process, field)) for process in processes]
        width = max(map(len, lists), default=0)
        return np.array([own + [np.nan] * (width - len(own)) for own in lists], float).reshape(len(lists), width)

    numbers = "persistence", "volatility", "initial_factor", "step_days", "states"
    arrays: dict[str, Any] = {field: ids(field) for field in DRIVEN}
    arrays |= {name: processes.numbers(name) for name in numbers}
    is_lognormal = np.array([process.distribution == "lognormal" for process in processes], bool)
    return PriceProcesses(**processes.named() | arrays, is_lognormal=is_lognormal)


def resolve_price_stages(grid: Grid) -> list[PriceStage]:
    """The prices as the files give them. Each Markov state then gets factors of its own."""
    return [PriceStage(np.ones(len(grid.inputs.price_processes)))] * len(grid)


def check_driven_plants(grid: Grid, system: System, stages: list[PriceStage]) -> list[PriceStage]:
    thermals = system.thermals

    def rule(field: str, process: PriceProcess) -> None:
        named = np.isin(thermals.ids, getattr(process, field))
        if field != "thermal_ids" and (wrong := thermals.ids[named & ~thermals.has_fuel]).size:
            clause, remedy = f"has thermal {wrong[0]}, which has no `fuel`", "Put it in `thermal_ids`."
            raise Wrong(Kind.INCOMPATIBLE_SETTINGS, field, clause, remedy)
        if field == "thermal_ids" and (wrong := thermals.ids[named & (thermals.lead_stages > 0)]).size:
            clause = f"has the anticipated thermal {wrong[0]}, which pays before the factor is known"
            raise Wrong(Kind.NOT_SUPPORTED, field, clause, "Leave that plant out, or do not anticipate it.")

    rules = (partial(rule, field) for field, (family, _) in DRIVEN.items() if family == "thermals")
    check_each(grid.inputs.price_processes, grid.inputs.report, *rules)
    return stages


def with_driven_prices(system: System, stage: Stage) -> Stage:
    """The stage with each price multiplied by the factor of its process."""
    families = dict(stage.families)
    for field, (family, arrays) in DRIVEN.items():
        factor = np.ones(len(system.families[family]))
        for ids, own in zip(getattr(system.price_processes, field), stage.price_processes.factor, strict=True):
            factor[np.isin(system.families[family].ids, ids)] = own
        for name, axis in arrays.items():
            values = np.moveaxis(getattr(families[family], name), axis, -1) * factor
            families[family] = replace(families[family], **{name: np.moveaxis(values, -1, axis)})
    return replace(stage, families=families)
