"""Import and export contracts."""

from cobre_engine.equipment.contracts.inputs import (
    TABLES,
    Contract,
    ContractFile,
    advise_on_contracts,
    check_contracts,
    resolve_contract_stages,
    resolve_contracts,
)
from cobre_engine.equipment.contracts.rows import TABLE, add_contracts
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family, Supply
from cobre_engine.model.tables import Cost

CONTRACTS = Family(
    name="contracts",
    title="contract",
    registry=Registry(JsonFile("system/energy_contracts.json", ContractFile), Contract, "contract_id"),
    files=TABLES,
    check=check_contracts,
    entities=resolve_contracts,
    stages=resolve_contract_stages,
    advise=advise_on_contracts,
    build=add_contracts,
    variables={
        "contract_import": Variable("MW", "Power of an import contract", lower="min_mw", upper="max_mw"),
        "contract_export": Variable("MW", "Power of an export contract", lower="min_mw", upper="max_mw"),
    },
    table=TABLE,
    costs=(Cost("contract_cost", "Imports less export revenue", is_penalty=False),),
    supply=Supply("contracts", "energy_mwh"),
    structure=("bus", "is_import"),
    code=(5, "contract"),
    bounds={"flow_min": "min_mw", "flow_max": "max_mw"},
    editing=Editing(
        listed=("type", "limits.max_mw", "price_per_mwh"),
        resolved={name: name for name in ("in_service", "min_mw", "max_mw", "price_per_mwh")},
        outage=("min_mw", "max_mw"),
    ),
)
