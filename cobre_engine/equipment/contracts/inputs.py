"""Contracts as the files give them, and as they resolve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.errors import Kind
from cobre_engine.inputs.advice import warn_of_idle
from cobre_engine.inputs.document import Document, Many, Number, Whole, about
from cobre_engine.inputs.entities import Equipment, PowerRange
from cobre_engine.inputs.files import STAGE, TableFile, key, optional, override, signed
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.inputs.rules import check_each, ordered
from cobre_engine.model.stage import Stage
from cobre_engine.model.system import Entities, System


class Contract(Equipment):
    noun: ClassVar = "Contract"

    bus_id: Whole = about("The bus where the energy arrives or leaves.")
    type: Literal["import", "export"] = about("The energy's direction.")
    price_per_mwh: Number = about("Cost in $/MWh. Revenue, as from an export, is negative.")
    limits: PowerRange = about("Limits on its power.")


class ContractFile(Document):
    """Purchases from, and sales to, other systems."""

    contracts: Many[Contract] = about("The contracts.")


TABLES = (
    TableFile(
        "constraints/contract_bounds",
        "Limits and prices of contracts by stage.",
        (
            key("contract_id", "The contract.", "contracts"),
            STAGE,
            override("min_mw", "Least power, in MW."),
            override("max_mw", "Most power, in MW."),
            optional(signed("price_per_mwh", "Cost in $/MWh; revenue is negative.")),
        ),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Contracts(Entities):
    bus: Ints
    is_import: Bools


@dataclass(frozen=True, kw_only=True)
class ContractStage:
    in_service: Bools  # [contract]
    min_mw: Floats  # [block, contract]
    max_mw: Floats  # [block, contract]
    price_per_mwh: Floats  # [block, contract]; negative is revenue


def check_contracts(inputs: Inputs) -> None:
    check_each(inputs.contracts, inputs.report, ordered("limits.min_mw", "limits.max_mw"))


def resolve_contracts(grid: Grid) -> Contracts:
    contracts = grid.inputs.contracts
    return Contracts(
        **contracts.named(),
        bus=grid.inputs.buses.references(contracts, "bus_id"),
        is_import=np.array([contract.type == "import" for contract in contracts], bool),
    )


def resolve_contract_stages(grid: Grid) -> list[ContractStage]:
    contracts = grid.inputs.contracts
    in_service, bounds = grid.in_service(contracts), grid.overrides("contract_bounds", contracts)
    low, high = bounds.range_by_slot(in_service, ("min_mw", "limits.min_mw"), ("max_mw", "limits.max_mw"))
    price = bounds.by_slot("price_per_mwh", contracts.numbers("price_per_mwh"))
    return [
        ContractStage(in_service=in_service[t], min_mw=low[slots], max_mw=high[slots], price_per_mwh=price[slots])
        for t, slots in enumerate(grid.slots)
    ]


def advise_on_contracts(inputs: Inputs, system: System, stages: Sequence[Stage]) -> None:
    for contract in inputs.contracts:
        if contract.price_per_mwh * (1 if contract.type == "import" else -1) < 0:
            effect = "earns money" if contract.type == "import" else "costs money"
            clause = f"is {contract.price_per_mwh:g}, so this {contract.type} {effect}"
            remedy = "A cost is positive and revenue is negative; change the sign, unless that is meant."
            inputs.report.warn(
                Kind.PENALTY_CONSISTENCY, inputs.contracts.place(contract), "price_per_mwh", clause, remedy
            )
    warn_of_idle(inputs, inputs.contracts, [stage.contracts.max_mw for stage in stages])
