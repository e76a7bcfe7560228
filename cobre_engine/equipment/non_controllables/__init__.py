"""Wind, solar and other sources that can only be curtailed."""

from cobre_engine.equipment.non_controllables.inputs import (
    TABLES,
    NonControllable,
    NonControllableFile,
    SourceFactorFile,
    advise_on_sources,
    resolve_source_stages,
    resolve_sources,
)
from cobre_engine.equipment.non_controllables.rows import TABLE, add_non_controllables
from cobre_engine.inputs.entities import Registry, Variable
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family, Supply
from cobre_engine.model.tables import Cost

NON_CONTROLLABLES = Family(
    name="non_controllables",
    title="non-controllable source",
    registry=Registry(JsonFile("system/non_controllable_sources.json", NonControllableFile), NonControllable, "ncs_id"),
    files=TABLES,
    factors=JsonFile("scenarios/non_controllable_factors.json", SourceFactorFile),
    entities=resolve_sources,
    stages=resolve_source_stages,
    advise=advise_on_sources,
    arrays=(2, 8),
    build=add_non_controllables,
    noise="ncs",
    variables={
        "ncs_generation": Variable("MW", "Power", is_written=False),
        "ncs_curtailment": Variable("MW", "Available power that is not used", is_written=False),
    },
    table=TABLE,
    costs=(Cost("curtailment_cost", "Unused non-controllable power", cause="curtailment"),),
    supply=Supply("non-controllable", "generation_mwh"),
    structure=("bus", "curtailment_cost_per_mwh"),
    code=(7, "non_controllable"),
    editing=Editing(
        listed=("max_generation_mw",),
        resolved={
            "in_service": "in_service",
            "availability_factor": "availability_factor",
            "curtailment_cost": "curtailment_cost_per_mwh",
        },
    ),
)
